#include "engine/store/upkeep/upkeep.h"

#include "engine/store/names/remove.h"

#define ROUND_INTERVAL (250 * MILLISECOND)
/* A file that has not been written for this long is tidied. */
#define QUIET_TIME (2 * SECOND)
/* Tidying yields to the other work after this long, and to a stop. */
#define TIDY_TIME SECOND
/* Zones that stay empty are trimmed even on a busy store, this often. */
#define TRIM_INTERVAL (10 * SECOND)
#define ZONE_TIDY_INTERVAL (2 * SECOND)
/* How full, in sixteenths, a zone may be to be emptied: ahead of need, and for
 * a writer that is waiting.
 */
#define WORTH_MOVING 8
#define WORTH_MOVING_NOW 14

/* Under the lock, so that the trim is queued before any write to the zone. */
static void
trim (struct store *store)
{
  const struct geometry *geometry = &store->space.geometry;
  uint32_t zone = 0, count;

  while ((count = space_next_trim (&store->space, &zone)) > 0)
    device_start_trim (store->device, geometry_zone_address (geometry, zone),
                       (uint64_t)count * geometry->zone_size);
  journal_write_zone_table (&store->journal);
}

static bool
is_short_of_zones (struct store *store)
{
  return store->space.free_zones <= journal_kept_zones (&store->journal) +
                                        store->space.geometry.zone_count / 32;
}

static void
sweep (struct store *store)
{
  store->sweeps_begun++;
  journal_wait_for_records (&store->journal);
  tidy_queue (store, INT64_MAX, clock_monotonic () + TIDY_TIME);
  tidy_zones (store, WORTH_MOVING_NOW);
  if (store->journal.pending_frees.count > 0)
    journal_wait (&store->journal, journal_ticket (&store->journal));
  store->sweeps_done++;
  pthread_cond_broadcast (&store->released);
}

struct rounds {
  int64_t next, next_trim, next_zone_tidy;
  uint64_t version;  /* The table's, at the last round. */
  uint64_t releases; /* The space's, after zones were last tidied. */
};

static void
do_round (struct store *store, struct rounds *rounds)
{
  const int64_t now = clock_monotonic ();

  /* A zone that was just emptied is often filled again at once. */
  if (rounds->version == store->table.last_version ||
      now >= rounds->next_trim) {
    trim (store);
    rounds->next_trim = now + TRIM_INTERVAL;
  }
  rounds->version = store->table.last_version;
  tidy_queue (store, now - QUIET_TIME, now + TIDY_TIME);
  if (now >= rounds->next_zone_tidy &&
      rounds->releases != store->space.releases && is_short_of_zones (store)) {
    const uint32_t free_zones = store->space.free_zones;

    tidy_zones (store, WORTH_MOVING);
    if (store->space.free_zones <= free_zones) {
      rounds->releases = store->space.releases;
      rounds->next_zone_tidy = clock_monotonic () + ZONE_TIDY_INTERVAL;
    }
  }
  rounds->next = now + ROUND_INTERVAL;
}

static void *
upkeep_thread (void *context)
{
  struct store *store = context;
  struct rounds rounds = { 0 };

  store_lock (store);
  while (!store->is_stopping) {
    table_publish (&store->table);
    if (store->sweeps_wanted > store->sweeps_begun)
      sweep (store);
    else if (clock_monotonic () >= rounds.next)
      do_round (store, &rounds);
    else
      clock_wait_until (&store->upkeep_wanted, &store->lock, rounds.next);
  }
  store_unlock (store);
  return NULL;
}

int
upkeep_start (struct store *store)
{
  int result;

  store_lock (store);
  remove_leftovers (store);
  tidy_find_leftovers (store);
  store->swept_at = UINT64_MAX;
  result = pthread_create (&store->upkeep, NULL, upkeep_thread, store);
  store->has_upkeep = result == 0;
  store_unlock (store);
  return -result;
}

void
upkeep_stop (struct store *store)
{
  if (!store->has_upkeep)
    return;
  store_lock (store);
  store->is_stopping = true;
  pthread_cond_signal (&store->upkeep_wanted);
  store_unlock (store);
  pthread_join (store->upkeep, NULL);

  store_lock (store);
  store->has_upkeep = false;
  journal_wait (&store->journal, journal_ticket (&store->journal));
  tidy_queue (store, INT64_MAX, clock_monotonic () + TIDY_TIME);
  journal_wait (&store->journal, journal_ticket (&store->journal));
  trim (store);
  store_unlock (store);
}
