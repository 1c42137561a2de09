#include "plugin/disk/map.h"

#include "engine/base/array.h"
#include "engine/layout/geometry.h"

#define LEAF_ENTRIES 256

/* Offsets are repeated, so that a search stays within an array. */
struct map_entry {
  uint64_t offset;
  struct mapping *mapping;
};

/* Never empty.  An insertion moves one leaf's entries, not the whole map's. */
struct map_leaf {
  uint64_t offset;
  size_t count;
  struct map_entry *entries;
};

/* How many of COUNT items, which begin with their offset, start up to OFFSET.
 */
static size_t
count_up_to (const void *items, size_t count, size_t item_size, uint64_t offset)
{
  size_t low = 0;

  while (low < count) {
    const size_t middle = low + (count - low) / 2;

    if (*(const uint64_t *)((const char *)items + middle * item_size) <= offset)
      low = middle + 1;
    else
      count = middle;
  }
  return low;
}

/* The place after the last entry up to OFFSET, in a map that is not empty. */
static struct map_leaf *
find_place (const struct map *map, uint64_t offset, size_t *index)
{
  const size_t leaves =
      count_up_to (map->leaves, map->count, sizeof *map->leaves, offset);
  struct map_leaf *leaf = &map->leaves[MAX (leaves, 1) - 1];

  *index =
      count_up_to (leaf->entries, leaf->count, sizeof *leaf->entries, offset);
  return leaf;
}

struct mapping *
map_before (const struct map *map, uint64_t offset)
{
  const struct map_leaf *leaf;
  size_t index;

  if (map->count == 0 || offset == 0)
    return NULL;
  leaf = find_place (map, offset - 1, &index);
  return index > 0 ? leaf->entries[index - 1].mapping : NULL;
}

/* Room that was not used yet ends with its megabyte. */
static uint64_t
room_end_of (const struct memfis_extent *extent)
{
  return MAX (extent->offset + extent->length,
              MIN (extent->offset + extent->capacity,
                   round_down (extent->offset, EXTENT_LIMIT) + EXTENT_LIMIT));
}

struct span
map_find (const struct map *map, uint64_t offset, uint64_t size)
{
  const struct map_leaf *leaf;
  struct mapping *before;
  uint64_t limit = size, room_end;
  size_t index;

  if (map->count == 0)
    return (struct span){ NULL, 0, size };
  leaf = find_place (map, offset, &index);
  if (index < leaf->count)
    limit = MIN (limit, leaf->entries[index].offset);
  else if (leaf + 1 < map->leaves + map->count)
    limit = MIN (limit, leaf[1].offset);
  if (index == 0)
    return (struct span){ NULL, 0, limit };
  before = leaf->entries[index - 1].mapping;
  room_end = MIN (room_end_of (&before->extent), limit);
  return offset < room_end
             ? (struct span){ before, before->extent.offset, room_end }
             : (struct span){ NULL, room_end, limit };
}

/* Leaves it empty, for the caller to fill. */
static struct map_leaf *
add_leaf (struct map *map, size_t place)
{
  struct map_entry *entries = malloc (LEAF_ENTRIES * sizeof *entries);

  if (entries == NULL ||
      array_reserve (&map->leaves, &map->capacity, map->count + 1,
                     sizeof *map->leaves) < 0) {
    free (entries);
    return NULL;
  }
  memmove (map->leaves + place + 1, map->leaves + place,
           (map->count++ - place) * sizeof *map->leaves);
  map->leaves[place] = (struct map_leaf){ .entries = entries };
  return &map->leaves[place];
}

static struct map_leaf *
make_place (struct map *map, uint64_t offset, size_t *index)
{
  struct map_leaf *leaf;

  *index = 0;
  if (map->count == 0)
    return add_leaf (map, 0);
  leaf = find_place (map, offset, index);
  if (leaf->count < LEAF_ENTRIES)
    return leaf;
  leaf = add_leaf (map, (size_t)(leaf - map->leaves) + 1);
  if (leaf == NULL)
    return NULL;
  leaf->count = leaf[-1].count = LEAF_ENTRIES / 2;
  memcpy (leaf->entries, leaf[-1].entries + LEAF_ENTRIES / 2,
          leaf->count * sizeof *leaf->entries);
  leaf->offset = leaf->entries[0].offset;
  return find_place (map, offset, index);
}

struct mapping *
map_add (struct map *map, const struct memfis_extent *extent)
{
  struct mapping *mapping = calloc (1, sizeof *mapping);
  size_t index;
  struct map_leaf *leaf =
      mapping != NULL ? make_place (map, extent->offset, &index) : NULL;

  if (leaf == NULL) {
    free (mapping);
    return NULL;
  }
  mapping->extent = *extent;
  memmove (leaf->entries + index + 1, leaf->entries + index,
           (leaf->count++ - index) * sizeof *leaf->entries);
  leaf->entries[index] = (struct map_entry){ extent->offset, mapping };
  leaf->offset = leaf->entries[0].offset;
  return mapping;
}

void
map_remove (struct map *map, struct mapping *mapping)
{
  size_t next;
  struct map_leaf *leaf = find_place (map, mapping->extent.offset, &next);

  memmove (leaf->entries + next - 1, leaf->entries + next,
           (leaf->count-- - next) * sizeof *leaf->entries);
  free (mapping);
  if (leaf->count > 0) {
    leaf->offset = leaf->entries[0].offset;
    return;
  }
  free (leaf->entries);
  memmove (leaf, leaf + 1,
           (size_t)(map->leaves + --map->count - leaf) * sizeof *leaf);
}

void
map_clear (struct map *map)
{
  for (size_t i = 0; i < map->count; i++) {
    for (size_t j = 0; j < map->leaves[i].count; j++)
      free (map->leaves[i].entries[j].mapping);
    free (map->leaves[i].entries);
  }
  free (map->leaves);
  *map = (struct map){ 0 };
}
