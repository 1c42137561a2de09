#include "engine/table/extent.h"

#include "engine/base/array.h"

void
extent_map_init (struct extent_map *map)
{
  map->items = &map->first;
  map->count = 0;
  map->capacity = 1;
}

void
extent_map_destroy (struct extent_map *map)
{
  if (map->items != &map->first)
    free (map->items);
  extent_map_init (map);
}

size_t
extent_map_seek (const struct extent_map *map, uint64_t offset)
{
  size_t low = 0, high = map->count;

  while (low < high) {
    const size_t middle = (low + high) / 2;

    if (map->items[middle].offset < offset)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

struct extent *
extent_map_find (const struct extent_map *map, uint64_t offset)
{
  const size_t index = extent_map_seek (map, offset);

  return index < map->count && map->items[index].offset == offset
             ? &map->items[index]
             : NULL;
}

size_t
extent_map_seek_data (const struct extent_map *map, uint64_t offset)
{
  const size_t index = extent_map_seek (map, offset + 1);

  return index > 0 && extent_end (&map->items[index - 1]) > offset ? index - 1
                                                                   : index;
}

int
extent_map_insert (struct extent_map *map, size_t index,
                   const struct extent *extent)
{
  if (map->count == map->capacity) {
    const bool was_single = map->items == &map->first;
    struct extent *items = was_single ? NULL : map->items;

    if (array_reserve (&items, &map->capacity, map->count + 1, sizeof *items) <
        0)
      return -ENOMEM;
    if (was_single)
      items[0] = map->first;
    map->items = items;
  }
  memmove (map->items + index + 1, map->items + index,
           (map->count++ - index) * sizeof *extent);
  map->items[index] = *extent;
  return 0;
}

void
extent_map_remove (struct extent_map *map, size_t first, size_t end)
{
  memmove (map->items + first, map->items + end,
           (map->count - end) * sizeof *map->items);
  map->count -= end - first;
  if (map->count == 0)
    extent_map_destroy (map);
}
