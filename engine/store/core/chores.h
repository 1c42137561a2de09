/* Leaving work for the upkeep thread, which takes it from the store's state, so
 * that no change calls up to it.  The caller holds the lock.
 */

#ifndef MEMFIS_STORE_CHORES_H
#define MEMFIS_STORE_CHORES_H

#include "engine/store/core/internal.h"

/* For a writer that found no space: has everything tidied and moved that could
 * free some, and waits.  Returns whether that did.
 */
bool upkeep_sweep (struct store *store);

/* Whether an extent has much more room than bytes. */
bool tidy_has_slack (const struct store *store, const struct extent *extent);

/* Whether it has that, or lacks a checksum. */
bool tidy_is_wanted (const struct store *store, const struct extent *extent);

/* These queue an inode that has a body: for when it has been quiet for a while,
 * for that if its end needs it, or for the next round.
 */
void tidy_later (struct store *store, struct inode *inode);
void tidy_if_wanted (struct store *store, struct inode *inode);
void tidy_now (struct store *store, struct inode *inode);

/* Notes that an inode with a body has just been written. */
void tidy_postpone (struct inode *inode);

/* For the thread: puts back an inode that it could not finish. */
void tidy_enqueue (struct store *store, struct inode *inode);

#endif
