/* The journal's life: opening a volume, taking it over, growing, stopping. */

#include <errno.h>
#include <stdlib.h>

#include "engine/base/random.h"
#include "engine/journal/internal.h"

#define BLANK_SAMPLES 64
#define BLANK_SAMPLE_BYTES (64 * KIB)

void
journal_init (struct journal *journal)
{
  journal->failure = -EROFS;
  pthread_cond_init (&journal->commit_wanted, NULL);
  pthread_cond_init (&journal->checkpoint_wanted, NULL);
  pthread_cond_init (&journal->progress, NULL);
}

/* A store that lost its header, and many a foreign format, begins with zeros
 * too.  So look at the first zones, where tables start, and near the end.
 */
static int
check_blank (struct journal *journal, uint8_t *buffer, struct error *error)
{
  const uint64_t size = round_down (device_size (journal->device), 4 * KIB);

  for (uint64_t sample = 1; sample <= BLANK_SAMPLES; sample++) {
    const uint64_t address = sample < BLANK_SAMPLES
                                 ? MIN (sample * MIB, size - BLANK_SAMPLE_BYTES)
                                 : size - MIB;
    const size_t length = sample < BLANK_SAMPLES ? BLANK_SAMPLE_BYTES : MIB;
    const int result = device_read (journal->device, address, buffer, length);

    if (result < 0)
      return error_set (error, -result, "cannot read the volume: %s",
                        strerror (-result));
    if (buffer[0] != 0 || memcmp (buffer, buffer + 1, length - 1) != 0)
      return error_set (error, EMEDIUMTYPE,
                        "the volume has no superblock, but is not blank");
  }
  return error_set (error, ENODATA, "the volume is blank");
}

int
journal_read_superblock (struct journal *journal, struct error *error)
{
  const uint64_t size = device_size (journal->device);
  char have[SIZE_TEXT_SIZE], need[SIZE_TEXT_SIZE];
  uint8_t *header = NULL;
  int result;

  if (size < HEADER_BYTES)
    return error_set (
        error, EMEDIUMTYPE, "the volume has %s, and a store needs %s",
        size_format (size, have), size_format (VOLUME_LEAST_BYTES, need));
  result = volume_read_header (journal, &header);
  if (result < 0)
    error_set (error, -result, "cannot read the volume: %s",
               strerror (-result));
  else {
    result = superblock_choose (&journal->superblock, header, error);
    if (result == -ENODATA)
      result = check_blank (journal, header, error);
  }
  free (header);
  if (result < 0)
    return result;
  journal->newest_copy = (unsigned)result;
  if (size < geometry_bytes (&journal->superblock.geometry))
    return error_set (
        error, EUCLEAN, "the volume has been cut from %s to %s",
        size_format (geometry_bytes (&journal->superblock.geometry), need),
        size_format (size, have));
  return 0;
}

void
journal_format (struct journal *journal, const struct geometry *geometry)
{
  journal->superblock = (struct superblock){ .geometry = *geometry,
                                             .volume_id = random_token () };
}

/* With no log the volume says "empty" while the store runs, and the tables'
 * zones are free.
 */
static int
take_over (struct journal *journal)
{
  struct superblock superblock = journal->superblock;
  int result = 0;

  superblock.owner = random_token ();
  if (superblock.lineage == 0)
    superblock.lineage = random_token ();
  if (journal->pending.is_off) {
    superblock.checkpoint = superblock.log = (struct chain_start){ 0 };
    chain_return_zones (journal, &journal->checkpoint,
                        journal->checkpoint.zone_count);
    chain_return_zones (journal, &journal->log, journal->log.zone_count);
    journal->log.position = superblock.log;
    journal->log_bytes = 0;
  }
  else if (superblock.log.address == 0) {
    result = chain_begin (journal, &journal->log);
    superblock.log = journal->log.position;
  }
  if (result == 0)
    result = volume_write_superblock (journal, &superblock);
  if (result == 0)
    device_set_owner (journal->device, superblock.owner);
  return result;
}

static void
end_committer (struct journal *journal)
{
  pthread_mutex_lock (journal->lock);
  journal->is_running = false;
  pthread_cond_signal (&journal->commit_wanted);
  pthread_mutex_unlock (journal->lock);
  pthread_join (journal->committer, NULL);
}

int
journal_start (struct journal *journal, struct error *error)
{
  int result;

  journal->pending.is_off = journal->sealed_records.is_off =
      journal->durability == DURABILITY_SHUTDOWN;
  if (!room_is_reserved (journal, 0) &&
      geometry_is_fixed (&journal->space->geometry))
    return error_set (error, ENOSPC,
                      "the tables leave no room for a log: start with "
                      "--durability shutdown and remove some files");
  result = take_over (journal);
  if (result < 0)
    return error_set (error, -result, "cannot write the superblock: %s",
                      strerror (-result));
  journal->failure = 0;
  journal->is_running = true;
  journal_write_zone_table (journal);
  if (!journal->pending.is_off)
    volume_reserve_log (journal);
  /* A new store needs its root.  A torn commit needs overwriting before any
   * checkpoint, which might take the zone that its frames point to.
   */
  if (journal->has_torn_commit ||
      (journal->superblock.checkpoint.address == 0 &&
       journal->log.position.sequence == 1))
    record_description (&journal->pending, journal->table,
                        table_inode (journal->table, ROOT_ID));

  /* The last run may have ended before its empty commit. */
  journal->ends_with_records = journal->log_bytes > 0;
  /* Were the same data stored again, its proofs would come true. */
  if (journal->has_false_commit) {
    pthread_mutex_lock (journal->lock);
    journal_wait (journal, journal_ticket (journal));
    pthread_mutex_unlock (journal->lock);
  }

  result = pthread_create (&journal->committer, NULL, commit_thread, journal);
  if (result == 0) {
    result = pthread_create (&journal->checkpointer, NULL, checkpoint_thread,
                             journal);
    if (result == 0)
      return 0;
    end_committer (journal);
  }
  journal->is_running = false;
  return error_set (error, result, "cannot start a thread: %s",
                    strerror (result));
}

int
journal_stop (struct journal *journal)
{
  int result;

  if (!journal->is_running)
    return 0;
  pthread_mutex_lock (journal->lock);
  journal->is_stopping = true;
  pthread_cond_signal (&journal->checkpoint_wanted);
  pthread_mutex_unlock (journal->lock);
  pthread_join (journal->checkpointer, NULL);

  pthread_mutex_lock (journal->lock);
  result = journal_failure (journal);
  if (result == 0)
    result = checkpoint_take (journal);
  /* The log has it all. */
  if (result == -ENOSPC && journal_failure (journal) == 0)
    result = journal_wait (journal, journal_ticket (journal));
  journal_write_zone_table (journal);
  pthread_mutex_unlock (journal->lock);
  end_committer (journal);
  return result;
}

void
journal_destroy (struct journal *journal)
{
  history_destroy (&journal->history);
  records_free (&journal->pending);
  records_free (&journal->sealed_records);
  free (journal->pending_frees.runs);
  free (journal->sealed_frees.runs);
  free (journal->log.zones);
  free (journal->checkpoint.zones);
  free (journal->next_checkpoint.zones);
  pthread_cond_destroy (&journal->commit_wanted);
  pthread_cond_destroy (&journal->checkpoint_wanted);
  pthread_cond_destroy (&journal->progress);
}

static int
check_growth (const struct geometry *geometry, uint64_t size,
              struct error *error)
{
  const uint64_t most = geometry_zone_address (geometry, ZONE_LIMIT);
  char text[SIZE_TEXT_SIZE];

  if (geometry_is_fixed (geometry))
    return error_set (error, EOPNOTSUPP, "the %s profile has a fixed size",
                      profile_get (geometry->profile)->name);
  if (size < geometry_bytes (geometry))
    return error_set (error, EINVAL, "the volume has %s, and cannot shrink",
                      size_format (geometry_bytes (geometry), text));
  if (size > most)
    return error_set (error, EFBIG, "this volume can grow to %s at most",
                      size_format (most, text));
  return 0;
}

/* The new zones are used only once the superblock has them. */
static int
grow (struct journal *journal, uint64_t size, struct error *error)
{
  struct superblock superblock = journal->superblock;
  int result = check_growth (&superblock.geometry, size, error);

  if (result < 0)
    return result;
  superblock.geometry.zone_count =
      geometry_zone_of (&superblock.geometry, size);
  pthread_mutex_unlock (journal->lock);
  result = device_grow (journal->device, size, error);
  if (result < 0) {
    pthread_mutex_lock (journal->lock);
    return result;
  }
  result = volume_write_superblock (journal, &superblock);
  pthread_mutex_lock (journal->lock);
  if (result < 0)
    journal_fail (journal, result);
  else
    result = space_grow (journal->space, superblock.geometry.zone_count);
  return result == 0 ? 0
                     : error_set (error, -result, "cannot grow the volume: %s",
                                  strerror (-result));
}

int
journal_grow (struct journal *journal, uint64_t size, struct error *error)
{
  int result;

  if (journal_failure (journal) < 0)
    return error_set (error, EROFS, "the store is read-only");
  maintenance_begin (journal);
  result = grow (journal, size, error);
  maintenance_end (journal);
  return result;
}

void
journal_save_scrub (struct journal *journal, const struct scrub_record *scrub)
{
  maintenance_begin (journal);
  /* On a full host the write might fail, and that is final. */
  if (journal_failure (journal) == 0 && !device_is_short (journal->device)) {
    struct superblock superblock = journal->superblock;
    int result;

    superblock.scrub = *scrub;
    pthread_mutex_unlock (journal->lock);
    result = volume_write_superblock (journal, &superblock);
    pthread_mutex_lock (journal->lock);
    if (result < 0)
      journal_fail (journal, result);
  }
  maintenance_end (journal);
}
