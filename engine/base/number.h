/* Numbers as people type them.  Sizes and durations build on this. */

#ifndef MEMFIS_BASE_NUMBER_H
#define MEMFIS_BASE_NUMBER_H

#include <stdbool.h>
#include <stdint.h>

#include "engine/base/error.h"

/* The value DIGITS / DIVISOR. */
struct decimal {
  uint64_t digits, divisor;
  bool is_huge; /* It is 2^63 or more. */
};

/* Reads digits with an optional point at *TEXT, and moves past them.  False if
 * there are none.
 */
bool decimal_read (const char **text, struct decimal *decimal);

/* DECIMAL times UNIT, rounded down; UINT64_MAX if that is 2^63 or more. */
uint64_t decimal_scale (struct decimal decimal, uint64_t unit);

/* Reads digits in BASE, and nothing else: an id, a version or a mode. */
bool number_parse (const char *text, int base, uint64_t most, uint64_t *number);

/* Reads how many there are of something, from LEAST to MOST: 4096, 100,000,
 * 100_000, 100k or 1.5M.  K, M and G are powers of 1,000, in any case.
 */
int count_parse (const char *text, uint64_t least, uint64_t most,
                 uint64_t *count, struct error *error);

#endif
