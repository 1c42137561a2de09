#include "engine/device/ranges.h"

#include "engine/base/array.h"
#include "engine/base/size.h"

/* The index of the first range that ends at or after ADDRESS. */
static size_t
first_reaching (const struct ranges *ranges, uint64_t address)
{
  size_t low = 0, high = ranges->count;

  while (low < high) {
    const size_t middle = low + (high - low) / 2;

    if (ranges->items[middle].end < address)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

void
ranges_add (struct ranges *ranges, uint64_t address, uint64_t length)
{
  struct range merged = { address, address + length };
  const size_t first = first_reaching (ranges, address);
  size_t after = first;

  if (array_reserve (&ranges->items, &ranges->capacity, ranges->count + 1,
                     sizeof merged) < 0) {
    ranges->has_everything = true;
    return;
  }
  for (; after < ranges->count && ranges->items[after].start <= merged.end;
       after++) {
    merged.start = MIN (merged.start, ranges->items[after].start);
    merged.end = MAX (merged.end, ranges->items[after].end);
  }
  memmove (ranges->items + first + 1, ranges->items + after,
           (ranges->count - after) * sizeof merged);
  ranges->items[first] = merged;
  ranges->count = first + 1 + ranges->count - after;
}

bool
ranges_overlap (const struct ranges *ranges, uint64_t address, uint64_t length)
{
  const size_t first = first_reaching (ranges, address + 1);

  return ranges->has_everything ||
         (first < ranges->count &&
          ranges->items[first].start < address + length);
}

void
ranges_destroy (struct ranges *ranges)
{
  free (ranges->items);
}
