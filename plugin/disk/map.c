#include "plugin/disk/map.h"

#include "engine/base/array.h"
#include "engine/base/size.h"

/* Repeats the offset, so that a search stays within the array. */
struct map_entry {
  uint64_t offset;
  struct mapping *mapping;
};

/* The index of the first entry that starts after OFFSET. */
static size_t
index_after (const struct map *map, uint64_t offset)
{
  size_t low = 0, high = map->count;

  while (low < high) {
    const size_t middle = low + (high - low) / 2;

    if (map->entries[middle].offset <= offset)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

struct span
map_find (const struct map *map, uint64_t offset, uint64_t size)
{
  const size_t next = index_after (map, offset);
  const uint64_t limit =
      next < map->count ? MIN (map->entries[next].offset, size) : size;
  struct mapping *before;
  uint64_t room_end;

  if (next == 0)
    return (struct span){ NULL, 0, limit };
  before = map->entries[next - 1].mapping;
  room_end = MIN (before->extent.offset + before->extent.capacity, limit);
  return offset < room_end
             ? (struct span){ before, before->extent.offset, room_end }
             : (struct span){ NULL, room_end, limit };
}

struct mapping *
map_add (struct map *map, const struct memfis_extent *extent)
{
  const size_t index = index_after (map, extent->offset);
  struct mapping *mapping;

  if (array_reserve (&map->entries, &map->capacity, map->count + 1,
                     sizeof *map->entries) < 0)
    return NULL;
  mapping = calloc (1, sizeof *mapping);
  if (mapping == NULL)
    return NULL;
  mapping->extent = *extent;
  memmove (map->entries + index + 1, map->entries + index,
           (map->count++ - index) * sizeof *map->entries);
  map->entries[index] = (struct map_entry){ extent->offset, mapping };
  return mapping;
}

void
map_remove (struct map *map, struct mapping *mapping)
{
  const size_t next = index_after (map, mapping->extent.offset);

  memmove (map->entries + next - 1, map->entries + next,
           (map->count-- - next) * sizeof *map->entries);
  free (mapping);
}

void
map_clear (struct map *map)
{
  for (size_t i = 0; i < map->count; i++)
    free (map->entries[i].mapping);
  free (map->entries);
  *map = (struct map){ 0 };
}
