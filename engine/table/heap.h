/* The table's heap: names, bodies and maps.  It is cut into slabs, each of one
 * size of item, and an empty slab serves any size again.  The caller holds the
 * store's lock.
 */

#ifndef MEMFIS_TABLE_HEAP_H
#define MEMFIS_TABLE_HEAP_H

#include "engine/shared/image.h"
#include "engine/shared/region.h"

#define SLAB_BYTES (64 * KIB)
#define HEAP_CLASSES 37

struct slab;

struct heap {
  struct region *region;
  struct slab *slabs;
  uint64_t *taken; /* A bit for each slab. */
  uint32_t slab_count, slab_limit;
  uint32_t free_slabs, lowest_free;
  uint32_t partial[HEAP_CLASSES]; /* Lists of slabs with room; 0 ends one. */
  uint64_t used_bytes;
};

/* Takes the first BYTES of REGION, and leaves room for the image's head. */
int heap_init (struct heap *heap, struct region *region, size_t bytes);
void heap_destroy (struct heap *heap);

/* Makes sure that the next SLABS items of up to a slab can be had. */
int heap_reserve (struct heap *heap, uint32_t slabs);

/* Aligned to a unit and not zeroed; or NULL. */
void *heap_allocate (struct heap *heap, size_t bytes);
void heap_free (struct heap *heap, void *item, size_t bytes);

static inline void *
heap_item (const struct heap *heap, uint32_t reference)
{
  return heap->region->base + (size_t)reference * IMAGE_UNIT;
}

static inline uint32_t
heap_reference (const struct heap *heap, const void *item)
{
  return (uint32_t)((size_t)((const uint8_t *)item - heap->region->base) /
                    IMAGE_UNIT);
}

/* Makes the huge page at OFFSET usable.  The first of a half gets small pages
 * until the second is needed, so that a small store stays small.
 */
int heap_open_chunk (struct region *region, size_t half_start, size_t offset);

#endif
