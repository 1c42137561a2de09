#include "engine/space/bitmap.h"

#include <stdlib.h>

#include "engine/base/size.h"

uint64_t *
bitmap_create (uint64_t bits)
{
  return calloc (bits / 64 + 1, sizeof (uint64_t));
}

uint32_t
bitmap_find (const uint64_t *bitmap, uint32_t from, uint32_t end, bool value)
{
  while (from < end) {
    const uint64_t word = value ? bitmap[from / 64] : ~bitmap[from / 64];
    const uint64_t rest = word >> from % 64;

    if (rest != 0)
      return MIN (end, from + (uint32_t)__builtin_ctzll (rest));
    from += 64 - from % 64;
  }
  return end;
}

uint32_t
bitmap_fill (uint64_t *bitmap, uint32_t from, uint32_t count, bool value)
{
  uint32_t changed = 0;

  while (count > 0) {
    const uint32_t step = MIN (count, 64 - from % 64);
    const uint64_t mask = UINT64_MAX >> (64 - step) << from % 64;
    uint64_t *word = &bitmap[from / 64];
    const uint64_t flips = mask & (value ? ~*word : *word);

    *word ^= flips;
    changed += (uint32_t)__builtin_popcountll (flips);
    from += step;
    count -= step;
  }
  return changed;
}
