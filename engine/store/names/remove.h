/* Removing what a clone has left unfinished.  The caller holds the lock, which
 * these release meanwhile.  What cannot be removed now stays hidden, for the
 * next start.
 */

#ifndef MEMFIS_STORE_REMOVE_H
#define MEMFIS_STORE_REMOVE_H

#include "engine/store/core/internal.h"

/* TOP has INODE_UNFINISHED. */
void remove_unfinished (struct store *store, struct inode *top);

/* At the start: all that a crash has left. */
void remove_leftovers (struct store *store);

#endif
