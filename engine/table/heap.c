#include "engine/table/heap.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/memory.h"
#include "engine/space/bitmap.h"

#define SLAB_UNITS ((uint32_t)(SLAB_BYTES / IMAGE_UNIT))
#define CHUNK_SLABS ((uint32_t)(HUGE_PAGE_BYTES / SLAB_BYTES))
#define HEAD_SLABS                                                             \
  ((uint32_t)divide_up (sizeof (struct image_head), SLAB_BYTES))
/* Up to here each size is a class.  Then they double, up to half a slab. */
#define EXACT_UNITS 32U

_Static_assert(IMAGE_GUARD_BYTES <= SLAB_BYTES, "the last slab is the guard");

struct slab {
  uint32_t next, previous;
  uint16_t used;      /* Items. */
  uint16_t fresh;     /* Units that have ever been given out. */
  uint16_t last_free; /* A unit plus one.  Each free item names the next. */
};

int
heap_open_chunk (struct region *region, size_t half_start, size_t offset)
{
  if (region_open (region, half_start + offset, HUGE_PAGE_BYTES) < 0)
    return -ENOMEM;
  if (offset == HUGE_PAGE_BYTES)
    region_populate (region, half_start);
  return offset > 0 ? region_populate (region, half_start + offset) : 0;
}

/* The last slab that is open stays unused. */
static int
grow (struct heap *heap)
{
  const uint32_t opened = heap->slab_count + (heap->slab_count > 0);
  const uint32_t count = opened + CHUNK_SLABS - 1;
  struct image_head *head = (void *)heap->region->base;
  struct slab *slabs = count < heap->slab_limit
                           ? reallocarray (heap->slabs, count, sizeof *slabs)
                           : NULL;

  if (slabs == NULL)
    return -ENOMEM;
  heap->slabs = slabs;
  if (heap_open_chunk (heap->region, 0, opened * SLAB_BYTES) < 0)
    return -ENOMEM;
  heap->free_slabs += count - heap->slab_count;
  heap->slab_count = count;
  atomic_store_explicit (&head->heap_end, count * SLAB_BYTES,
                         memory_order_release);
  return 0;
}

int
heap_reserve (struct heap *heap, uint32_t slabs)
{
  while (heap->free_slabs < slabs)
    if (grow (heap) < 0)
      return -ENOMEM;
  return 0;
}

/* Returns the first of COUNT adjacent slabs, or UINT32_MAX. */
static uint32_t
take_slabs (struct heap *heap, uint32_t count)
{
  uint32_t first = heap->lowest_free =
      bitmap_find (heap->taken, heap->lowest_free, heap->slab_count, false);

  for (;;) {
    const uint32_t stop = MIN (first + count, heap->slab_count);
    const uint32_t end = bitmap_find (heap->taken, first, stop, true);

    if (end == first + count)
      break;
    if (end < stop)
      first = bitmap_find (heap->taken, end, heap->slab_count, false);
    else if (grow (heap) < 0)
      return UINT32_MAX;
  }
  heap->free_slabs -= bitmap_fill (heap->taken, first, count, true);
  return first;
}

static void
return_slabs (struct heap *heap, uint32_t first, uint32_t count)
{
  heap->free_slabs += bitmap_fill (heap->taken, first, count, false);
  heap->lowest_free = MIN (heap->lowest_free, first);
}

int
heap_init (struct heap *heap, struct region *region, size_t bytes)
{
  *heap = (struct heap){ .region = region,
                         .taken = bitmap_create (bytes / SLAB_BYTES),
                         .slab_limit = (uint32_t)(bytes / SLAB_BYTES) };
  return heap->taken != NULL && take_slabs (heap, HEAD_SLABS) == 0 ? 0
                                                                   : -ENOMEM;
}

void
heap_destroy (struct heap *heap)
{
  free (heap->slabs);
  free (heap->taken);
}

/* Rounds *UNITS up to their class, which is HEAP_CLASSES for whole slabs. */
static size_t
classify (size_t *units)
{
  size_t size_class = EXACT_UNITS, rounded = EXACT_UNITS;

  if (*units <= EXACT_UNITS)
    return *units;
  for (; rounded < *units && rounded < SLAB_UNITS; rounded *= 2)
    size_class++;
  *units = round_up (*units, rounded);
  return size_class;
}

static void
enlist (struct heap *heap, size_t size_class, uint32_t number)
{
  struct slab *slab = &heap->slabs[number];

  slab->previous = 0;
  slab->next = heap->partial[size_class];
  heap->slabs[slab->next].previous = number;
  heap->partial[size_class] = number;
}

/* Slab 0 is the head's, so its links take any value. */
static void
delist (struct heap *heap, size_t size_class, const struct slab *slab)
{
  if (slab->previous != 0)
    heap->slabs[slab->previous].next = slab->next;
  else
    heap->partial[size_class] = slab->next;
  heap->slabs[slab->next].previous = slab->previous;
}

static bool
is_full (const struct slab *slab, size_t units)
{
  return slab->last_free == 0 && slab->fresh + units > SLAB_UNITS;
}

static void *
take_item (struct heap *heap, size_t size_class, size_t units)
{
  const uint32_t number = heap->partial[size_class];
  struct slab *slab = &heap->slabs[number];
  void *item = heap_item (
      heap, number * SLAB_UNITS +
                (slab->last_free != 0 ? slab->last_free - 1U : slab->fresh));

  if (slab->last_free != 0)
    memcpy (&slab->last_free, item, sizeof slab->last_free);
  else
    slab->fresh = (uint16_t)(slab->fresh + units);
  slab->used++;
  if (is_full (slab, units))
    delist (heap, size_class, slab);
  return item;
}

void *
heap_allocate (struct heap *heap, size_t bytes)
{
  size_t units = divide_up (bytes, IMAGE_UNIT);
  const size_t size_class = classify (&units);
  uint32_t number = 0;

  if (size_class == HEAP_CLASSES || heap->partial[size_class] == 0)
    number = take_slabs (heap, (uint32_t)divide_up (units, SLAB_UNITS));
  if (number == UINT32_MAX)
    return NULL;
  heap->used_bytes += units * IMAGE_UNIT;
  if (size_class == HEAP_CLASSES)
    return heap_item (heap, number * SLAB_UNITS);
  if (number != 0) {
    heap->slabs[number] = (struct slab){ 0 };
    enlist (heap, size_class, number);
  }
  return take_item (heap, size_class, units);
}

void
heap_free (struct heap *heap, void *item, size_t bytes)
{
  size_t units = divide_up (bytes, IMAGE_UNIT);
  const size_t size_class = classify (&units);
  const uint32_t reference = heap_reference (heap, item);
  const uint32_t number = reference / SLAB_UNITS;
  struct slab *slab = &heap->slabs[number];

  heap->used_bytes -= units * IMAGE_UNIT;
  if (size_class == HEAP_CLASSES) {
    return_slabs (heap, number, (uint32_t)(units / SLAB_UNITS));
    return;
  }
  if (is_full (slab, units))
    enlist (heap, size_class, number);
  memcpy (item, &slab->last_free, sizeof slab->last_free);
  slab->last_free = (uint16_t)(reference % SLAB_UNITS + 1);
  if (--slab->used == 0) {
    delist (heap, size_class, slab);
    return_slabs (heap, number, 1);
  }
}
