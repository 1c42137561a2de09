#include "tools/memfisd/cluster/map.h"

#include <stddef.h>
#include <stdio.h>
#include <string.h>

void
map_copy (struct map *to, const struct map *from)
{
  memcpy (to, from, offsetof (struct map, folders));
  memcpy (to->folders, from->folders, from->folder_count * sizeof *to->folders);
  memcpy (to->shards, from->shards, from->shard_count * sizeof *to->shards);
}

int
map_find_address (const struct map *map, const char *address)
{
  for (int i = 0; i < map->node_count; i++)
    if (strcmp (map->nodes[i].address, address) == 0)
      return i;
  return NOBODY;
}

int
map_find_id (const struct map *map, uint64_t id)
{
  for (int i = 0; i < map->node_count; i++)
    if (map->nodes[i].id == id)
      return i;
  return NOBODY;
}

bool
map_is_present (const struct map *map, int node)
{
  return node != NOBODY && map->nodes[node].is_present;
}

bool
map_is_eligible (const struct map *map, int node)
{
  return map_is_present (map, node) && !map->nodes[node].is_leaving;
}

bool
map_is_idle (const struct map *map, int node)
{
  for (uint32_t i = 0; i < map->shard_count; i++)
    if (map->shards[i].owner == node)
      return false;
  return true;
}

static int
renumber (int index, int removed)
{
  return index == removed ? NOBODY : index - (index > removed);
}

void
map_remove_node (struct map *map, int node)
{
  map->node_count--;
  memmove (&map->nodes[node], &map->nodes[node + 1],
           (size_t)(map->node_count - node) * sizeof *map->nodes);
  for (uint32_t i = 0; i < map->shard_count; i++) {
    struct map_shard *shard = &map->shards[i];

    shard->owner = renumber (shard->owner, node);
    shard->next = renumber (shard->next, node);
    shard->heir = renumber (shard->heir, node);
  }
}

const struct map_folder *
map_folder_of (const struct map *map, uint32_t shard)
{
  const struct map_folder *folder = &map->folders[map->folder_count - 1];

  while (folder->first > shard)
    folder--;
  return folder;
}

struct map_folder *
map_add_folder (struct map *map, const char *path, uint32_t count)
{
  struct map_folder *folder = &map->folders[map->folder_count++];

  *folder = (struct map_folder){ .first = map->shard_count, .count = count };
  snprintf (folder->path, sizeof folder->path, "%s", path);
  while (count-- > 0)
    map->shards[map->shard_count++] =
        (struct map_shard){ .owner = NOBODY, .next = NOBODY, .heir = NOBODY };
  return folder;
}
