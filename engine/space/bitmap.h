/* Arrays of bits.  The caller owns and locks them. */

#ifndef MEMFIS_SPACE_BITMAP_H
#define MEMFIS_SPACE_BITMAP_H

#include <stdbool.h>
#include <stdint.h>

/* All clear, to be freed with free; or NULL. */
uint64_t *bitmap_create (uint64_t bits);

/* The first bit in [FROM, END) that has VALUE, or END. */
uint32_t bitmap_find (const uint64_t *bitmap, uint32_t from, uint32_t end,
                      bool value);

/* Returns how many bits it changed. */
uint32_t bitmap_fill (uint64_t *bitmap, uint32_t from, uint32_t count,
                      bool value);

static inline bool
bitmap_test (const uint64_t *bitmap, uint32_t bit)
{
  return (bitmap[bit / 64] >> bit % 64 & 1) != 0;
}

#endif
