#include "tools/memfisd/cluster/board.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/random.h"
#include "engine/ceph/connect.h"
#include "tools/memfisd/cluster/map-text.h"
#include "tools/memfisd/cluster/placement.h"
#include "tools/memfisd/messages.h"

#define CEPH_TIMEOUT_SECONDS 5
#define LEASE_TIME (REGISTER_LEASE_SECONDS * SECOND)
#define DEFAULT_PATIENCE (30 * SECOND)
/* Nodes that are still joining have leases too. */
#define LEASE_LIMIT (4 * CLUSTER_NODE_LIMIT)
#define EDIT_ATTEMPTS 100
#define BACK_OFF_MICROSECONDS 2000

void
board_doubt (void *board)
{
  sem_post (&((struct board *)board)->doubts);
}

int
board_open (struct board *board, const struct node_settings *settings,
            struct error *error)
{
  int result;

  board->settings = settings;
  board->node_id = random_token ();
  snprintf (board->object, sizeof board->object, MAP_OBJECT_PREFIX "%s",
            settings->name.image);
  board->shared = (struct shared_register){ .name = board->object,
                                            .changed = board_doubt,
                                            .context = board };
  sem_init (&board->doubts, 0, 0);
  pthread_mutex_init (&board->turn, NULL);
  pthread_mutex_init (&board->lock, NULL);
  pthread_cond_init (&board->changed, NULL);
  board->map = calloc (1, sizeof *board->map);
  board->draft = calloc (1, sizeof *board->draft);
  if (board->map == NULL || board->draft == NULL)
    return error_set (error, ENOMEM, "out of memory");
  result =
      ceph_connect (&board->client, settings->options->values[OPTION_CEPH_USER],
                    CEPH_TIMEOUT_SECONDS, error);
  return result < 0 ? result
                    : ceph_open_pool (board->client, settings->name.pool,
                                      &board->shared.pool, error);
}

void
board_close (struct board *board)
{
  if (board->cluster != NULL)
    cluster_stop (board->cluster);
  if (board->shared.pool != NULL) {
    register_close (&board->shared, board->node_id);
    ceph.rados_ioctx_destroy (board->shared.pool);
  }
  if (board->client != NULL)
    ceph.rados_shutdown (board->client);
  free (board->draft);
  free (board->map);
  pthread_cond_destroy (&board->changed);
  pthread_mutex_destroy (&board->lock);
  pthread_mutex_destroy (&board->turn);
  sem_destroy (&board->doubts);
}

static int
blame_ceph (int result, const char *verb, struct error *error)
{
  return error_set (error, -result, "cannot %s the cluster's map in Ceph: %s",
                    verb, strerror (-result));
}

static bool
has_lapsed (const struct board *board, int64_t now)
{
  return board->renewed_at != 0 && now - board->renewed_at > LEASE_TIME;
}

int
board_renew (struct board *board, struct error *error)
{
  const int result = register_renew (&board->shared, board->node_id);
  const int64_t now = clock_monotonic ();

  if (result < 0)
    return blame_ceph (result, "write to", error);
  if (has_lapsed (board, now))
    board->forgives_until = now + LEASE_TIME;
  board->renewed_at = now;
  return 0;
}

/* Comes after the map is read, since a node takes its lease before it enters.
 * If this node's own has lapsed, Ceph may have stalled, and let all lapse.
 */
static int
mark_presence (struct board *board, struct map *map, struct error *error)
{
  uint64_t ids[LEASE_LIMIT];
  const int count = register_list (&board->shared, ids, LEASE_LIMIT);
  const int64_t now = clock_monotonic ();
  const bool forgives = has_lapsed (board, now) || now < board->forgives_until;

  if (count < 0)
    return blame_ceph (count, "read", error);
  for (int i = 0; i < map->node_count; i++) {
    struct map_node *node = &map->nodes[i];

    node->is_present =
        node->id == board->node_id ||
        (forgives &&
         map_is_present (board->map, map_find_id (board->map, node->id)));
    for (int j = 0; j < count; j++)
      node->is_present |= ids[j] == node->id;
  }
  return 0;
}

struct scene {
  struct cluster_view view;
  struct cluster_folder folders[CLUSTER_SHARD_LIMIT];
};

/* SCENE points into MAP. */
static void
set_scene (struct scene *scene, const struct map *map)
{
  scene->view = (struct cluster_view){ .epoch = map->epoch,
                                       .folders = scene->folders,
                                       .folder_count = map->folder_count };
  for (uint32_t i = 0; i < map->folder_count; i++)
    scene->folders[i] = (struct cluster_folder){
      .path = map->folders[i].path,
      .first = map->folders[i].first,
      .count = map->folders[i].count,
      .is_pending = map->folders[i].state != FOLDER_READY,
    };
  for (uint32_t i = 0; i < map->shard_count; i++)
    if (map->shards[i].owner != NOBODY)
      scene->view.owners[i] = map->nodes[map->shards[i].owner].address;
}

int
board_start_router (struct board *board, int listener, struct error *error)
{
  const struct node_settings *settings = board->settings;
  const int64_t timeout = settings->options->store.device.timeout;
  const struct cluster_config config = {
    .listener = listener,
    .address = settings->address,
    .key = settings->key,
    .key_length = strlen (settings->key),
    .id = board->map->id,
    .patience = board->map->grace + (timeout != 0 ? timeout : DEFAULT_PATIENCE),
    .doubt = board_doubt,
    .context = board,
    .logger = messages,
  };
  struct scene scene;

  board->patience = config.patience;
  board->grace = board->map->grace;
  board->is_sync = board->map->is_sync;
  set_scene (&scene, board->map);
  return cluster_start (&board->cluster, &config, &scene.view, error);
}

static bool
differs (const struct map *old, const struct map *now)
{
  for (int i = 0; old->epoch == now->epoch && i < old->node_count; i++)
    if (old->nodes[i].is_present != now->nodes[i].is_present)
      return true;
  return old->epoch != now->epoch;
}

/* Makes the draft the map.  The router sees it first, so that whoever waits for
 * a change can count on it.
 */
static int
publish (struct board *board, struct error *error)
{
  struct map *map = board->draft;
  struct scene scene;

  if (!differs (board->map, map))
    return 0;
  placement_find_heirs (map);
  set_scene (&scene, map);
  if (board->cluster != NULL && map->epoch != board->map->epoch &&
      cluster_show (board->cluster, &scene.view) < 0)
    return error_set (error, ENOMEM, "out of memory");
  pthread_mutex_lock (&board->lock);
  board->draft = board->map;
  board->map = map;
  board->generation++;
  pthread_cond_broadcast (&board->changed);
  pthread_mutex_unlock (&board->lock);
  return 0;
}

/* The text was read after the attribute said EARLIER.  They can disagree only
 * if the map was put back by hand.
 */
static int
check_epoch (struct board *board, uint64_t earlier, struct error *error)
{
  const uint64_t epoch = board->draft->epoch;
  uint64_t later = earlier;
  const int result =
      epoch > earlier ? register_read_epoch (&board->shared, &later) : 0;

  if (result < 0)
    return blame_ceph (result, "read", error);
  if (epoch < earlier || epoch > later)
    return error_set (error, EBADMSG,
                      "the attribute memfis.epoch of %s must be %" PRIu64
                      ", as in the map itself",
                      board->object, epoch);
  return 0;
}

/* Only an object with neither a text nor an EPOCH is a new cluster's. */
static int
read_draft (struct board *board, uint64_t epoch, struct error *error)
{
  char *text;
  int result = register_read (&board->shared, &text);

  if (result < 0)
    result = blame_ceph (result, "read", error);
  else if (result == 0 && epoch == 0)
    map_copy (board->draft, board->map);
  else if ((result = map_decode (board->draft, text, (size_t)result, error)) ==
           0)
    result = check_epoch (board, epoch, error);
  free (text);
  return result;
}

static int
refresh (struct board *board, struct error *error)
{
  const struct map *map = board->map;
  uint64_t epoch;
  int result = register_read_epoch (&board->shared, &epoch);

  if (result < 0)
    return blame_ceph (result, "read", error);
  if (epoch == map->epoch && epoch != 0)
    map_copy (board->draft, map);
  else if (epoch >= map->epoch)
    result = read_draft (board, epoch, error);
  if (result < 0)
    return result;
  if (epoch < map->epoch || (map->epoch != 0 && board->draft->id != map->id))
    return error_set (error, ESTALE,
                      "the cluster's map was removed or replaced");
  result = mark_presence (board, board->draft, error);
  return result < 0 ? result : publish (board, error);
}

int
board_refresh (struct board *board, struct error *error)
{
  int result;

  pthread_mutex_lock (&board->turn);
  register_watch (&board->shared);
  result = refresh (board, error);
  pthread_mutex_unlock (&board->turn);
  return result;
}

static int
write_draft (struct board *board, struct error *error)
{
  const uint64_t epoch = board->draft->epoch++;
  char *text;
  int result;

  placement_settle (board->draft);
  text = map_encode (board->draft);
  result =
      text != NULL ? register_write (&board->shared, epoch, text) : -ENOMEM;
  free (text);
  return result < 0 ? blame_ceph (result, "write", error)
                    : publish (board, error);
}

int
board_edit (struct board *board, map_editor *edit, void *context,
            struct error *error)
{
  int result;

  pthread_mutex_lock (&board->turn);
  for (uint32_t attempt = 1;; attempt++) {
    map_copy (board->draft, board->map);
    result = edit (board->draft, map_find_id (board->draft, board->node_id),
                   context, error);
    if (result <= 0)
      break;
    result = write_draft (board, error);
    if (result != -ECANCELED || attempt == EDIT_ATTEMPTS)
      break;
    usleep (arc4random_uniform (attempt * BACK_OFF_MICROSECONDS));
    result = refresh (board, error);
    if (result < 0)
      break;
  }
  pthread_mutex_unlock (&board->turn);
  return result;
}

int
board_lock (struct board *board)
{
  pthread_mutex_lock (&board->lock);
  return map_find_id (board->map, board->node_id);
}

void
board_unlock (struct board *board)
{
  pthread_mutex_unlock (&board->lock);
}

int
board_wait (struct board *board, int64_t deadline)
{
  clock_wait_until (&board->changed, &board->lock, deadline);
  return map_find_id (board->map, board->node_id);
}
