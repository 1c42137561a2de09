/* Who keeps an inode, by holds and pins, and what it keeps in turn; see
 * internal.h.  The caller holds the lock.
 */

#ifndef MEMFIS_STORE_PIN_H
#define MEMFIS_STORE_PIN_H

#include "engine/store/core/internal.h"

/* Gives all its runs to the journal, and leaves the map as it is. */
void inode_free_blocks (struct store *store, const struct inode *inode);

/* For a new inode with a body.  These return 0 or -ENOMEM.  The details are a
 * target or device number, and XATTRS.
 */
int inode_share_extent (struct store *store, struct inode *inode,
                        const struct extent *extent);
int inode_copy_details (struct store *store, struct inode *inode,
                        const struct inode *source, struct xattrs *xattrs);

/* Fills in STAT, unless it is NULL, and honours STORE_HOLD. */
int inode_report (struct store *store, struct inode *inode, uint32_t flags,
                  struct memfis_stat *stat);

int inode_pin (struct store *store, struct inode *inode);
void inode_unpin (struct store *store, struct inode *inode);

/* Frees what an inode no longer needs; itself, if nothing refers to it. */
void inode_let_go (struct store *store, struct inode *inode);

#endif
