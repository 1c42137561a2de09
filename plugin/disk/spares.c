#include "plugin/disk/spares.h"

#include <string.h>

#include "engine/base/size.h"

/* Only the smallest and the largest are needed in numbers. */
#define MIDDLE_BATCH_LIMIT 8

/* Each is a run of the default classes that starts on a page of the host. */
static const uint32_t sizes[SPARE_SIZES] = {
  4 * KIB,   8 * KIB,   16 * KIB,  32 * KIB,  64 * KIB,
  100 * KIB, 200 * KIB, 300 * KIB, 500 * KIB, MIB,
};

static size_t
size_index (uint64_t bytes)
{
  size_t index = 0;

  while (index + 1 < SPARE_SIZES && sizes[index] < bytes)
    index++;
  return index;
}

uint32_t
spare_size (uint64_t bytes)
{
  return sizes[size_index (bytes)];
}

size_t
spares_next_batch (struct spares *spares, uint32_t size)
{
  const size_t index = size_index (size);
  const unsigned limit = index == 0 || index == SPARE_SIZES - 1
                             ? SPARE_BATCH_LIMIT
                             : MIDDLE_BATCH_LIMIT;

  spares->batches[index] =
      (uint8_t)MIN (MAX (2U * spares->batches[index], 2), limit);
  return spares->batches[index];
}

void
spares_add (struct spares *spares, uint32_t size,
            const struct memfis_extent *spare)
{
  if (spares->count < SPARE_LIMIT)
    spares->items[spares->count++] =
        (struct spare){ spare->address, spare->capacity, size };
}

bool
spares_take (struct spares *spares, uint32_t size, struct memfis_extent *spare)
{
  for (size_t i = spares->count; i-- > 0;) {
    struct spare *item = &spares->items[i];

    if (size == 0 || item->size == size) {
      *spare = (struct memfis_extent){ .address = item->address,
                                       .capacity = item->capacity };
      memmove (item, item + 1, (--spares->count - i) * sizeof *item);
      return true;
    }
  }
  return false;
}
