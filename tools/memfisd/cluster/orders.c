#include "tools/memfisd/cluster/orders.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "engine/base/random.h"
#include "engine/ceph/image.h"
#include "tools/memfisd/cluster/placement.h"
#include "tools/memfisd/signals.h"
#include "tools/memfisd/volume.h"

#define STOP_INTERVAL (100 * MILLISECOND)

/* Returns 0 once it has come about, -EINPROGRESS until then, or a failure. */
typedef int outcome_reader (const struct map *map, void *context,
                            struct error *error);

/* A large shard may load for any time, so only a stop, or DEADLINE unless that
 * is 0, ends the wait.
 */
static int
await (struct board *board, outcome_reader *read_outcome, void *context,
       int64_t deadline, struct error *error)
{
  int result;

  board_lock (board);
  while ((result = read_outcome (board->map, context, error)) == -EINPROGRESS) {
    const int64_t now = clock_monotonic ();

    if (signals_stop_was_requested ())
      result = error_set (error, ECANCELED, "this node is stopping");
    else if (deadline != 0 && now >= deadline)
      result = error_set (error, EBUSY, "another folder is being added");
    else if (now - board->renewed_at > board->patience)
      result = error_set (error, ETIMEDOUT, "Ceph does not answer");
    if (result != -EINPROGRESS)
      break;
    board_wait (board, now + STOP_INTERVAL);
  }
  board_unlock (board);
  return result;
}

struct addition {
  struct board *board;
  char path[MEMFIS_PATH_MAX + 1];
  uint32_t count;
  uint64_t size, token;
  const char *volume; /* To join, or NULL. */
  /* Once it has been entered. */
  uint32_t first;
  char first_volume[MEMFIS_VOLUME_SIZE];
};

/* NULL if it is not in the map. */
static const struct map_folder *
find_added (const struct map *map, const struct addition *addition)
{
  return addition->first != 0 && addition->first < map->shard_count &&
                 strcmp (map->shards[addition->first].volume,
                         addition->first_volume) == 0
             ? map_folder_of (map, addition->first)
             : NULL;
}

static int
see_turn_come (const struct map *map, void *context, struct error *error)
{
  (void)context, (void)error;
  return map->folders[map->folder_count - 1].state == FOLDER_READY
             ? 0
             : -EINPROGRESS;
}

static int
check_addition (const struct map *map, const struct addition *addition,
                struct error *error)
{
  if (see_turn_come (map, NULL, NULL) < 0)
    return -EINPROGRESS;
  for (uint32_t i = 0; i < map->folder_count; i++)
    if (strcmp (map->folders[i].path, addition->path) == 0)
      return error_set (error, EEXIST, "it has shards of its own already");
  for (uint32_t i = 0; addition->volume != NULL && i < map->shard_count; i++)
    if (strcmp (map->shards[i].volume, addition->volume) == 0)
      return error_set (error, EEXIST, "%s is shard %" PRIu32 " already",
                        addition->volume, i);
  if (addition->count > CLUSTER_SHARD_LIMIT - map->shard_count)
    return error_set (error, ENOSPC,
                      "a cluster has %d shards at most, and this has %" PRIu32,
                      CLUSTER_SHARD_LIMIT, map->shard_count);
  return 0;
}

static int
enter_folder (struct map *map, int me, void *context, struct error *error)
{
  struct addition *addition = context;
  const int result = check_addition (map, addition, error);
  struct map_folder *folder;

  (void)me;
  addition->first = 0;
  if (result < 0)
    return result;
  folder = map_add_folder (map, addition->path, addition->count);
  folder->state = FOLDER_ADDING;
  folder->adder = addition->board->node_id;
  for (uint32_t i = folder->first; i < map->shard_count; i++) {
    struct map_shard *shard = &map->shards[i];

    shard->is_joined = addition->volume != NULL;
    shard->new_size = addition->size;
    if (shard->is_joined)
      snprintf (shard->volume, sizeof shard->volume, "%s", addition->volume);
    else
      settings_name_volume (addition->board->settings, i, addition->token,
                            shard->volume);
  }
  addition->first = folder->first;
  memcpy (addition->first_volume, map->shards[folder->first].volume,
          sizeof addition->first_volume);
  return 1;
}

static int
tell_of_undoing (struct error *error)
{
  return error_set (error, ECANCELED,
                    "this node seemed to have died, so the others undid it");
}

static int
see_served (const struct map *map, const struct map_shard *shard,
            struct error *error)
{
  if (shard->is_serving && map_is_present (map, shard->owner))
    return 0;
  if (!shard->is_serving && shard->trouble[0] != '\0')
    return error_set (error, EIO, "%s", shard->trouble);
  if (!map_is_present (map, shard->owner) && shard->heir == NOBODY &&
      (shard->tenure != 0 || shard->owner == NOBODY))
    return error_set (error, ENOMEM, "no node has RAM for it");
  return -EINPROGRESS;
}

static int
see_all_served (const struct map *map, void *context, struct error *error)
{
  const struct map_folder *folder = find_added (map, context);
  int outcome = 0;

  if (folder == NULL || folder->state != FOLDER_ADDING)
    return tell_of_undoing (error);
  for (uint32_t i = 0; i < folder->count; i++) {
    const int result = see_served (map, &map->shards[folder->first + i], error);

    if (result < 0 && result != -EINPROGRESS)
      return result;
    outcome = MIN (outcome, result);
  }
  return outcome;
}

/* What a store that joins needs is known only once it has been loaded. */
static int
find_room (struct map *map, int me, void *context, struct error *error)
{
  const struct addition *addition = context;
  struct map_shard *shard = &map->shards[addition->first];
  int node;

  (void)me;
  if (find_added (map, addition) == NULL || shard->next != NOBODY ||
      !map_is_eligible (map, shard->owner) ||
      placement_fits (map, addition->first, shard->owner))
    return 0;
  node = placement_pass_on (map, addition->first, shard->owner);
  if (node == shard->owner)
    return error_set (error, ENOMEM, "no node has RAM for it");
  shard->next = node;
  return 1;
}

static int
open_folder (struct map *map, int me, void *context, struct error *error)
{
  const struct map_folder *folder = find_added (map, context);
  struct map_folder *last = &map->folders[map->folder_count - 1];

  (void)me;
  if (folder == NULL || folder->state == FOLDER_UNDOING)
    return tell_of_undoing (error);
  if (folder->state == FOLDER_READY)
    return 0;
  last->state = FOLDER_READY;
  last->adder = 0;
  return 1;
}

/* Its shards then need no room, so some node will see to each. */
static void
undo_last (struct map *map)
{
  struct map_folder *folder = &map->folders[map->folder_count - 1];

  folder->state = FOLDER_UNDOING;
  for (uint32_t i = folder->first; i < map->shard_count; i++)
    map->shards[i].memory = 0;
}

static int
undo_folder (struct map *map, int me, void *context, struct error *error)
{
  const struct map_folder *folder = find_added (map, context);

  (void)me, (void)error;
  if (folder == NULL || folder->state != FOLDER_ADDING)
    return 0;
  undo_last (map);
  return 1;
}

static int
see_undone (const struct map *map, void *context, struct error *error)
{
  const struct map_folder *folder = find_added (map, context);

  (void)error;
  return folder != NULL && folder->state == FOLDER_UNDOING ? -EINPROGRESS : 0;
}

bool
orders_abandon (const struct orders *orders, struct map *map, int me)
{
  const struct map_folder *folder = &map->folders[map->folder_count - 1];
  const int adder = map_find_id (map, folder->adder);

  if (folder->state != FOLDER_ADDING ||
      (map_is_present (map, adder) && (adder != me || orders->adding > 0)))
    return false;
  undo_last (map);
  return true;
}

static int
plan_addition (struct addition *addition,
               const struct memfis_shard_options *wishes, struct error *error)
{
  struct options options = *addition->board->settings->options;

  addition->count = MAX (wishes->spread, 1);
  addition->volume = wishes->volume;
  addition->token = random_token ();
  if (addition->count > CLUSTER_SHARD_LIMIT - 1)
    return error_set (error, EINVAL, "a folder has %d shards at most",
                      CLUSTER_SHARD_LIMIT - 1);
  if (wishes->volume != NULL && (addition->count > 1 || wishes->size != 0))
    return error_set (error, EINVAL,
                      "a store that joins is one shard, and keeps its size");
  if (wishes->volume != NULL)
    return image_check_exists (addition->board->client, wishes->volume, error);
  if (wishes->size > INT64_MAX / 2)
    return error_set (error, EFBIG, "that size is too large");
  if (wishes->size != 0)
    options.size = wishes->size;
  return volume_choose_size (&options, &addition->size, error);
}

static int
see_through (struct addition *addition, struct error *error)
{
  struct board *board = addition->board;
  const int64_t deadline = clock_monotonic () + board->patience;
  int result;

  do {
    result = await (board, see_turn_come, NULL, deadline, error);
    if (result == 0)
      result = board_edit (board, enter_folder, addition, error);
  } while (result == -EINPROGRESS);
  if (result == 0)
    result = await (board, see_all_served, addition, 0, error);
  if (result == 0 && addition->volume != NULL)
    result = board_edit (board, find_room, addition, error);
  if (result == 0)
    result = cluster_seal_folder (board->cluster, addition->path,
                                  addition->volume != NULL, error);
  if (result == 0)
    result = board_edit (board, open_folder, addition, error);
  if (result < 0 && board_edit (board, undo_folder, addition, NULL) == 0)
    await (board, see_undone, addition, clock_monotonic () + board->patience,
           NULL);
  return result;
}

int
orders_add (struct orders *orders, const struct store_at *at,
            const struct memfis_shard_options *options, struct error *error)
{
  struct addition addition = { .board = orders->board };
  int result = plan_addition (&addition, options, error);

  if (result == 0)
    result = board_refresh (orders->board, error);
  if (result == 0)
    result = cluster_prepare_folder (orders->board->cluster, at, addition.path,
                                     error);
  if (result < 0)
    return result;
  orders->adding++;
  result = see_through (&addition, error);
  orders->adding--;
  return result;
}

struct move {
  uint64_t shard;
  const char *address;
};

static int
ask_for_move (struct map *map, int me, void *context, struct error *error)
{
  const struct move *move = context;
  const int node = map_find_address (map, move->address);
  struct map_shard *shard;

  (void)me;
  if (move->shard >= map->shard_count ||
      map_folder_of (map, (uint32_t)move->shard)->state != FOLDER_READY)
    return error_set (error, ENOENT, "there is no shard %" PRIu64, move->shard);
  if (!map_is_eligible (map, node))
    return error_set (error, ENOENT, "no node is running as %s", move->address);
  shard = &map->shards[move->shard];
  if (shard->owner != node &&
      !placement_fits (map, (uint32_t)move->shard, node))
    return error_set (error, ENOMEM,
                      "its table does not fit in what is left of that node's "
                      "--max-memory");
  if (shard->owner == NOBODY)
    shard->owner = node;
  shard->next = shard->owner == node ? NOBODY : node;
  shard->refusal[0] = '\0';
  if (!shard->is_serving)
    shard->trouble[0] = '\0';
  return 1;
}

static int
see_moved (const struct map *map, void *context, struct error *error)
{
  const struct move *move = context;
  const struct map_shard *shard = &map->shards[move->shard];
  const int node = map_find_address (map, move->address);
  const int result = see_served (map, shard, error);

  if (result < 0 && result != -EINPROGRESS)
    return result;
  if (node != NOBODY && shard->owner == node)
    return result;
  if (node != NOBODY && shard->next == node)
    return -EINPROGRESS;
  return error_set (error, EBUSY, "%s",
                    shard->refusal[0] != '\0' ? shard->refusal
                                              : "it was sent elsewhere");
}

int
orders_move (struct orders *orders, uint64_t shard, const char *address,
             struct error *error)
{
  struct move move = { shard, address };
  int result = board_refresh (orders->board, error);

  if (result == 0)
    result = board_edit (orders->board, ask_for_move, &move, error);
  return result < 0 ? result
                    : await (orders->board, see_moved, &move, 0, error);
}
