#include "tools/memfisd/cluster/node.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/store/admin.h"
#include "tools/memfisd/cluster/keeper.h"
#include "tools/memfisd/cluster/member.h"
#include "tools/memfisd/cluster/orders.h"
#include "tools/memfisd/cluster/placement.h"
#include "tools/memfisd/cluster/survey.h"
#include "tools/memfisd/messages.h"
#include "tools/memfisd/signals.h"

#define ROUND_INTERVAL (500 * MILLISECOND)
/* Calls that are turned away must not make it read the map without a pause. */
#define DOUBT_MICROSECONDS 10000
#define STOP_INTERVAL (100 * MILLISECOND)
/* A node that has died stays in the list for so long. */
#define MOURNING (600 * SECOND)

struct node {
  struct front_cluster front;
  struct node_settings settings;
  struct premises premises;
  struct board *board; /* NULL until it is opened. */
  struct orders orders;
  int listener;
  bool has_joined, has_steward;
  pthread_t steward;
  atomic_bool is_stopping;

  /* The steward's, but for KEEPERS once KEEPS_MORE is off. */
  pthread_mutex_t keepers_lock;
  struct keeper *keepers[CLUSTER_SHARD_LIMIT];
  bool keeps_more;
  uint64_t mourned; /* A node's id. */
  int64_t mourned_since;
  struct error told;
};

static struct node *
node_of (struct front_cluster *front)
{
  return (struct node *)front;
}

static bool
is_owner (struct node *node, const struct store_user *user)
{
  return user != NULL &&
         store_is_owner (cluster_store (node->board->cluster), user);
}

static struct survey *
offer_survey (struct front_cluster *front, const struct store_user *user)
{
  return survey_take (node_of (front)->board, is_owner (node_of (front), user));
}

static size_t
offer_count_troubled (struct front_cluster *front, size_t *total)
{
  return survey_count_troubled (node_of (front)->board, total);
}

static int
offer_find_shard (struct front_cluster *front, const struct store_at *at,
                  struct memfis_shard *shard)
{
  struct node *node = node_of (front);
  const int number = cluster_find_shard (node->board->cluster, at);

  return number < 0 ? number
                    : survey_shard (node->board, (uint32_t)number,
                                    is_owner (node, at->user), shard);
}

static int
offer_add (struct front_cluster *front, const struct store_at *at,
           const struct memfis_shard_options *options, struct error *error)
{
  if (!is_owner (node_of (front), at->user))
    return error_set (error, EPERM, "that is only for the store's owner");
  return orders_add (&node_of (front)->orders, at, options, error);
}

static int
offer_move (struct front_cluster *front, const struct store_user *user,
            uint64_t shard, const char *address, struct error *error)
{
  if (!is_owner (node_of (front), user))
    return error_set (error, EPERM, "that is only for the store's owner");
  return orders_move (&node_of (front)->orders, shard, address, error);
}

int
node_create (struct node **created, const struct options *options,
             struct error *error)
{
  struct node *node = calloc (1, sizeof *node);
  int result;

  if (node == NULL)
    return error_set (error, ENOMEM, "out of memory");
  result = settings_read (&node->settings, options, error);
  if (result < 0) {
    free (node);
    return result;
  }
  node->front = (struct front_cluster){ .survey = offer_survey,
                                        .count_troubled = offer_count_troubled,
                                        .find_shard = offer_find_shard,

                                        .add = offer_add,
                                        .move = offer_move };
  node->listener = -1;
  node->keeps_more = true;
  pthread_mutex_init (&node->keepers_lock, NULL);
  *created = node;
  return 0;
}

/* Forgets the nodes that have died, one at a time. */
static bool
bury (struct node *node, struct map *map)
{
  const int64_t now = clock_monotonic ();

  for (int i = 0; i < map->node_count; i++) {
    if (map_is_present (map, i) || !map_is_idle (map, i))
      continue;
    if (node->mourned != map->nodes[i].id) {
      node->mourned = map->nodes[i].id;
      node->mourned_since = now;
    }
    if (now - node->mourned_since < MOURNING)
      return false;
    map_remove_node (map, i);
    return true;
  }
  node->mourned = 0;
  return false;
}

static int
tidy (struct map *map, int me, void *context, struct error *error)
{
  struct node *node = context;
  bool has_changed = orders_abandon (&node->orders, map, me);

  (void)error;
  has_changed |= bury (node, map);
  has_changed |= placement_settle (map);
  return has_changed;
}

static int
hire_keepers (struct node *node, struct error *error)
{
  uint32_t count;
  int result = 0;

  board_lock (node->board);
  count = node->board->map->shard_count;
  board_unlock (node->board);
  pthread_mutex_lock (&node->keepers_lock);
  for (uint32_t i = 0; node->keeps_more && i < count; i++)
    if (node->keepers[i] == NULL &&
        (node->keepers[i] = keeper_start (&node->premises, i)) == NULL)
      result = error_set (error, EAGAIN, "cannot start a thread for a shard");
  pthread_mutex_unlock (&node->keepers_lock);
  return result;
}

/* It was given up for dead, and the cluster has gone on in a way that it cannot
 * follow.  Its shards are taken over, if they have not been yet.
 */
static _Noreturn void
abandon (const struct node *node, const struct error *cause)
{
  log_line (&messages, LOG_LEVEL_ERROR,
            "fenced: this node cannot return to the cluster: %s", cause->text);
  sockets_withdraw_control (node->premises.sockets);
  _Exit (EXIT_FAILURE);
}

static int
make_round (struct node *node, struct error *error)
{
  struct board *board = node->board;
  int result = 0;

  if (clock_monotonic () - board->renewed_at >= ROUND_INTERVAL)
    result = board_renew (board, error);
  /* A full pool takes no writes, but can be read. */
  if (board_refresh (board, error) < 0 || hire_keepers (node, error) < 0)
    return -error->code;
  if (result < 0 || signals_stop_was_requested ())
    return result;
  result = member_stay (board, error);
  if (result == -EADDRINUSE || result == -EINVAL)
    abandon (node, error);
  return result < 0 ? result : board_edit (board, tidy, node, error);
}

static void
await_doubt (struct board *board)
{
  const struct timespec until =
      clock_to_timespec (clock_monotonic () + ROUND_INTERVAL);

  usleep (DOUBT_MICROSECONDS);
  sem_clockwait (&board->doubts, CLOCK_MONOTONIC, &until);
  while (sem_trywait (&board->doubts) == 0)
    continue;
}

/* Keeps this node's lease and its copy of the map fresh. */
static void *
steward (void *argument)
{
  struct node *node = argument;

  pthread_setname_np (pthread_self (), "memfis-steward");
  while (!node->is_stopping) {
    struct error error = { 0 };

    if (make_round (node, &error) == 0)
      error.text[0] = '\0';
    else if (strcmp (error.text, node->told.text) != 0)
      log_line (&messages, LOG_LEVEL_WARNING, "%s", error.text);
    node->told = error;
    await_doubt (node->board);
  }
  return NULL;
}

/* 0 once the root is served, -EINPROGRESS while it may yet be.  A node that
 * starts without it can still be asked what is wrong, unless it was never made.
 */
static int
judge_root (const struct map *map, struct error *error)
{
  const struct map_shard *root = &map->shards[0];

  if (root->is_serving && map_is_present (map, root->owner))
    return 0;
  if (root->trouble[0] != '\0' && root->memory == 0)
    return error_set (error, EIO, "%s", root->trouble);
  return root->trouble[0] != '\0' ||
                 (!map_is_present (map, root->owner) && root->heir == NOBODY)
             ? 0
             : -EINPROGRESS;
}

static int
await_root (struct board *board, struct error *error)
{
  int result;

  board_lock (board);
  while ((result = judge_root (board->map, error)) == -EINPROGRESS &&
         !signals_stop_was_requested ())
    board_wait (board, clock_monotonic () + STOP_INTERVAL);
  board_unlock (board);
  return result == -EINPROGRESS
             ? error_set (error, ECANCELED, "stopped before it was ready")
             : result;
}

int
node_start (struct node *node, const struct sockets *sockets,
            struct front_host *host, struct error *error)
{
  int result;

  node->premises.sockets = sockets;
  node->listener = settings_listen (&node->settings, error);
  if (node->listener < 0)
    return node->listener;
  node->board = node->orders.board = &node->premises.board;
  result = board_open (node->board, &node->settings, error);
  if (result == 0)
    result = member_join (node->board, error);
  node->has_joined = result == 0;
  if (result == 0)
    result = board_start_router (node->board, node->listener, error);
  if (result < 0)
    return result;
  node->has_steward = pthread_create (&node->steward, NULL, steward, node) == 0;
  if (!node->has_steward)
    return error_set (error, EAGAIN, "cannot start a thread for the map");
  host->store = cluster_store (node->board->cluster);
  host->cluster = &node->front;
  return await_root (node->board, error);
}

void
node_announce (struct node *node)
{
  uint32_t shards;
  int nodes = 0;

  board_lock (node->board);
  shards = node->board->map->shard_count;
  for (int i = 0; i < node->board->map->node_count; i++)
    nodes += map_is_present (node->board->map, i);
  board_unlock (node->board);
  log_line (&messages, LOG_LEVEL_INFO,
            "serving the cluster %s (%d node%s, %" PRIu32
            " shard%s) in %s, as %s",
            node->settings.options->values[OPTION_CLUSTER], nodes,
            nodes == 1 ? "" : "s", shards, shards == 1 ? "" : "s",
            node->premises.sockets->run_dir, node->settings.address);
}

void
node_drain (struct node *node)
{
  if (!node->has_steward)
    return;
  /* After a failed start too, keepers must take nothing more. */
  signals_request_stop ();
  member_drain (node->board);
  cluster_give_up (node->board->cluster);
}

static int
dismiss_keepers (struct node *node, struct error *error)
{
  int result = 0;

  pthread_mutex_lock (&node->keepers_lock);
  node->keeps_more = false;
  pthread_mutex_unlock (&node->keepers_lock);
  for (uint32_t i = 0; i < CLUSTER_SHARD_LIMIT; i++)
    if (node->keepers[i] != NULL)
      keeper_dismiss (node->keepers[i]);
  for (uint32_t i = 0; i < CLUSTER_SHARD_LIMIT; i++) {
    struct error cause;

    if (node->keepers[i] == NULL ||
        keeper_finish (node->keepers[i], &cause) == 0)
      continue;
    if (result == 0)
      result = error_set (error, cause.code, "%s", cause.text);
    else
      log_line (&messages, LOG_LEVEL_ERROR, "%s", cause.text);
  }
  return result;
}

int
node_stop (struct node *node, struct error *error)
{
  const int result = dismiss_keepers (node, error);

  node->is_stopping = true;
  if (node->has_steward) {
    board_doubt (node->board);
    pthread_join (node->steward, NULL);
  }
  if (node->has_joined)
    member_leave (node->board);
  if (node->board != NULL)
    board_close (node->board);
  if (node->listener >= 0)
    close (node->listener);
  pthread_mutex_destroy (&node->keepers_lock);
  explicit_bzero (node->settings.key, sizeof node->settings.key);
  free (node);
  return result;
}
