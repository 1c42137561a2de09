/* The Range header. */

#ifndef MEMFIS_HTTP_RANGE_H
#define MEMFIS_HTTP_RANGE_H

#include <stddef.h>
#include <stdint.h>

#define RANGE_LIMIT 32

struct range {
  uint64_t start, end; /* END is past the last byte. */
};

/* Fills in the ranges that a file of SIZE bytes can satisfy and returns how
 * many, which may be none.  Returns -1 if the header is to be ignored: it is
 * malformed, has too many ranges, or asks for more than the whole file.
 */
int range_parse (const char *header, uint64_t size,
                 struct range ranges[RANGE_LIMIT]);

#endif
