/* The files that clients have opened by themselves.  The caller holds the lock.
 */

#ifndef MEMFIS_STORE_DESKS_H
#define MEMFIS_STORE_DESKS_H

#include "engine/store/core/internal.h"

/* If not, none can open it before the lock is released. */
bool desks_have_open (struct store *store, const struct inode *inode);

/* Before an inode loses its last name: pins it if a desk has it open.  Returns
 * 0 or -ENOMEM.
 */
int desks_keep (struct store *store, struct inode *inode);

/* Unpins those that have been closed since. */
void desks_let_go (struct store *store);

/* Brings the store's counters of direct reads up to date, and returns how many
 * files only desks have open.
 */
uint64_t desks_count (struct store *store);

#endif
