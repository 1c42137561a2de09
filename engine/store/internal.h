/* The store's state; private to this folder.
 *
 * 1. One lock guards the table, the space and the pending records.  It is never
 *    held across I/O.  Whatever one hold of it changes is one atomic step, for
 *    readers and across a crash.
 * 2. A pin keeps an inode and its body while the lock is released.
 * 3. Only the holder of an inode's claim, or of its write lease, changes its
 *    size or map.  So the holder may read them with no lock.
 * 4. Readers claim nothing.  Just before they copy, they check that the blocks
 *    are still the file's.
 * 5. Lookups take no lock.  A step that changes several names makes
 *    name_sequence odd meanwhile, and a lookup that overlaps it starts again.
 */

#ifndef MEMFIS_STORE_INTERNAL_H
#define MEMFIS_STORE_INTERNAL_H

#include <errno.h>
#include <urcu/list.h>

#include "engine/base/allowance.h"
#include "engine/base/clock.h"
#include "engine/cache/readahead.h"
#include "engine/journal/journal.h"
#include "engine/store/admin.h"
#include "engine/store/lease.h"

struct id_list {
  uint32_t *ids;
  size_t count, capacity;
};

struct store {
  /* What lookups read. */
  const struct profile *profile;
  struct device *device;
  struct cache *cache;
  _Atomic uint32_t name_sequence;
  struct table table;

  pthread_mutex_t lock;
  pthread_cond_t released; /* A claim, the gate, a lease or a sweep ended. */
  pthread_cond_t recalled;
  struct space space;
  struct journal journal;
  struct records unrecorded; /* For inodes with no name. */
  struct readahead readahead;
  struct logger logger;
  uint32_t owner;
  bool is_salvage;

  struct allowance descriptors, attachments;
  uint32_t open_files;
  uint32_t last_generation;
  uint32_t name_changes; /* Nested calls of change_names_begin. */
  uint64_t folder_moves;
  uint32_t claims;
  bool is_gated; /* A clone is waiting for the claims to end. */
  struct cds_list_head leases;

  pthread_rwlock_t watch_lock; /* Read-locked around the watcher's drain. */
  struct store_watcher watcher;
  _Atomic uint64_t notices, drained_notices;

  pthread_t upkeep;
  pthread_cond_t upkeep_wanted;
  bool has_upkeep, is_stopping;
  struct id_list untidy;
  uint64_t sweeps_wanted, sweeps_begun, sweeps_done;
  uint64_t swept_at; /* space.releases when a sweep last found nothing. */
  uint64_t impatient_bytes; /* To give out before a writer waits for zones. */

  _Atomic uint64_t moved_bytes; /* Rises before a tidied extent moves. */
  _Atomic uint64_t checksum_errors;
};

enum recall {
  RECALL_NONE,
  RECALL_ASKED,
  RECALL_GRANTED,
};

struct store_lease {
  struct cds_list_head link;
  struct store *store;
  struct inode *inode;
  struct store_lease_info info;
  enum recall recall;
  size_t spare_count;
  struct run spares[STORE_LEASE_SPARES];
};

static inline void
store_lock (struct store *store)
{
  pthread_mutex_lock (&store->lock);
}

static inline void
store_unlock (struct store *store)
{
  pthread_mutex_unlock (&store->lock);
}

/* Where an inode's changes are to be recorded. */
static inline struct records *
records_for (struct store *store, const struct inode *inode)
{
  return inode_links (inode) > 0 ? &store->journal.pending : &store->unrecorded;
}

static inline uint32_t
id_of (const struct store *store, const struct inode *inode)
{
  return table_id (&store->table, inode);
}

/* Loads a store that is read-only and has no threads.  See journal_load for
 * PROBLEMS.  store_stop frees it.
 */
int store_load (struct store **store, const struct store_config *config,
                uint64_t *problems, struct error *error);

#endif
