/* Reading the checkpoint and the log, for recovery and for a scrub. */

#include <errno.h>
#include <inttypes.h>

#include "engine/base/array.h"
#include "engine/journal/ahead.h"
#include "engine/journal/internal.h"
#include "engine/journal/replay.h"

struct load {
  struct journal *journal;
  struct replay replay;
  const uint8_t *zone_table;
  bool is_tolerant;
  struct error *error;

  /* The chain being read. */
  struct chain *chain;
  const char *name;
  struct chain_reader reader;
  /* A commit that has not ended yet, or that waits to be believed. */
  struct records commit;
  bool awaits_proof;
  struct bookmark {
    struct chain_start position;
    size_t zone_count;
  } believed, ended; /* What follows the last commit of each kind. */
};

static int
read_device (void *device, uint64_t address, void *buffer, size_t length)
{
  return device_read (device, address, buffer, length);
}

static bool
is_log (const struct load *load)
{
  return load->chain == &load->journal->log;
}

/* Fails, unless the caller wants whatever is left. */
static int
report_damage (struct load *load, uint64_t address)
{
  if (!load->is_tolerant)
    return error_set (load->error, EUCLEAN,
                      "the %s is damaged at byte %" PRIu64
                      "; --salvage serves what is intact",
                      load->name, address);
  replay_problem (&load->replay, "the %s is damaged at byte %" PRIu64,
                  load->name, address);
  replay_gap (&load->replay);
  return 0;
}

static int
apply (struct load *load, const uint8_t *records, size_t length,
       uint64_t address)
{
  const int result = replay_records (&load->replay, records, length);

  if (result == -EPROTONOSUPPORT)
    return error_set (load->error, -result,
                      "the %s has records of a newer release", load->name);
  return result == -EUCLEAN ? report_damage (load, address) : result;
}

static int
apply_gathered (struct load *load)
{
  struct records *commit = &load->commit;
  const size_t length = commit->length;

  commit->length = 0;
  load->awaits_proof = false;
  load->believed = load->ended;
  return apply (load, commit->bytes, length, load->ended.position.address);
}

/* Nothing follows the commit, so its flush may never have ended. */
static int
try_proofs (struct load *load)
{
  struct journal *journal = load->journal;
  const int result = proofs_verify (
      journal->device,
      record_find (load->commit.bytes, load->commit.length, RECORD_PROOF));

  if (result == -EUCLEAN)
    return report_damage (load, load->believed.position.address);
  if (result != 0)
    return result < 0 ? result : apply_gathered (load);
  log_line (journal->logger, LOG_LEVEL_WARNING,
            "the last commit is left out: its data did not reach the volume "
            "whole");
  journal->has_false_commit = true;
  return 0;
}

/* A commit counts only once its last frame has been read.  If it has proofs,
 * they must hold, or a later frame show that it had been flushed.
 */
static int
take_frame (struct load *load, const struct frame *frame, uint64_t address)
{
  struct records *commit = &load->commit;
  int result = load->awaits_proof ? apply_gathered (load) : 0;

  if (result < 0)
    return result;
  load->awaits_proof =
      is_log (load) && frame->is_last &&
      record_find (frame->records, frame->length, RECORD_PROOF) != NULL;
  if (!is_log (load) ||
      (frame->is_last && commit->length == 0 && !load->awaits_proof))
    return apply (load, frame->records, frame->length, address);
  if (array_reserve (&commit->bytes, &commit->capacity,
                     commit->length + frame->length + 1, 1) < 0)
    return -ENOMEM;
  memcpy (commit->bytes + commit->length, frame->records, frame->length);
  commit->length += frame->length;
  if (!frame->is_last || load->awaits_proof)
    return 0;
  result = apply (load, commit->bytes, commit->length, address);
  commit->length = 0;
  return result;
}

static int
enter_zone (struct load *load, uint64_t address)
{
  const struct geometry *geometry = load->reader.geometry;
  struct chain *chain = load->chain;
  uint32_t zone;

  if (address < HEADER_BYTES || address >= geometry_bytes (geometry) ||
      address % FRAME_ALIGNMENT != 0)
    return report_damage (load, address);
  zone = geometry_zone_of (geometry, address);
  if (chain->zone_count > 0 && chain->zones[chain->zone_count - 1] == zone)
    return 0;
  return chain_take_zone (load->journal, chain, zone) != 0
             ? 0
             : report_damage (load, address);
}

/* Looks in the zone of the break, and in those that the zone table gives to
 * such a chain but that have not been read.
 */
static int
search_past_break (struct load *load, struct chain_search *search)
{
  const struct space *space = load->journal->space;
  const struct chain *chain = load->chain;
  const uint32_t current =
      chain->zone_count > 0 ? chain->zones[chain->zone_count - 1] : NO_ZONE;
  int result = 0;

  for (uint32_t zone = 0; zone < space->geometry.zone_count && result == 0;
       zone++)
    if (zone == current || (space->zones[zone].use == ZONE_FREE &&
                            load->zone_table[zone] ==
                                (is_log (load) ? ZONE_LOG : ZONE_CHECKPOINT)))
      result = chain_search_zone (&load->reader, zone, search);
  return result;
}

/* Returns 1 if reading goes on after the break. */
static int
cross_break (struct load *load, bool was_unreadable)
{
  struct chain_search search = { 0 };
  int result = search_past_break (load, &search);

  if (result < 0)
    return result;
  if (is_log (load) && !was_unreadable && !search.found_later_commit)
    return load->awaits_proof ? try_proofs (load) : 0;
  if (load->awaits_proof)
    result = apply_gathered (load);
  if (result == 0)
    result = report_damage (load, load->reader.position.address);
  if (result < 0 || search.resume.address == 0)
    return result;
  load->commit.length = 0;
  load->reader.position = search.resume;
  return 1;
}

/* Leaves the chain as it was after the last commit that counts. */
static int
read_frames (struct load *load)
{
  struct chain *chain = load->chain;
  bool ended_commit = true;
  int result;

  for (;;) {
    const uint64_t address = load->reader.position.address;
    struct frame frame;

    result = enter_zone (load, address);
    if (result < 0)
      return result;
    if (ended_commit)
      load->ended =
          (struct bookmark){ load->reader.position, chain->zone_count };
    if (!load->awaits_proof)
      load->believed = load->ended;
    chain->position = load->believed.position;
    result = chain_read (&load->reader, &frame);
    ended_commit = result > 0 && frame.is_last;
    if (result > 0) {
      if (is_log (load))
        load->journal->log_bytes += frame_bytes (frame.length);
      result = take_frame (load, &frame, address);
      if (result < 0 || (frame.is_last && !is_log (load)))
        return result;
    }
    else {
      if (result == 0 || result == -EIO)
        result = cross_break (load, result < 0);
      if (result <= 0)
        break;
    }
  }
  chain->position = load->believed.position;
  while (chain->zone_count > load->believed.zone_count)
    space_return_zone (load->journal->space, chain->zones[--chain->zone_count]);
  chain->commit = chain->position.sequence;
  load->journal->has_torn_commit =
      load->reader.position.sequence != chain->position.sequence;
  return result;
}

static int
load_chain (struct load *load, struct chain *chain, const char *name,
            const struct chain_start *start)
{
  int result;

  if (start->address == 0)
    return 0;
  load->chain = chain;
  load->name = name;
  load->replay.is_in_log = is_log (load);
  load->reader.position = *start;
  result = read_frames (load);
  records_free (&load->commit);
  return result;
}

static int
count_bad_superblocks (const struct journal *journal, const uint8_t *header)
{
  struct superblock superblock;
  int count = 0;

  for (unsigned copy = 0; copy < SUPERBLOCK_COPIES; copy++) {
    const uint8_t *bytes = header + superblock_address (copy);
    /* A format may have been cut short between the two. */
    const bool is_unwritten =
        journal->superblock.generation <= 1 && load_le64 (bytes) == 0;

    if (!is_unwritten && superblock_decode (&superblock, bytes, NULL) < 0) {
      log_line (journal->logger, LOG_LEVEL_ERROR,
                "copy %u of the superblock is damaged", copy + 1);
      count++;
    }
  }
  return count;
}

static int
load_all (struct load *load)
{
  struct journal *journal = load->journal;
  const struct superblock *superblock = &journal->superblock;
  int result = load_chain (load, &journal->checkpoint, "checkpoint",
                           &superblock->checkpoint);

  if (result == 0)
    result = load_chain (load, &journal->log, "log", &superblock->log);
  /* Versions that were handed out but never committed must not come back. */
  journal->table->last_version =
      MAX (journal->table->last_version, superblock->generation << 32);
  if (result == 0)
    result = replay_finish (&load->replay);
  history_finish_replay (journal, load->replay.problems > 0);
  if (result == 0 && load->replay.problems > 0 && !load->is_tolerant)
    return error_set (load->error, EUCLEAN,
                      "the tables contradict themselves; --salvage serves "
                      "what is intact");
  for (uint32_t zone = 0; zone < superblock->geometry.zone_count; zone++)
    space_compare_zone (journal->space, zone, load->zone_table[zone]);
  return result;
}

int
journal_load (struct journal *journal, uint64_t *problems, struct error *error)
{
  struct ahead ahead = { .device = journal->device,
                         .geometry = &journal->superblock.geometry };
  struct load load = {
    .journal = journal,
    .replay = { .journal = journal,
                .table = journal->table,
                .space = journal->space,
                .logger = journal->logger },
    .is_tolerant = problems != NULL,
    .error = error,
    .reader = { .read = ahead_read,
                .context = &ahead,
                .geometry = &journal->superblock.geometry },
  };
  uint8_t *header = NULL;
  int result = volume_read_header (journal, &header);

  error->code = 0;
  if (result == 0) {
    const int bad_superblocks = count_bad_superblocks (journal, header);

    ahead.zone_table = load.zone_table = header + ZONE_TABLE_ADDRESS;
    result = load_all (&load);
    journal->met_unfinished = load.replay.met_unfinished;
    if (problems != NULL)
      *problems = load.replay.problems + (uint64_t)bad_superblocks;
  }
  ahead_destroy (&ahead);
  chain_reader_destroy (&load.reader);
  free (header);
  if (result < 0 && error->code == 0)
    error_set (error, -result, "cannot load the tables: %s",
               strerror (-result));
  return result;
}

/* Returns 1 if the chain breaks before END, or for 0, before its last frame. */
static int
verify_chain (struct journal *journal, const char *name,
              const struct chain_start *start, uint64_t end)
{
  struct chain_reader reader = { .read = read_device,
                                 .context = journal->device,
                                 .geometry = &journal->superblock.geometry,
                                 .position = *start };
  struct frame frame;
  int result = 1;

  while (result > 0 && reader.position.address != 0 &&
         reader.position.sequence != end)
    result = chain_read (&reader, &frame);
  chain_reader_destroy (&reader);
  if (result > 0)
    return 0;
  log_line (journal->logger, LOG_LEVEL_ERROR,
            "the %s is damaged at byte %" PRIu64, name,
            reader.position.address);
  return 1;
}

int
journal_verify (struct journal *journal)
{
  const struct superblock *superblock = &journal->superblock;
  uint8_t *header = NULL;
  uint64_t log_end;
  int result;

  maintenance_begin (journal);
  journal->mark_ticket = journal_ticket (journal);
  result = journal_wait (journal, journal->mark_ticket);
  log_end = journal->mark.sequence;
  pthread_mutex_unlock (journal->lock);
  if (result == 0)
    result = volume_read_header (journal, &header);
  if (result == 0)
    result = count_bad_superblocks (journal, header) +
             verify_chain (journal, "checkpoint", &superblock->checkpoint, 0) +
             verify_chain (journal, "log", &superblock->log, log_end);
  free (header);
  pthread_mutex_lock (journal->lock);
  maintenance_end (journal);
  return result;
}
