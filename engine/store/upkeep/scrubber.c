#include "engine/store/upkeep/scrubber.h"

#include <inttypes.h>
#include <string.h>

#include "engine/base/duration.h"
#include "engine/store/upkeep/inspect.h"

#define DEFAULT_RATE (32 * MIB)
#define STEPS_A_SECOND 10
#define STEP_LIMIT (16 * MIB)
/* A crash costs this much of a scrub. */
#define SAVE_INTERVAL MINUTE
/* After a failure; and the longest sleep, since the wall clock may be set. */
#define PATIENCE MINUTE

static bool
is_under_way (const struct scrub_record *record)
{
  return record->next_id != 0;
}

/* A time ahead of the clock would put the next scrub off for that long. */
static void
trust_the_clock (struct scrub_record *record, int64_t now)
{
  record->awaited_since = MIN (MAX (record->awaited_since, 0), now);
  record->began_at = MIN (MAX (record->began_at, 0), now);
  record->finished_at = MIN (MAX (record->finished_at, 0), now);
}

void
scrubber_prepare (struct store *store, const struct store_config *config)
{
  struct scrub_record *record = &store->journal.superblock.scrub;
  const int64_t now = clock_wall ();

  store->scrubber.interval = config->salvage ? 0 : config->scrub_interval;
  store->scrubber.rate =
      config->scrub_rate != 0 ? config->scrub_rate : DEFAULT_RATE;
  trust_the_clock (record, now);
  if (record->awaited_since == 0 && store->scrubber.interval > 0)
    record->awaited_since = now;
  store->scrubber.record = *record;
}

/* A store that is read-only goes on scrubbing, and only forgets. */
static void
save (struct store *store)
{
  journal_save_scrub (&store->journal, &store->scrubber.record);
}

static void
conclude (struct store *store, const struct store_scrub *scrub)
{
  struct scrub_record *record = &store->scrubber.record;

  *record = (struct scrub_record){ .awaited_since = record->awaited_since,
                                   .began_at = record->began_at,
                                   .finished_at = clock_wall (),
                                   .damaged_files = scrub->damaged_files,
                                   .repaired_tables = scrub->tables_damaged };
  store->scrubber.finished++;
  save (store);
}

void
scrubber_accept (struct store *store, const struct store_scrub *scrub)
{
  store->scrubber.record.began_at = clock_wall ();
  conclude (store, scrub);
}

static void
tell_result (struct store *store, const struct store_scrub *scrub)
{
  const bool is_sound = scrub->damaged_files == 0 && !scrub->tables_damaged;

  log_line (&store->logger, is_sound ? LOG_LEVEL_INFO : LOG_LEVEL_ERROR,
            "the scrub has ended, with %" PRIu64 " damaged file%s%s",
            scrub->damaged_files, scrub->damaged_files == 1 ? "" : "s",
            scrub->tables_damaged ? "; the damaged tables were written anew"
                                  : "");
}

/* Returns how long the step is to take, with the pause after it. */
static int64_t
take_step (struct store *store)
{
  struct scrubber *scrubber = &store->scrubber;
  struct scrub_record *record = &scrubber->record;
  const uint64_t finished = scrubber->finished;
  struct store_scrub scrub = { .next_id = record->next_id,
                               .next_offset = record->next_offset,
                               .damaged_files = record->damaged_so_far };
  struct inspection inspection = {
    .budget = MIN (scrubber->rate / STEPS_A_SECOND + 1, STEP_LIMIT)
  };
  const int result = inspect_step (store, &scrub, &inspection);

  scrubber->checked_bytes += scrub.bytes;
  /* Another scrub may have ended meanwhile, which makes this one needless. */
  if (scrubber->finished != finished)
    return 0;
  record->next_id = scrub.next_id;
  record->next_offset = scrub.next_offset;
  record->damaged_so_far = scrub.damaged_files;
  if (result < 0) {
    log_line (&store->logger, LOG_LEVEL_WARNING,
              "the scrub pauses for a minute: %s", strerror (-result));
    return PATIENCE;
  }
  if (scrub.done) {
    conclude (store, &scrub);
    tell_result (store, &scrub);
  }
  return (int64_t)((double)inspection.work / (double)scrubber->rate *
                   (double)SECOND);
}

/* Returns how long it is until the next scrub; 0 if one is under way now. */
static int64_t
begin_if_due (struct scrubber *scrubber)
{
  struct scrub_record *record = &scrubber->record;
  const int64_t now = clock_wall ();
  int64_t waited;

  trust_the_clock (record, now);
  if (is_under_way (record))
    return 0;
  waited =
      now - (record->began_at != 0 ? record->began_at : record->awaited_since);
  if (waited < scrubber->interval)
    return scrubber->interval - waited;
  record->began_at = now;
  record->next_id = ROOT_ID;
  return 0;
}

static void *
scrub_when_due (void *context)
{
  struct store *store = context;
  struct scrubber *scrubber = &store->scrubber;
  int64_t next_step = 0, next_save = 0;

  pthread_setname_np (pthread_self (), "scrub");
  store_lock (store);
  while (!scrubber->is_dismissed) {
    const int64_t now = clock_monotonic ();
    const int64_t wait =
        now < next_step ? next_step - now : begin_if_due (scrubber);

    if (wait > 0) {
      table_publish (&store->table);
      clock_wait_until (&scrubber->woken, &store->lock,
                        now + MIN (wait, PATIENCE));
      continue;
    }
    next_step = now + take_step (store);
    if (now >= next_save && is_under_way (&scrubber->record)) {
      save (store);
      next_save = now + SAVE_INTERVAL;
    }
    store_pause (store);
  }
  if (is_under_way (&scrubber->record))
    save (store);
  store_unlock (store);
  return NULL;
}

int
scrubber_start (struct store *store)
{
  struct scrubber *scrubber = &store->scrubber;
  int result;

  if (scrubber->interval == 0)
    return 0;
  pthread_cond_init (&scrubber->woken, NULL);
  result = pthread_create (&scrubber->thread, NULL, scrub_when_due, store);
  scrubber->has_thread = result == 0;
  if (result != 0)
    pthread_cond_destroy (&scrubber->woken);
  return -result;
}

void
scrubber_stop (struct store *store)
{
  struct scrubber *scrubber = &store->scrubber;

  if (!scrubber->has_thread)
    return;
  store_lock (store);
  scrubber->is_dismissed = true;
  pthread_cond_signal (&scrubber->woken);
  store_unlock (store);
  pthread_join (scrubber->thread, NULL);
  pthread_cond_destroy (&scrubber->woken);
}

static uint64_t
seconds_unscrubbed (const struct scrub_record *record)
{
  const int64_t since =
      record->finished_at != 0 ? record->finished_at : record->awaited_since;

  return since <= 0 ? 0 : (uint64_t)(MAX (clock_wall () - since, 0) / SECOND);
}

void
scrubber_count (const struct store *store,
                struct store_counter counters[SCRUBBER_COUNTERS])
{
  const struct scrubber *scrubber = &store->scrubber;
  const struct scrub_record *record = &scrubber->record;
  const struct store_counter list[SCRUBBER_COUNTERS] = {
    { "scrubs", "Scrubs that ran to their end", false, scrubber->finished },
    { "scrub_checked_bytes", "Data that the automatic scrub has checked", false,
      scrubber->checked_bytes },
    { "scrub_running", "1 while the automatic scrub is under way", true,
      scrubber->interval > 0 && is_under_way (record) },
    { "scrub_damaged_files", "Found by the last scrub, or by this one if more",
      true, MAX (record->damaged_files, record->damaged_so_far) },
    { "scrub_repaired_tables", "1 if the last scrub had to rewrite the tables",
      true, record->repaired_tables },
    { "scrub_has_result", "1 if a scrub has ever run to its end", true,
      record->finished_at != 0 },
    { "scrub_age_seconds",
      "Since the last scrub ended, or the wait for one began", true,
      seconds_unscrubbed (record) },
    { "scrub_interval_seconds", "Between automatic scrubs; 0 if there are none",
      true, (uint64_t)(scrubber->interval / SECOND) },
  };

  memcpy (counters, list, sizeof list);
}
