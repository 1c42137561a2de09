/* Two levels are enough: a file of 1 TiB has some thousands of leaves. */

#include "engine/table/extent.h"

#include <errno.h>
#include <string.h>

#define FIRST_LEAVES ((uint32_t)(IMAGE_UNIT / sizeof (struct extent_leaf)))
#define FIRST_EXTENTS ((uint32_t)(IMAGE_UNIT / sizeof (struct extent)))

static void *
at_distance (const struct extent_map *map, int64_t distance)
{
  return (uint8_t *)map + distance;
}

static int64_t
distance_to (const struct extent_map *map, const void *item)
{
  return (const uint8_t *)item - (const uint8_t *)map;
}

static struct extent_leaf *
leaf_at (const struct extent_map *map, size_t number)
{
  return (struct extent_leaf *)at_distance (map, map->leaves.distance) + number;
}

static struct extent *
extents_of (const struct extent_map *map, size_t number)
{
  return at_distance (map, leaf_at (map, number)->distance);
}

static size_t
leaf_end (const struct extent_map *map, size_t number)
{
  return number + 1 < map->leaf_count ? leaf_at (map, number + 1)->start
                                      : map->count;
}

static size_t
leaf_size (const struct extent_map *map, size_t number)
{
  return leaf_end (map, number) - leaf_at (map, number)->start;
}

static size_t
leaf_with (const struct extent_map *map, size_t index)
{
  size_t low = 0;

  for (size_t high = map->leaf_count; high - low > 1;) {
    const size_t middle = (low + high) / 2;

    if (leaf_at (map, middle)->start <= index)
      low = middle;
    else
      high = middle;
  }
  return low;
}

struct extent *
extent_at (const struct extent_map *map, size_t index)
{
  size_t number;

  if (map->leaf_count == 0)
    return at_distance (map, offsetof (struct extent_map, only));
  number = leaf_with (map, index);
  return extents_of (map, number) + (index - leaf_at (map, number)->start);
}

size_t
extent_map_seek (const struct extent_map *map, uint64_t offset)
{
  size_t low = 0;

  if (map->leaf_count == 0)
    return extents_before (&map->only, map->count, offset);
  for (size_t high = map->leaf_count; high - low > 1;) {
    const size_t middle = (low + high) / 2;

    if (extents_of (map, middle)->offset < offset)
      low = middle;
    else
      high = middle;
  }
  return leaf_at (map, low)->start +
         extents_before (extents_of (map, low), leaf_size (map, low), offset);
}

struct extent *
extent_map_find (const struct extent_map *map, uint64_t offset)
{
  const size_t index = extent_map_seek (map, offset);
  struct extent *extent = index < map->count ? extent_at (map, index) : NULL;

  return extent != NULL && extent->offset == offset ? extent : NULL;
}

size_t
extent_map_seek_data (const struct extent_map *map, uint64_t offset)
{
  const size_t index = extent_map_seek (map, offset + 1);

  return index > 0 && extent_end (extent_at (map, index - 1)) > offset
             ? index - 1
             : index;
}

/* Moves the full array at *DISTANCE to one of twice the capacity. */
static int
enlarge (struct heap *heap, const struct extent_map *map, int64_t *distance,
         uint32_t *capacity, size_t item_size)
{
  const size_t bytes = *capacity * item_size;
  void *larger = heap_allocate (heap, 2 * bytes);

  if (larger == NULL)
    return -ENOMEM;
  memcpy (larger, at_distance (map, *distance), bytes);
  heap_free (heap, at_distance (map, *distance), bytes);
  *distance = distance_to (map, larger);
  *capacity *= 2;
  return 0;
}

static int
make_first_leaf (struct heap *heap, struct extent_map *map)
{
  struct extent_leaf *leaves;
  struct extent *extents;

  if (heap_reserve (heap, 2) < 0)
    return -ENOMEM;
  leaves = heap_allocate (heap, FIRST_LEAVES * sizeof *leaves);
  extents = heap_allocate (heap, FIRST_EXTENTS * sizeof *extents);
  *extents = map->only;
  *leaves =
      (struct extent_leaf){ distance_to (map, extents), 0, FIRST_EXTENTS };
  map->leaves.distance = distance_to (map, leaves);
  map->leaves.capacity = FIRST_LEAVES;
  map->leaf_count = 1;
  return 0;
}

/* Moves all but the first KEPT extents of a full leaf to a new one. */
static int
split_leaf (struct heap *heap, struct extent_map *map, size_t number,
            uint32_t kept)
{
  struct extent_leaf *leaf;
  struct extent *extents;

  if (map->leaf_count == map->leaves.capacity &&
      enlarge (heap, map, &map->leaves.distance, &map->leaves.capacity,
               sizeof *leaf) < 0)
    return -ENOMEM;
  extents = heap_allocate (heap, LEAF_EXTENTS * sizeof *extents);
  if (extents == NULL)
    return -ENOMEM;
  memcpy (extents, extents_of (map, number) + kept,
          (LEAF_EXTENTS - kept) * sizeof *extents);
  leaf = leaf_at (map, number);
  memmove (leaf + 1, leaf, (map->leaf_count++ - number) * sizeof *leaf);
  leaf[1] = (struct extent_leaf){ distance_to (map, extents),
                                  leaf->start + kept, LEAF_EXTENTS };
  return 0;
}

/* A file that grows in order leaves full leaves behind. */
static int
make_room (struct heap *heap, struct extent_map *map, size_t index)
{
  size_t number;
  struct extent_leaf *leaf;

  if (map->leaf_count == 0)
    return make_first_leaf (heap, map);
  number = leaf_with (map, index);
  leaf = leaf_at (map, number);
  if (leaf_size (map, number) < leaf->capacity)
    return 0;
  if (leaf->capacity < LEAF_EXTENTS)
    return enlarge (heap, map, &leaf->distance, &leaf->capacity,
                    sizeof (struct extent));
  return split_leaf (heap, map, number,
                     index == map->count ? LEAF_EXTENTS : LEAF_EXTENTS / 2);
}

int
extent_map_insert (struct heap *heap, struct extent_map *map, size_t index,
                   const struct extent *extent)
{
  struct extent *place;
  size_t number;

  if (map->count == 0) {
    map->only = *extent;
    map->count = 1;
    return 0;
  }
  if (map->count == UINT32_MAX || make_room (heap, map, index) < 0)
    return -ENOMEM;
  number = leaf_with (map, index);
  place = extent_at (map, index);
  memmove (place + 1, place, (leaf_end (map, number) - index) * sizeof *place);
  *place = *extent;
  while (++number < map->leaf_count)
    leaf_at (map, number)->start++;
  map->count++;
  return 0;
}

static void
free_leaf (struct heap *heap, const struct extent_map *map,
           const struct extent_leaf *leaf)
{
  heap_free (heap, at_distance (map, leaf->distance),
             leaf->capacity * sizeof (struct extent));
}

static void
drop_leaves (struct heap *heap, struct extent_map *map)
{
  struct extent only = { 0 };

  if (map->count > 0) {
    only = *extents_of (map, 0);
    free_leaf (heap, map, leaf_at (map, 0));
  }
  heap_free (heap, leaf_at (map, 0),
             map->leaves.capacity * sizeof (struct extent_leaf));
  map->leaf_count = 0;
  map->only = only;
}

void
extent_map_remove (struct heap *heap, struct extent_map *map, size_t first,
                   size_t end)
{
  size_t kept;

  if (map->leaf_count == 0 || first == end) {
    map->count -= (uint32_t)(end - first);
    return;
  }
  kept = leaf_with (map, first);
  for (size_t number = kept; number < map->leaf_count; number++) {
    struct extent_leaf leaf = *leaf_at (map, number);
    const size_t size = leaf_size (map, number);
    const size_t from = MIN (size, first - MIN (first, leaf.start));
    const size_t to = MIN (size, end - MIN (end, leaf.start));
    struct extent *extents = extents_of (map, number);

    if (to - from == size) {
      free_leaf (heap, map, &leaf);
      continue;
    }
    if (to > from)
      memmove (extents + from, extents + to, (size - to) * sizeof *extents);
    if (leaf.start > first)
      leaf.start -= (uint32_t)(MIN (end, leaf.start) - first);
    *leaf_at (map, kept++) = leaf;
  }
  map->leaf_count = (uint32_t)kept;
  map->count -= (uint32_t)(end - first);
  if (map->count <= 1)
    drop_leaves (heap, map);
}
