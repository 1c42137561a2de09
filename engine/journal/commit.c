/* Group commit: by whoever needs one, or else on a thread of its own. */

#include <errno.h>

#include "engine/base/array.h"
#include "engine/base/clock.h"
#include "engine/journal/internal.h"

#define COMMIT_INTERVAL (500 * MILLISECOND)
#define RELEASE_SLICE 8192

void
journal_free (struct journal *journal, struct run run)
{
  struct run_list *list = &journal->pending_frees;

  if (journal->pending.is_off)
    space_release (journal->space, run);
  /* With no memory to note it in, the run stays taken until the next start. */
  else if (array_reserve (&list->runs, &list->capacity, list->count + 1,
                          sizeof run) == 0) {
    list->runs[list->count++] = run;
    list->bytes += run.capacity;
    if (!space_is_shared (journal->space, run.address))
      list->unshared_bytes += run.capacity;
  }
}

uint64_t
journal_freeing_bytes (const struct journal *journal)
{
  return journal->pending_frees.bytes + journal->sealed_frees.bytes;
}

int
journal_wait_for_records (struct journal *journal)
{
  return journal_wait (journal, journal_records_ticket (journal));
}

/* Returns whether one flush will do. */
static bool
seal (struct journal *journal)
{
  const struct records records = journal->sealed_records;
  const struct run_list frees = journal->sealed_frees;
  bool is_proven;

  /* A checkpoint cannot do without a commit that it has seen, and with no room
   * for another frame, the doubt about this one would stay.
   */
  if (journal->is_checkpoint_written || !room_for_frame (journal))
    journal_flush_data_first (journal);
  is_proven = proofs_seal (&journal->proofs, journal->table, journal->space,
                           &journal->pending);

  journal->sealed_records = journal->pending;
  journal->sealed_frees = journal->pending_frees;
  journal->pending = records;
  journal->pending_frees = frees;
  journal->sealed++;
  journal_write_zone_table (journal);
  return is_proven;
}

/* With no lock.  Returns the bytes added to the log. */
static int64_t
write_sealed (struct journal *journal, bool has_frames, bool is_proven)
{
  const struct records *records = &journal->sealed_records;
  int result = cache_write_back (journal->cache);
  int64_t written;

  if (result == 0 && !(has_frames && is_proven))
    result = device_flush (journal->device);
  if (result < 0 || !has_frames)
    return result;
  written = chain_append (journal, &journal->log, records, true);
  if (written < 0)
    return written;
  volume_reserve_log (journal);
  result = device_flush (journal->device);
  return result < 0 ? result : written;
}

static void
release_sealed (struct journal *journal)
{
  struct run_list *list = &journal->sealed_frees;

  list->unshared_bytes = 0;
  for (size_t i = 0; i < list->count; i++) {
    space_release (journal->space, list->runs[i]);
    if (i % RELEASE_SLICE == RELEASE_SLICE - 1) {
      pthread_mutex_unlock (journal->lock);
      pthread_mutex_lock (journal->lock);
    }
  }
  list->count = 0;
  list->bytes = 0;
}

/* Only a later commit can tell damage to the last one from a torn write, so a
 * log that falls idle gets an empty one.
 */
static bool
wants_guard (const struct journal *journal)
{
  return journal->ends_with_records && journal->log_bytes > 0 &&
         room_for_frame (journal);
}

static bool
gather_records (struct journal *journal)
{
  history_seal (journal);
  return journal->pending.length > 0 || journal->pending.is_broken;
}

static void
commit (struct journal *journal, bool even_if_empty)
{
  const bool has_records = gather_records (journal);
  const bool has_frames =
      has_records || even_if_empty ||
      (journal->is_tick_late && wants_guard (journal)) ||
      (journal->is_checkpoint_written && wants_guard (journal) &&
       journal->log_bytes > journal->mark_log_bytes);
  const bool is_proven = seal (journal);
  int64_t written;

  journal->is_committing = true;
  journal->is_tick_late = false;
  pthread_mutex_unlock (journal->lock);
  written = write_sealed (journal, has_frames, is_proven);
  pthread_mutex_lock (journal->lock);
  if (written < 0) {
    journal->is_committing = false;
    journal_fail (journal, (int)written);
    return;
  }
  release_sealed (journal);
  journal->sealed_records.length = 0;
  journal->durable = journal->sealed;
  journal->is_committing = false;
  if (has_frames)
    journal->ends_with_records = has_records;
  journal->commits++;
  journal->log_bytes += (uint64_t)written;
  journal->bytes_written += (uint64_t)written;
  if (journal->durable == journal->mark_ticket) {
    journal->mark = journal->log.position;
    journal->mark_zone_index = MAX (journal->log.zone_count, 1) - 1;
    journal->mark_log_bytes = journal->log_bytes;
  }
  if (!journal->pending.is_off &&
      journal->checkpoints_wanted <= journal->checkpoints_ended &&
      room_wants_checkpoint (journal))
    checkpoint_request (journal);
  pthread_cond_broadcast (&journal->progress);
  sleepers_wake (journal);
}

/* Waking another thread to commit would cost as much as a fast flush. */
int
journal_wait_and_unlock (struct journal *journal, uint64_t ticket)
{
  int result;

  while (journal->durable < ticket && journal->failure == 0)
    if (!journal->is_committing)
      commit (journal, false);
    else if (sleepers_join (journal, ticket))
      return 0;
    else
      pthread_mutex_lock (journal->lock);
  result = journal->durable >= ticket ? 0 : journal->failure;
  pthread_mutex_unlock (journal->lock);
  return result;
}

int
journal_wait (struct journal *journal, uint64_t ticket)
{
  int result = 0;

  if (journal->durable < ticket) {
    result = journal_wait_and_unlock (journal, ticket);
    pthread_mutex_lock (journal->lock);
  }
  return result;
}

static void
free_if_empty (struct records *records, struct run_list *frees)
{
  if (records->length > 0 || frees->count > 0)
    return;
  records_free (records);
  free (frees->runs);
  *frees = (struct run_list){ 0 };
}

static void
tick (struct journal *journal)
{
  if (journal->pending.length + journal->pending_frees.count > 0 ||
      (journal->history.is_changed && !journal->pending.is_off))
    commit (journal, wants_guard (journal));
  else if (wants_guard (journal)) {
    commit (journal, true);
    free_if_empty (&journal->pending, &journal->pending_frees);
    if (!journal->is_committing)
      free_if_empty (&journal->sealed_records, &journal->sealed_frees);
  }
  else if (device_is_short (journal->device))
    volume_reserve_log (journal);
}

void *
commit_thread (void *context)
{
  struct journal *journal = context;
  int64_t deadline = clock_monotonic () + COMMIT_INTERVAL;

  pthread_mutex_lock (journal->lock);
  while (journal->is_running && journal->failure == 0) {
    const bool is_due = clock_monotonic () >= deadline;

    if (!is_due && journal->requested <= journal->sealed)
      clock_wait_until (&journal->commit_wanted, journal->lock, deadline);
    else if (journal->is_committing) {
      journal->is_tick_late |= is_due;
      pthread_cond_wait (&journal->progress, journal->lock);
    }
    else if (!is_due)
      commit (journal, false);
    else {
      deadline = clock_monotonic () + COMMIT_INTERVAL;
      tick (journal);
    }
  }
  /* A stop that found no room for a checkpoint leaves a log. */
  if (journal->failure == 0 && wants_guard (journal))
    commit (journal, true);
  pthread_mutex_unlock (journal->lock);
  return NULL;
}
