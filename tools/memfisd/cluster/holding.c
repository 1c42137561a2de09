#include "tools/memfisd/cluster/holding.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/random.h"
#include "engine/store/admin.h"
#include "tools/memfisd/cluster/placement.h"
#include "tools/memfisd/messages.h"
#include "tools/memfisd/ownership.h"
#include "tools/memfisd/signals.h"

#define LOG_LINE_SIZE 8192
/* For uploads to end, and disks to be detached. */
#define HANDOVER_PATIENCE (10 * SECOND)
#define RETRY_MICROSECONDS 100000
#define TERM_MICROSECONDS 1000
/* Figures go in the map once they have changed by this part, and this much. */
#define NOTE_PART 16
#define NOTE_LEAST_BYTES (64 * KIB)
#define NOTE_INTERVAL SECOND

struct holding {
  struct premises *premises;
  uint32_t shard;
  char volume[MEMFIS_VOLUME_SIZE];
  struct options options;
  struct sockets sockets;
  struct tenure tenure;
  struct unit unit;
  uint64_t former_tenure; /* In the map, before this one. */
  uint64_t lineage;
  bool may_be_entered; /* In the map. */

  /* For the map. */
  struct memfis_usage usage;
  char trouble[MEMFIS_TROUBLE_SIZE];
  bool has_loaded, has_lost;
  int64_t noted_at;
};

static void
write_line (void *context, enum log_level level, const char *line)
{
  const struct holding *holding = context;
  char text[LOG_LINE_SIZE];

  snprintf (text, sizeof text, "shard %" PRIu32 ": %s", holding->shard, line);
  messages.write (messages.context, level, text);
}

/* NULL if its folder was undone. */
static struct map_shard *
find_shard (struct map *map, const struct holding *holding)
{
  struct map_shard *shard = &map->shards[holding->shard];

  return holding->shard < map->shard_count && !shard->is_dropped &&
                 strcmp (shard->volume, holding->volume) == 0
             ? shard
             : NULL;
}

static bool
term_runs (const struct holding *holding)
{
  return tenure_clock () < holding->tenure.term;
}

/* Ceph may be out of reach for any time.  Only a stop ends the wait. */
static int
persist (struct holding *holding, map_editor *edit, struct error *error)
{
  struct board *board = &holding->premises->board;
  int result;

  while ((result = board_edit (board, edit, holding, error)) < 0 &&
         result != -ENOENT && !signals_stop_was_requested ()) {
    usleep (RETRY_MICROSECONDS);
    board_refresh (board, NULL);
  }
  return result;
}

/* The term is checked after MAP was read.  So a successor's entry is still to
 * come, and would make this write fail.
 */
static int
enter (struct map *map, int me, void *context, struct error *error)
{
  struct holding *holding = context;
  struct map_shard *shard = find_shard (map, holding);

  if (shard == NULL)
    return error_set (error, ENOENT, "it is no longer in the map");
  if (me == NOBODY || !term_runs (holding))
    return error_set (error, EAGAIN, "Ceph does not take its heartbeat");
  holding->may_be_entered = true;
  if (shard->tenure != 0 && shard->tenure != holding->tenure.id)
    shard->lineage++;
  holding->lineage = shard->lineage;
  shard->tenure = holding->tenure.id;
  placement_concede (map, holding->shard, me);
  /* It was the last owner's store that was read-only. */
  if (shard->is_serving)
    shard->trouble[0] = '\0';
  shard->is_serving = false;
  return 1;
}

static void
configure (struct holding *holding, const struct map_shard *seen,
           const struct vigil *vigil)
{
  struct premises *premises = holding->premises;
  struct board *board = &premises->board;
  struct options *options = &holding->options;

  memcpy (holding->volume, seen->volume, sizeof holding->volume);
  holding->former_tenure = seen->tenure;
  *options = *board->settings->options;
  options->values[OPTION_VOLUME] = holding->volume;
  options->values[OPTION_TAKEOVER_AFTER] = NULL;
  options->size = seen->new_size;
  /* Once it has been loaded, a blank image cannot be the shard. */
  options->store.never_formats = seen->memory != 0;
  options->store.memory_bytes = board->settings->memory_limit;
  options->store.memory_pool = &premises->memory;
  board_lock (board);
  options->store.durability =
      board->map->is_sync ? DURABILITY_SYNC : DURABILITY_ASYNC;
  holding->tenure.grace = board->map->grace;
  board_unlock (board);
  holding->tenure.id = random_token ();
  holding->tenure.silence = vigil->silence;
  memcpy (holding->tenure.silent_beat, vigil->beat, sizeof vigil->beat);
  holding->unit = (struct unit){ .options = options,
                                 .sockets = &holding->sockets,
                                 .tenure = &holding->tenure,
                                 .logger = { write_line, holding },
                                 .must_exist = seen->new_size == 0 };
}

static int
take_image (struct holding *holding, struct error *error)
{
  int result = sockets_open_shard (
      &holding->sockets, holding->premises->sockets, holding->shard, error);

  if (result < 0)
    return result == -EBUSY ? -EADDRINUSE : result;
  result = unit_reach (&holding->unit, error);
  if (result < 0)
    return heartbeat_receive (holding->sockets.pair[PAIR_OURS]).is_fenced
               ? -EBUSY
               : result;
  while (holding->tenure.term == 0 && !signals_stop_was_requested ())
    usleep (TERM_MICROSECONDS);
  return persist (holding, enter, error);
}

static int
host (struct holding *holding, struct error *error)
{
  struct premises *premises = holding->premises;
  const struct cluster_tenure tenure = { holding->unit.store, holding->lineage,
                                         &holding->tenure.term };
  const int result =
      cluster_host (premises->board.cluster, holding->shard, &tenure);

  if (result < 0)
    return error_set (error, -result, "cannot serve it: %s",
                      strerror (-result));
  store_usage (tenure.store, &holding->usage);
  log_line (&holding->unit.logger, LOG_LEVEL_INFO, "%s %s (%" PRIu64 " file%s)",
            holding->former_tenure != 0 ? "took over" : "serving",
            holding->volume, holding->usage.files,
            holding->usage.files == 1 ? "" : "s");
  return 0;
}

int
holding_begin (struct holding **begun, struct premises *premises,
               uint32_t shard, const struct map_shard *seen,
               const struct vigil *vigil, struct error *error)
{
  struct holding *holding = calloc (1, sizeof *holding);
  int result;

  *begun = holding;
  if (holding == NULL)
    return error_set (error, ENOMEM, "out of memory");
  holding->premises = premises;
  holding->shard = shard;
  configure (holding, seen, vigil);
  result = take_image (holding, error);
  if (result == 0)
    result = unit_load (&holding->unit, error);
  holding->has_loaded = result == 0;
  return result < 0 ? result : host (holding, error);
}

static bool
has_drifted (uint64_t noted, uint64_t now)
{
  return MAX (noted, now) - MIN (noted, now) >
         noted / NOTE_PART + NOTE_LEAST_BYTES;
}

static void
note_figures (struct map_shard *shard, const struct holding *holding)
{
  shard->new_size = 0;
  shard->files = holding->usage.files;
  shard->memory = holding->usage.memory_bytes;
}

static bool
is_up_to_date (const struct map_shard *shard, int me,
               const struct holding *holding)
{
  return shard->owner == me && shard->is_serving &&
         strcmp (shard->trouble, holding->trouble) == 0 &&
         (clock_monotonic () < holding->noted_at + NOTE_INTERVAL ||
          !has_drifted (shard->memory, holding->usage.memory_bytes));
}

/* An heir that failed for its own reasons may have named another owner. */
static int
note_state (struct map *map, int me, void *context, struct error *error)
{
  struct holding *holding = context;
  struct map_shard *shard = find_shard (map, holding);

  (void)error;
  if (shard == NULL || shard->tenure != holding->tenure.id || me == NOBODY ||
      !term_runs (holding))
    return 0;
  shard->owner = me;
  shard->is_serving = true;
  memcpy (shard->trouble, holding->trouble, sizeof shard->trouble);
  note_figures (shard, holding);
  return 1;
}

void
holding_report (struct holding *holding)
{
  struct board *board = &holding->premises->board;
  const int health = store_health (holding->unit.store);
  const struct map_shard *shard;
  bool is_due;
  int me;

  if (health == -ESTALE)
    ownership_abandon (&holding->sockets);
  holding->trouble[0] = '\0';
  if (health < 0)
    snprintf (holding->trouble, sizeof holding->trouble, "read-only: %s",
              strerror (-health));
  store_usage (holding->unit.store, &holding->usage);
  me = board_lock (board);
  shard = find_shard (board->map, holding);
  is_due = shard != NULL && !is_up_to_date (shard, me, holding);
  board_unlock (board);
  if (is_due && board_edit (board, note_state, holding, NULL) == 0)
    holding->noted_at = clock_monotonic ();
}

void
holding_report_now (struct holding *holding)
{
  holding->noted_at = -NOTE_INTERVAL;
  holding_report (holding);
}

int
holding_withdraw (struct holding *holding, bool force, struct error *error)
{
  return cluster_unhost (holding->premises->board.cluster, holding->shard,
                         force ? SECOND : HANDOVER_PATIENCE, force, error);
}

static int
leave (struct map *map, int me, void *context, struct error *error)
{
  const struct holding *holding = context;
  struct map_shard *shard = find_shard (map, holding);
  const bool has_failed = holding->trouble[0] != '\0';

  (void)error;
  if (shard == NULL || me == NOBODY ||
      (shard->tenure != holding->tenure.id &&
       (!has_failed || shard->tenure != holding->former_tenure)))
    return 0;
  if (shard->tenure == holding->tenure.id) {
    shard->tenure = 0;
    shard->lineage += holding->has_lost;
  }
  if (holding->has_loaded)
    note_figures (shard, holding);
  memcpy (shard->trouble, holding->trouble, sizeof shard->trouble);
  shard->is_serving = false;
  /* The fault may be this node's own. */
  if (has_failed)
    shard->owner = placement_pass_on (map, holding->shard, me);
  else if (shard->next != NOBODY)
    shard->owner = shard->next;
  if (shard->next == shard->owner)
    shard->next = NOBODY;
  return 1;
}

int
holding_end (struct holding *holding, const char *trouble, struct error *error)
{
  struct store *store = holding->unit.store;
  int result;

  if (store != NULL) {
    store_usage (store, &holding->usage);
    holding->has_lost = store_health (store) < 0;
  }
  result = unit_save (&holding->unit, error);
  holding->has_lost |= result < 0;
  unit_release (&holding->unit);
  sockets_close (&holding->sockets);
  snprintf (holding->trouble, sizeof holding->trouble, "%s",
            trouble != NULL ? trouble : "");
  if (holding->may_be_entered || trouble != NULL)
    persist (holding, leave, NULL);
  free (holding);
  return result;
}
