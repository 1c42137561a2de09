#include "tools/memfisd/cluster/keeper.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/ceph/image.h"
#include "tools/memfisd/cluster/placement.h"
#include "tools/memfisd/messages.h"
#include "tools/memfisd/signals.h"

#define LOOK_INTERVAL (HEARTBEAT_MILLISECONDS * MILLISECOND)
#define IDLE_INTERVAL (60 * SECOND)
/* nbdkit starts so much early, and sits out the rest of the silence itself. */
#define HEAD_START (400 * MILLISECOND)
#define BACK_OFF_MOST (30 * SECOND)
/* After so many tries, whoever has the image and is not in the map is no node.
 */
#define OUTRUN_LIMIT 8

struct keeper {
  struct premises *premises;
  struct board *board;
  uint32_t shard;
  pthread_t thread;
  bool is_dismissed; /* Under the board's lock. */

  /* The rest is the thread's. */
  struct holding *holding; /* Or NULL. */
  struct map_shard seen;
  struct beat_place place; /* Its pool is NULL unless it is watched. */
  struct vigil vigil;
  int64_t back_off, resumes_at;
  unsigned outruns; /* In a row, while the map gave it to this node. */
  struct error told, failure;
};

enum duty {
  DUTY_NONE,
  DUTY_WATCH,
  DUTY_TAKE,
  DUTY_PASS, /* It is wanted elsewhere before it was taken. */
  DUTY_DROP,
  DUTY_SERVE,
  DUTY_HAND_OVER,
  DUTY_GIVE_UP,
};

static void
end_vigil (struct keeper *keeper)
{
  if (keeper->place.pool != NULL)
    ceph.rados_ioctx_destroy (keeper->place.pool);
  keeper->place.pool = NULL;
  keeper->vigil = (struct vigil){ .silence = 0 };
}

/* Under the board's lock. */
static enum duty
find_duty (const struct keeper *keeper, int me)
{
  const struct map *map = keeper->board->map;
  const struct map_shard *shard = &map->shards[keeper->shard];
  const bool is_undone =
      keeper->shard >= map->shard_count ||
      map_folder_of (map, keeper->shard)->state == FOLDER_UNDOING;

  if (keeper->holding != NULL && is_undone)
    return DUTY_GIVE_UP;
  if (keeper->holding != NULL)
    return shard->next != NOBODY && shard->next != me ? DUTY_HAND_OVER
                                                      : DUTY_SERVE;
  if (keeper->shard >= map->shard_count || me == NOBODY ||
      signals_stop_was_requested ())
    return DUTY_NONE;
  if (shard->owner != me)
    return shard->heir == me ? DUTY_WATCH : DUTY_NONE;
  if (shard->tenure == 0 && is_undone)
    return DUTY_DROP;
  return shard->tenure == 0 && shard->next != NOBODY ? DUTY_PASS : DUTY_TAKE;
}

/* NULL unless it is still this node's, and nobody holds it. */
static struct map_shard *
find_unheld (struct map *map, int me, const struct keeper *keeper)
{
  struct map_shard *shard = &map->shards[keeper->shard];

  return keeper->shard < map->shard_count && shard->owner == me &&
                 shard->tenure == 0 &&
                 strcmp (shard->volume, keeper->seen.volume) == 0
             ? shard
             : NULL;
}

static int
pass (struct map *map, int me, void *context, struct error *error)
{
  struct map_shard *shard = find_unheld (map, me, context);

  (void)error;
  if (shard == NULL || shard->next == NOBODY)
    return 0;
  shard->owner = shard->next;
  shard->next = NOBODY;
  return 1;
}

/* The last shard to be dropped takes its folder with it. */
static int
strike_out (struct map *map, int me, void *context, struct error *error)
{
  struct map_shard *shard = find_unheld (map, me, context);
  const struct map_folder *folder = &map->folders[map->folder_count - 1];

  (void)error;
  if (shard == NULL || folder->state != FOLDER_UNDOING ||
      shard < &map->shards[folder->first])
    return 0;
  shard->is_dropped = true;
  shard->owner = shard->next = NOBODY;
  for (uint32_t i = folder->first; i < map->shard_count; i++)
    if (!map->shards[i].is_dropped)
      return 1;
  map->shard_count = folder->first;
  map->folder_count--;
  return 1;
}

static void
warn (const struct keeper *keeper, const char *text)
{
  log_line (&messages, LOG_LEVEL_WARNING, "shard %" PRIu32 ": %s",
            keeper->shard, text);
}

/* An image that cannot be removed is empty, and must not hold up later adds. */
static void
drop (struct keeper *keeper)
{
  struct error error;

  if (!keeper->seen.is_joined &&
      image_remove (keeper->board->client, keeper->seen.volume, &error) < 0)
    warn (keeper, error.text);
  board_edit (keeper->board, strike_out, keeper, NULL);
}

static void
back_off (struct keeper *keeper, const struct error *error)
{
  keeper->back_off = MIN (2 * keeper->back_off + LOOK_INTERVAL, BACK_OFF_MOST);
  keeper->resumes_at = clock_monotonic () + keeper->back_off;
  if (strcmp (keeper->told.text, error->text) != 0)
    warn (keeper, error->text);
  keeper->told = *error;
}

static void
take (struct keeper *keeper)
{
  struct error error;
  const int result =
      holding_begin (&keeper->holding, keeper->premises, keeper->shard,
                     &keeper->seen, &keeper->vigil, &error);
  /* The owner was alive after all, or another heir was quicker. */
  const bool is_outrun = result == -EBUSY && keeper->seen.tenure != 0 &&
                         keeper->outruns++ < OUTRUN_LIMIT;
  const bool has_failed =
      result < 0 && !is_outrun && !signals_stop_was_requested ();

  end_vigil (keeper);
  if (result == 0) {
    keeper->back_off = 0;
    keeper->told = (struct error){ 0 };
    holding_report (keeper->holding);
    return;
  }
  if (keeper->holding != NULL)
    holding_end (keeper->holding, has_failed ? error.text : NULL, NULL);
  keeper->holding = NULL;
  if (has_failed)
    back_off (keeper, &error);
  else
    keeper->resumes_at = clock_monotonic () + LOOK_INTERVAL;
}

/* Only a node's beats have a tenure. */
static bool
hears_stranger (const struct vigil *vigil)
{
  const struct beat beat = beat_parse (vigil->beat);

  return vigil->heard_beat && beat.tenure == 0 && !beat.is_farewell;
}

/* Says whether the owner has been silent for nearly long enough, or another
 * program has the image, which a try then brings into the map.
 */
static bool
watch (struct keeper *keeper, int64_t grace)
{
  const int64_t enough = grace - MIN (HEAD_START, grace / 8);
  struct error error;

  if (keeper->place.pool == NULL &&
      image_find_beat (keeper->board->client, keeper->seen.volume,
                       &keeper->place, &error) < 0) {
    keeper->place.pool = NULL;
    back_off (keeper, &error);
    return false;
  }
  if (vigil_look (&keeper->vigil, &keeper->place, LOOK_INTERVAL, grace) < 0)
    return false;
  if (!hears_stranger (&keeper->vigil))
    return keeper->vigil.silence >= enough;
  keeper->outruns = OUTRUN_LIMIT;
  return true;
}

struct refusal {
  uint32_t shard;
  struct error cause;
};

static int
refuse (struct map *map, int me, void *context, struct error *error)
{
  const struct refusal *refusal = context;
  struct map_shard *shard = &map->shards[refusal->shard];

  (void)error;
  if (shard->owner != me || shard->next == NOBODY)
    return 0;
  shard->next = NOBODY;
  snprintf (shard->refusal, sizeof shard->refusal, "%s", refusal->cause.text);
  return 1;
}

/* The move was planned by the map's figure, which may be a second old. */
static int
check_fit (struct keeper *keeper, struct error *error)
{
  const struct map *map;
  bool fits;
  int next;

  holding_report_now (keeper->holding);
  board_lock (keeper->board);
  map = keeper->board->map;
  next = map->shards[keeper->shard].next;
  fits =
      !map_is_eligible (map, next) || placement_fits (map, keeper->shard, next);
  board_unlock (keeper->board);
  return fits ? 0
              : error_set (error, ENOMEM,
                           "shard %" PRIu32
                           " cannot move: its table does not fit "
                           "in what is left of that node's --max-memory",
                           keeper->shard);
}

/* Returns the failure to save, if any. */
static int
let_go (struct keeper *keeper, bool force, struct error *error)
{
  struct refusal refusal = { .shard = keeper->shard };
  int result;

  if ((!force && check_fit (keeper, &refusal.cause) < 0) ||
      holding_withdraw (keeper->holding, force, &refusal.cause) < 0) {
    log_line (&messages, LOG_LEVEL_WARNING, "%s", refusal.cause.text);
    board_edit (keeper->board, refuse, &refusal, NULL);
    return 0;
  }
  result = holding_end (keeper->holding, NULL, error);
  keeper->holding = NULL;
  if (result == 0)
    log_line (&messages, LOG_LEVEL_INFO, "shard %" PRIu32 ": saved and let go",
              keeper->shard);
  return result;
}

static void
perform (struct keeper *keeper, enum duty duty, int64_t grace)
{
  struct error error;

  switch (duty) {
  case DUTY_NONE:
    break;
  case DUTY_WATCH:
  case DUTY_TAKE:
    if (clock_monotonic () >= keeper->resumes_at &&
        (duty == DUTY_TAKE || watch (keeper, grace)))
      take (keeper);
    break;
  case DUTY_PASS:
    board_edit (keeper->board, pass, keeper, NULL);
    break;
  case DUTY_DROP:
    drop (keeper);
    break;
  case DUTY_SERVE:
    holding_report (keeper->holding);
    break;
  case DUTY_HAND_OVER:
  case DUTY_GIVE_UP:
    if (let_go (keeper, duty == DUTY_GIVE_UP, &error) < 0)
      warn (keeper, error.text);
    break;
  }
}

/* Under the board's lock.  Says whether what was watched is still the same. */
static bool
take_note (struct keeper *keeper)
{
  const struct map_shard *shard = &keeper->board->map->shards[keeper->shard];
  const bool is_same_image = strcmp (shard->volume, keeper->seen.volume) == 0;
  const bool is_same = is_same_image && shard->tenure == keeper->seen.tenure;

  if (!is_same_image) {
    keeper->back_off = keeper->resumes_at = 0;
    keeper->told = (struct error){ 0 };
  }
  keeper->seen = *shard;
  return is_same;
}

static void *
keep (void *argument)
{
  struct keeper *keeper = argument;
  struct board *board = keeper->board;
  int me = board_lock (board);

  pthread_setname_np (pthread_self (), "memfis-keeper");
  while (!keeper->is_dismissed) {
    const uint64_t generation = board->generation;
    const int64_t grace = board->map->grace;
    const enum duty duty = find_duty (keeper, me);
    const bool is_same = duty != DUTY_NONE && take_note (keeper);

    board_unlock (board);
    if (!is_same)
      end_vigil (keeper);
    if (!is_same || duty != DUTY_TAKE)
      keeper->outruns = 0;
    perform (keeper, duty, grace);
    me = board_lock (board);
    if (board->generation == generation && !keeper->is_dismissed)
      me = board_wait (board,
                       clock_monotonic () +
                           (duty == DUTY_NONE ? IDLE_INTERVAL : LOOK_INTERVAL));
  }
  board_unlock (board);
  end_vigil (keeper);
  if (keeper->holding != NULL)
    let_go (keeper, true, &keeper->failure);
  return NULL;
}

struct keeper *
keeper_start (struct premises *premises, uint32_t shard)
{
  struct keeper *keeper = calloc (1, sizeof *keeper);

  if (keeper == NULL)
    return NULL;
  keeper->premises = premises;
  keeper->board = &premises->board;
  keeper->shard = shard;
  if (pthread_create (&keeper->thread, NULL, keep, keeper) == 0)
    return keeper;
  free (keeper);
  return NULL;
}

void
keeper_dismiss (struct keeper *keeper)
{
  board_lock (keeper->board);
  keeper->is_dismissed = true;
  pthread_cond_broadcast (&keeper->board->changed);
  board_unlock (keeper->board);
}

int
keeper_finish (struct keeper *keeper, struct error *error)
{
  int result = 0;

  pthread_join (keeper->thread, NULL);
  if (keeper->failure.code != 0)
    result = error_set (error, keeper->failure.code, "shard %" PRIu32 ": %s",
                        keeper->shard, keeper->failure.text);
  free (keeper);
  return result;
}
