/* Background work on the volume, on one thread: trimming empty zones, tidying
 * files that have gone quiet, and emptying sparse zones when free ones run
 * short.  Unless a function says otherwise, the caller holds the lock.
 */

#ifndef MEMFIS_STORE_UPKEEP_H
#define MEMFIS_STORE_UPKEEP_H

#include "engine/store/internal.h"

/* With no lock.  Stopping does a little last work. */
int upkeep_start (struct store *store);
void upkeep_stop (struct store *store);

/* For a writer that found no space: has everything tidied and moved that could
 * free some, and waits.  Returns whether that did.
 */
bool upkeep_sweep (struct store *store);

/* Whether an extent lacks a checksum, or has much more room than bytes. */
bool tidy_is_wanted (const struct store *store, const struct extent *extent);

/* These queue an inode that has a body: for when it has been quiet for a while,
 * for that if its end needs it, or for the next round.
 */
void tidy_later (struct store *store, struct inode *inode);
void tidy_if_wanted (struct store *store, struct inode *inode);
void tidy_now (struct store *store, struct inode *inode);

/* Notes that an inode with a body has just been written. */
void tidy_postpone (struct inode *inode);

/* Queues what a crash or a stop left untidy. */
void tidy_find_leftovers (struct store *store);

/* Tidies the queued inodes that were last written before QUIET_SINCE, until
 * DEADLINE.  This and the next release the lock meanwhile.
 */
void tidy_queue (struct store *store, int64_t quiet_since, int64_t deadline);

/* Empties some zones that are no more than SIXTEENTHS full. */
void tidy_zones (struct store *store, uint32_t sixteenths);

#endif
