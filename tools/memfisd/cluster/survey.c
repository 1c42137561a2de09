#include "tools/memfisd/cluster/survey.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

_Static_assert(MEMFIS_NODE_MAX == CLUSTER_NODE_LIMIT &&
                   MEMFIS_SHARD_MAX == CLUSTER_SHARD_LIMIT &&
                   MEMFIS_ADDRESS_SIZE == CLUSTER_ADDRESS_SIZE,
               "libmemfis can tell all of a map");

#define COPY_TEXT(to, from) snprintf (to, sizeof (to), "%s", from)

static bool
is_served (const struct map *map, const struct map_shard *shard)
{
  return shard->is_serving && map_is_present (map, shard->owner);
}

static const char *
name_state (const struct map *map, const struct map_folder *folder,
            const struct map_shard *shard)
{
  if (folder->state != FOLDER_READY)
    return folder->state == FOLDER_ADDING ? "adding" : "undoing";
  if (!map_is_present (map, shard->owner) ||
      (!shard->is_serving && shard->trouble[0] != '\0'))
    return "unowned";
  if (!shard->is_serving)
    return "loading";
  return shard->next != NOBODY ? "moving" : "serving";
}

static const char *
name_trouble (const struct map *map, const struct map_shard *shard)
{
  if (shard->trouble[0] != '\0' || shard->is_dropped ||
      map_is_present (map, shard->owner))
    return shard->trouble;
  return shard->heir != NOBODY ? "its owner is silent, and will be fenced"
                               : "no node has RAM for it";
}

static void
describe_shard (const struct map *map, int me, uint32_t number, bool is_owner,
                struct memfis_shard *told)
{
  const struct map_shard *shard = &map->shards[number];
  const struct map_folder *folder = map_folder_of (map, number);

  memset (told, 0, sizeof *told);
  told->shard = number;
  told->part = number - folder->first;
  told->parts = folder->count;
  told->files = shard->files;
  told->memory_bytes = shard->memory;
  told->lineage = shard->lineage;
  if (is_served (map, shard))
    told->flags =
        MEMFIS_SHARD_SERVED | (shard->owner == me ? MEMFIS_SHARD_HERE : 0);
  COPY_TEXT (told->state, name_state (map, folder, shard));
  COPY_TEXT (told->trouble, name_trouble (map, shard));
  if (shard->owner != NOBODY)
    COPY_TEXT (told->node, map->nodes[shard->owner].address);
  if (shard->next != NOBODY)
    COPY_TEXT (told->next_node, map->nodes[shard->next].address);
  if (is_owner)
    COPY_TEXT (told->volume, shard->volume);
  else if (!shard->is_serving && shard->trouble[0] != '\0')
    COPY_TEXT (told->trouble, "it cannot be loaded"); /* Names no image. */
  if (is_owner || number == 0)
    snprintf (told->path, sizeof told->path, "/%s", folder->path);
}

static void
describe_node (const struct map *map, int me, int index,
               struct memfis_node *told)
{
  const struct map_node *node = &map->nodes[index];

  told->memory_limit = node->memory_limit;
  told->flags = index == me ? MEMFIS_NODE_THIS : 0;
  COPY_TEXT (told->address, node->address);
  COPY_TEXT (told->state, !node->is_present  ? "absent"
                          : node->is_leaving ? "leaving"
                                             : "up");
}

static bool
ask_owner (struct board *board, struct memfis_shard *shard)
{
  struct memfis_usage usage;

  if (cluster_shard_usage (board->cluster, shard->shard, &usage) < 0)
    return false;
  shard->files = usage.files;
  shard->memory_bytes = usage.memory_bytes;
  shard->volume_bytes = usage.volume_bytes;
  shard->free_bytes = usage.free_bytes;
  return true;
}

/* A node that does not answer is waited for only once. */
static void
add_figures (struct board *board, struct survey *survey,
             struct memfis_node *node)
{
  bool answers = true;

  for (size_t i = 0; i < survey->shard_count; i++) {
    struct memfis_shard *shard = &survey->shards[i];

    if (strcmp (shard->node, node->address) != 0)
      continue;
    if (answers && (shard->flags & MEMFIS_SHARD_SERVED) != 0)
      answers = ask_owner (board, shard);
    if (!answers && strcmp (shard->state, "serving") == 0)
      COPY_TEXT (shard->trouble, "its owner does not answer");
    node->shards++;
    node->files += shard->files;
    node->memory_bytes += shard->memory_bytes;
  }
}

struct survey *
survey_take (struct board *board, bool is_owner)
{
  const int me = board_lock (board);
  const struct map *map = board->map;
  struct survey *survey =
      calloc (1, sizeof *survey + map->shard_count * sizeof *survey->shards);

  if (survey != NULL) {
    survey->epoch = map->epoch;
    survey->node_count = (size_t)map->node_count;
    survey->shard_count = map->shard_count;
    for (int i = 0; i < map->node_count; i++)
      describe_node (map, me, i, &survey->nodes[i]);
    for (uint32_t i = 0; i < map->shard_count; i++)
      describe_shard (map, me, i, is_owner, &survey->shards[i]);
  }
  board_unlock (board);
  for (size_t i = 0; survey != NULL && i < survey->node_count; i++)
    add_figures (board, survey, &survey->nodes[i]);
  return survey;
}

size_t
survey_count_troubled (struct board *board, size_t *total)
{
  const struct map *map;
  size_t count = 0;

  board_lock (board);
  map = board->map;
  *total = 0;
  for (uint32_t i = 0; i < map->shard_count; i++) {
    const struct map_shard *shard = &map->shards[i];

    if (map_folder_of (map, i)->state != FOLDER_READY)
      break;
    ++*total;
    count += !map_is_present (map, shard->owner) || shard->trouble[0] != '\0';
  }
  board_unlock (board);
  return count;
}

int
survey_shard (struct board *board, uint32_t number, bool is_owner,
              struct memfis_shard *shard)
{
  const int me = board_lock (board);
  const bool exists = number < board->map->shard_count;

  if (exists)
    describe_shard (board->map, me, number, is_owner, shard);
  board_unlock (board);
  if (exists && (shard->flags & MEMFIS_SHARD_SERVED) != 0)
    ask_owner (board, shard);
  return exists ? 0 : -ENOENT;
}
