/* What the journal's files share.  Locking is as in journal.h.  Each file calls
 * only those before it; admit.c and journal.c come last.
 */

#ifndef MEMFIS_JOURNAL_INTERNAL_H
#define MEMFIS_JOURNAL_INTERNAL_H

#include "engine/journal/chain.h"
#include "engine/journal/journal.h"

/* So much pending log starts a commit. */
#define COMMIT_BYTES (2 * MIB)

/* progress.c */

/* Releases the lock, and sleeps while another thread commits.  Returns whether
 * the commit TICKET was made; if not, it is the caller's turn.
 */
bool sleepers_join (struct journal *journal, uint64_t ticket);

/* After a commit.  Releases the lock meanwhile. */
void sleepers_wake (struct journal *journal);

void commit_request (struct journal *journal, uint64_t ticket);

/* Asks for a checkpoint that begins after now, and returns its number. */
uint64_t checkpoint_request (struct journal *journal);

void maintenance_begin (struct journal *journal);
void maintenance_end (struct journal *journal);

/* room.c, which only reckons. */

/* Whether a checkpoint may take one more zone, and the log one more frame. */
bool room_for_checkpoint (const struct journal *journal);
bool room_for_frame (const struct journal *journal);

/* Whether the feeds may keep GROWTH more, and the log take their new entries.
 */
bool room_for_history (const struct journal *journal, uint64_t growth);
bool room_for_entries (const struct journal *journal);

/* Whether the volume has the zones that its tables are due. */
bool room_is_reserved (const struct journal *journal, uint64_t growth);

bool room_wants_checkpoint (const struct journal *journal);

/* Whether that would leave data more zones. */
bool room_is_freed_by_commit (const struct journal *journal);
bool room_is_freed_by_checkpoint (const struct journal *journal);

/* 0 if a change may go ahead, 1 if waiting will help, or why not. */
int room_weigh (struct journal *journal, uint64_t log_bytes, uint64_t growth);

/* volume.c */

/* Notes ZONE, or any free zone for NO_ZONE, as the chain's next.  Returns its
 * address, or 0 if there is none to be had.
 */
uint64_t chain_take_zone (struct journal *journal, struct chain *chain,
                          uint32_t zone);

/* Gives back the chain's first COUNT zones. */
void chain_return_zones (struct journal *journal, struct chain *chain,
                         size_t count);

/* Starts a chain in a free zone.  Returns 0 or -ENOSPC. */
int chain_begin (struct journal *journal, struct chain *chain);

/* With no lock: submits records as frames, and returns how many bytes of the
 * chain they took.
 */
int64_t chain_append (struct journal *journal, struct chain *chain,
                      const struct records *records, bool ends_commit);

/* With no lock: has the host set aside the room for the log's next frames. */
void volume_reserve_log (struct journal *journal);

/* With no lock: makes SUPERBLOCK the journal's, and both copies durable.  The
 * caller is in maintenance, or the only thread.
 */
int volume_write_superblock (struct journal *journal,
                             const struct superblock *superblock);

/* With no lock: returns the header in memory that the caller frees. */
int volume_read_header (struct journal *journal, uint8_t **header);

/* commit.c */

void *commit_thread (void *context);

/* checkpoint.c */

void *checkpoint_thread (void *context);
int checkpoint_take (struct journal *journal);

#endif
