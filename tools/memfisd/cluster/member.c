#include "tools/memfisd/cluster/member.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "engine/base/random.h"
#include "engine/ceph/image.h"
#include "tools/memfisd/cluster/placement.h"
#include "tools/memfisd/signals.h"

/* For the lease of a node that has just died to run out. */
#define LAPSE_PATIENCE ((REGISTER_LEASE_SECONDS + 1) * SECOND)
#define RETRY_INTERVAL (100 * MILLISECOND)

static bool
has_company (const struct map *map)
{
  for (int i = 0; i < map->node_count; i++)
    if (map_is_present (map, i))
      return true;
  return false;
}

/* A root that was never made is planned anew, so a wrong size can be mended. */
static int
plan_root (struct map *map, const struct board *board, struct error *error)
{
  const struct node_settings *settings = board->settings;
  const char *volume = settings->options->values[OPTION_VOLUME];
  struct map_shard *root = &map->shards[0];

  if (map->folder_count == 0) {
    map->id = random_token ();
    map->grace = TAKEOVER_DEFAULT;
    map_add_folder (map, "", 1);
  }
  else if (root->memory != 0 || root->tenure != 0 || has_company (map))
    return volume == NULL || strcmp (volume, root->volume) == 0
               ? 0
               : error_set (error, EEXIST,
                            "the cluster has its root already, on %s; see "
                            "\"memfisctl shard add --volume\"",
                            root->volume);
  root->is_joined = volume != NULL;
  root->new_size = root->is_joined ? 0 : settings->root_size;
  if (root->is_joined)
    snprintf (root->volume, sizeof root->volume, "%s", volume);
  else
    settings_name_volume (settings, 0, map->id, root->volume);
  return root->is_joined ? image_check_exists (board->client, volume, error)
                         : 0;
}

/* A node that starts alone sets them; what it leaves out stays. */
static int
agree_on_settings (struct map *map, const struct node_settings *settings,
                   struct error *error)
{
  const enum durability durability = settings->options->store.durability;
  const int64_t grace = settings->grace != 0 ? settings->grace : map->grace;
  const bool is_sync = durability == DURABILITY_OF_PROFILE
                           ? map->is_sync
                           : durability == DURABILITY_SYNC;
  char print[KEY_PRINT_SIZE];

  settings_print_key (settings, map->id, print);
  if (!has_company (map)) {
    memcpy (map->key_print, print, sizeof print);
    map->grace = grace;
    map->is_sync = is_sync;
  }
  if (strcmp (print, map->key_print) != 0)
    return error_set (error, EKEYREJECTED,
                      "%s is not the key that the running nodes have",
                      settings->options->values[OPTION_CLUSTER_KEY]);
  if (grace != map->grace)
    return error_set (error, EINVAL,
                      "the running nodes have --takeover-after %g",
                      (double)map->grace / (double)SECOND);
  if (is_sync != map->is_sync)
    return error_set (error, EINVAL, "the running nodes have --durability %s",
                      map->is_sync ? "sync" : "async");
  return 0;
}

/* Returns the index for this node: that of its last run, if that is there. */
static int
find_seat (struct map *map, const char *address, struct error *error)
{
  const int seat = map_find_address (map, address);

  if (map_is_present (map, seat))
    return error_set (error, EADDRINUSE, "another node is running as %s",
                      address);
  if (seat != NOBODY)
    return seat;
  for (int i = 0; map->node_count == CLUSTER_NODE_LIMIT; i++)
    if (i == map->node_count)
      return error_set (error, ENOSPC, "a cluster has %d nodes at most",
                        CLUSTER_NODE_LIMIT);
    else if (!map_is_present (map, i) && map_is_idle (map, i))
      map_remove_node (map, i);
  return map->node_count++;
}

static int
enter (struct map *map, int me, void *context, struct error *error)
{
  const struct board *board = context;
  const struct node_settings *settings = board->settings;
  int result;

  if (me != NOBODY)
    return 0;
  result = plan_root (map, board, error);
  if (result == 0)
    result = agree_on_settings (map, settings, error);
  me = result < 0 ? result : find_seat (map, settings->address, error);
  if (me < 0)
    return me;
  map->nodes[me] = (struct map_node){ .id = board->node_id,
                                      .memory_limit = settings->memory_limit,
                                      .is_present = true };
  snprintf (map->nodes[me].address, CLUSTER_ADDRESS_SIZE, "%s",
            settings->address);
  for (uint32_t i = 0; i < map->shard_count; i++) {
    struct map_shard *shard = &map->shards[i];

    if (shard->owner == me)
      shard->is_serving = false;
    if (shard->owner == me || shard->owner == NOBODY)
      shard->trouble[0] = '\0';
  }
  placement_settle (map);
  placement_take_share (map, me);
  return 1;
}

/* A node that starts while this one seems absent takes itself to be alone. */
static int
stay (struct map *map, int me, void *context, struct error *error)
{
  const struct board *board = context;
  char print[KEY_PRINT_SIZE];

  settings_print_key (board->settings, map->id, print);
  if (strcmp (print, map->key_print) != 0 || map->grace != board->grace ||
      map->is_sync != board->is_sync)
    return error_set (error, EINVAL,
                      "a node that started alone has set another key, "
                      "--takeover-after or --durability");
  return enter (map, me, context, error);
}

int
member_stay (struct board *board, struct error *error)
{
  return board_edit (board, stay, board, error);
}

int
member_join (struct board *board, struct error *error)
{
  const int64_t deadline = clock_monotonic () + LAPSE_PATIENCE;
  int result;

  do {
    result = board_renew (board, error);
    if (result == 0)
      result = board_refresh (board, error);
    if (result < 0)
      return result;
    result = board_edit (board, enter, board, error);
  } while (
      (result == -EADDRINUSE || result == -EKEYREJECTED || result == -EINVAL) &&
      clock_monotonic () < deadline && !signals_wait_for_stop (RETRY_INTERVAL));
  return result;
}

static int
give_notice (struct map *map, int me, void *context, struct error *error)
{
  bool *is_given = context;

  (void)error;
  if (me == NOBODY)
    return 0;
  for (uint32_t i = 0; i < map->shard_count; i++)
    is_given[i] = map->shards[i].owner == me && map->shards[i].is_serving;
  map->nodes[me].is_leaving = true;
  placement_drain (map, me);
  return 1;
}

static bool
is_on_its_way (const struct map *map, const struct map_shard *shard, int me)
{
  if (shard->owner == me)
    return shard->next != NOBODY;
  return map_is_eligible (map, shard->owner) && !shard->is_serving &&
         shard->trouble[0] == '\0';
}

void
member_drain (struct board *board)
{
  const int64_t deadline = clock_monotonic () + board->patience;
  bool is_given[CLUSTER_SHARD_LIMIT] = { 0 };
  int me;

  if (board_edit (board, give_notice, is_given, NULL) < 0)
    return;
  me = board_lock (board);
  for (uint32_t i = 0; i < board->map->shard_count; i++)
    while (is_given[i] && i < board->map->shard_count &&
           is_on_its_way (board->map, &board->map->shards[i], me) &&
           clock_monotonic () < deadline)
      me = board_wait (board, deadline);
  board_unlock (board);
}

/* It stays in while it owns a shard that its last run left to be taken over. */
static int
sign_out (struct map *map, int me, void *context, struct error *error)
{
  (void)context, (void)error;
  if (me == NOBODY)
    return 0;
  map->nodes[me].is_leaving = true;
  placement_settle (map);
  if (map_is_idle (map, me))
    map_remove_node (map, me);
  return 1;
}

void
member_leave (struct board *board)
{
  board_edit (board, sign_out, NULL, NULL);
}
