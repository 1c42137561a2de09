/* Sizes: arithmetic, and the one rule for reading and showing them. */

#ifndef MEMFIS_BASE_SIZE_H
#define MEMFIS_BASE_SIZE_H

#include <stdint.h>
#include <sys/param.h> /* MIN, MAX */

#include "engine/base/error.h"

#define KIB UINT64_C (1024)
#define MIB (1024 * KIB)
#define GIB (1024 * MIB)

#define SIZE_TEXT_SIZE 16

static inline uint64_t
divide_up (uint64_t value, uint64_t unit)
{
  return (value + unit - 1) / unit;
}

static inline uint64_t
round_up (uint64_t value, uint64_t unit)
{
  return divide_up (value, unit) * unit;
}

static inline uint64_t
round_down (uint64_t value, uint64_t unit)
{
  return value - value % unit;
}

/* Reads a number, with an optional decimal point, and an optional unit in any
 * case.  K, M, G, T, P, also with "i" or "iB", are powers of 1,024; KB, MB, ...
 * are powers of 1,000.  The result is rounded down and below 2^63.
 */
int size_parse (const char *text, uint64_t *size, struct error *error);

/* Writes SIZE as in "1.5 GiB" and returns OUT. */
const char *size_format (uint64_t size, char out[SIZE_TEXT_SIZE]);

#endif
