/* Inodes by handle; see shard.h.  The caller holds the lock. */

#ifndef MEMFIS_STORE_HANDLES_H
#define MEMFIS_STORE_HANDLES_H

#include "engine/store/core/internal.h"
#include "engine/store/shard.h"

/* NULL unless it has a name, or someone keeps it. */
struct inode *handle_find (struct store *store, uint64_t handle);

#endif
