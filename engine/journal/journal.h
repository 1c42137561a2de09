/* The journal: group commit, checkpoints and recovery.
 *
 * A change adds records to "pending" under the store's lock; all that one hold
 * of the lock adds lands in one commit.  Commits are numbered by tickets.
 *
 * 1. A commit writes out the cache and its frames, and flushes.  No record
 *    counts before its data is durable: the frames have proofs of all new data,
 *    or another flush comes before them.
 * 2. A run that a change gives up is released only after its commit.
 * 3. A checkpoint counts once the superblock names it, and that is written
 *    only after every change that it may have seen is committed.
 * 4. Zones are kept back for the next checkpoint and some log, so a checkpoint
 *    and a delete always have room.  On a volume that came without them,
 *    deletes go on until a checkpoint fits.  While the host is full there is no
 *    checkpoint, and deletes go on until the log would take its zones.
 * 5. After a failure nothing more is committed, and changes get EROFS.
 *
 * Unless it says otherwise, a function needs the store's lock.  Those that may
 * wait release it meanwhile.
 */

#ifndef MEMFIS_JOURNAL_JOURNAL_H
#define MEMFIS_JOURNAL_JOURNAL_H

#include "engine/cache/cache.h"
#include "engine/journal/history.h"
#include "engine/journal/proof.h"
#include "engine/layout/superblock.h"
#include "engine/space/space.h"

#define CAUSE_HOST_FULL "the disk or pool beneath the volume is full"

/* A chain that is being written, and the zones that it has taken, in order. */
struct chain {
  struct chain_start position;
  uint64_t commit;
  uint32_t *zones;
  size_t zone_count, zone_capacity;
};

struct run_list {
  struct run *runs;
  size_t count, capacity;
  uint64_t bytes;
  uint64_t unshared_bytes; /* What is sure to become free. */
};

struct journal {
  /* The store sets these, and outlives the journal. */
  pthread_mutex_t *lock;
  struct device *device;
  struct cache *cache;
  struct table *table;
  struct space *space;
  const struct logger *logger;
  enum durability durability;
  uint64_t log_limit; /* 0: by the table's size. */

  struct superblock superblock;
  unsigned newest_copy;
  bool has_torn_commit;  /* Valid frames of one lie at the log's position. */
  bool has_false_commit; /* They are all there, but a proof failed. */
  bool met_unfinished;   /* The table may have come with unfinished copies. */
  _Atomic int failure;

  struct records pending, sealed_records;
  struct run_list pending_frees, sealed_frees;
  struct proofs proofs;
  uint64_t requested, sealed, durable; /* Tickets. */
  bool is_committing; /* By the committer, or by a thread that would wait. */
  bool is_tick_late;  /* Others keep committing, so the guard falls to them. */
  bool ends_with_records;
  struct sleeper *sleepers; /* They wait for a commit. */
  struct chain log, checkpoint, next_checkpoint;
  uint64_t log_bytes;    /* Since the checkpoint's beginning. */
  uint64_t reserved_end; /* The log's zone is written up to here. */

  /* Where the log stood after the commit "mark_ticket". */
  uint64_t mark_ticket;
  struct chain_start mark;
  size_t mark_zone_index;
  uint64_t mark_log_bytes;

  uint64_t checkpoints_wanted, checkpoints_begun, checkpoints_ended;
  uint32_t starved_writers; /* They wait for a checkpoint to make room. */
  bool is_stalled; /* No change is admitted before the next checkpoint. */
  bool is_checkpointing, is_checkpoint_written;
  bool was_refused; /* The last checkpoint found no room. */
  bool is_cramped;  /* That was for want of zones, and not the host's doing. */

  /* One thread at a time checkpoints, grows or verifies. */
  bool is_in_maintenance;
  bool is_running, is_stopping;
  pthread_t committer, checkpointer;
  pthread_cond_t commit_wanted, checkpoint_wanted, progress;

  uint64_t commits, checkpoints_done, bytes_written;
  struct history history;
};

/* Life cycle.  These need no lock. */

void journal_init (struct journal *journal);

/* Reads the superblock.  Returns -ENODATA if the volume is blank. */
int journal_read_superblock (struct journal *journal, struct error *error);

/* For a blank volume; nothing is written before journal_start. */
void journal_format (struct journal *journal, const struct geometry *geometry);

/* Fills the table and space from the volume, and writes nothing.  Damage fails
 * with EUCLEAN, unless PROBLEMS is given: then it is counted there, and as much
 * is loaded as can be.
 */
int journal_load (struct journal *journal, uint64_t *problems,
                  struct error *error);

/* Takes the volume over and starts committing.  A journal that was not started
 * is read-only.
 */
int journal_start (struct journal *journal, struct error *error);

/* Takes a last checkpoint and ends the threads. */
int journal_stop (struct journal *journal);
void journal_destroy (struct journal *journal);

/* 0, or why nothing can be committed.  Needs no lock. */
int journal_failure (struct journal *journal);

/* Changes. */

void journal_fail (struct journal *journal, int result);

/* Makes sure of room for a change that adds about LOG_BYTES of records and
 * GROWTH to the table.  Returns 0, or 1 if it released the lock first, or
 * -ENOSPC, -EROFS or, unless it MAY_WAIT, -EWOULDBLOCK.
 */
int journal_admit (struct journal *journal, uint64_t log_bytes, uint64_t growth,
                   bool may_wait);

/* The commit that will hold what is recorded now. */
static inline uint64_t
journal_ticket (const struct journal *journal)
{
  return journal->sealed + 1;
}

static inline bool
journal_is_durable (const struct journal *journal, uint64_t ticket)
{
  return journal->pending.is_off || journal->durable >= ticket;
}

/* For a change to data that has no proof. */
static inline void
journal_flush_data_first (struct journal *journal)
{
  journal->proofs.are_lacking = true;
}

/* Makes that commit, or waits for it. */
int journal_wait (struct journal *journal, uint64_t ticket);

/* The same, but returns without the lock.  Many share a commit, and would all
 * want the lock at once.
 */
int journal_wait_and_unlock (struct journal *journal, uint64_t ticket);

/* Asks for the commit TICKET, unless that is 0, and waits until any commit has
 * been made or the monotonic DEADLINE has come.  It may return early.
 */
void journal_await_progress (struct journal *journal, uint64_t ticket,
                             int64_t deadline);

/* The commit that makes all records so far durable; perhaps one that is. */
static inline uint64_t
journal_records_ticket (const struct journal *journal)
{
  return journal->sealed +
         (journal->pending.length > 0 || journal->pending.is_broken);
}

/* For long work: waits for a commit if much is pending, so that the limit on
 * that holds up nobody else.
 */
void journal_give_way (struct journal *journal);

/* Waits until all records so far are durable, with no commit if they are. */
int journal_wait_for_records (struct journal *journal);

void journal_free (struct journal *journal, struct run run);

/* The size of the runs whose release still waits for a commit. */
uint64_t journal_freeing_bytes (const struct journal *journal);

/* How many free zones data must leave alone. */
uint32_t journal_kept_zones (const struct journal *journal);

/* For a writer that found no space: commits pending releases, or else takes a
 * checkpoint if that frees zones.  Returns 1 if it did either.
 */
int journal_reclaim (struct journal *journal);

/* Submits the zone table's changes, if there are any.  Never waits. */
void journal_write_zone_table (struct journal *journal);

/* Maintenance. */

/* Gives -ENOSPC, and the journal goes on, if there is no room for one. */
int journal_checkpoint (struct journal *journal);
int journal_grow (struct journal *journal, uint64_t size, struct error *error);

/* Puts SCRUB in the superblock, unless the volume takes no writes. */
void journal_save_scrub (struct journal *journal,
                         const struct scrub_record *scrub);

/* Reads the superblocks, the checkpoint and the log again.  Returns how many of
 * them are damaged.
 */
int journal_verify (struct journal *journal);

#endif
