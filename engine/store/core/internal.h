/* The store's state; private to engine/store.
 *
 * 1. One lock guards the table, the space and the pending records.  It is never
 *    held across I/O.  Whatever one hold of it changes is one atomic step, for
 *    readers and across a crash.
 * 2. A pin keeps an inode and its body while the lock is released.
 * 3. Only the holder of an inode's claim, or of its write lease, changes its
 *    size or map.  So the holder may read them with no lock.
 * 4. Readers claim nothing.  Just before they copy, they check that the blocks
 *    are still the file's.
 * 5. Readers take no lock, here or in clients; see shared/image.h.  They see
 *    what a hold of the lock has changed when it ends.
 * 6. No hold of the lock is long.  Work that grows with the store goes in
 *    slices, with store_pause between them.
 */

#ifndef MEMFIS_STORE_INTERNAL_H
#define MEMFIS_STORE_INTERNAL_H

#include <errno.h>
#include <unistd.h>
#include <urcu/list.h>

#include "engine/base/allowance.h"
#include "engine/base/clock.h"
#include "engine/base/portion.h"
#include "engine/cache/readahead.h"
#include "engine/journal/journal.h"
#include "engine/store/core/news.h"
#include "engine/store/operations.h"

#define PAUSE_MICROSECONDS 50
#define CAUSE_NO_RAM                                                           \
  "the file table has all the RAM that it may; see memfisd --max-memory"

struct id_list {
  uint32_t *ids;
  size_t count, capacity;
};

struct scrubber {
  int64_t interval;
  uint64_t rate;
  struct scrub_record record; /* The superblock's may be a minute behind. */
  uint64_t finished, checked_bytes;
  pthread_t thread;
  pthread_cond_t woken;
  bool has_thread, is_dismissed;
};

/* Quotas and expiry; see policy.h. */
struct rules {
  struct policy **policies; /* By the ids of their folders. */
  size_t count, capacity, expiring_count;
  struct id_list excused; /* Lodgers that count for nothing as yet. */
  pthread_cond_t patrol_ended;

  pthread_t warden;
  pthread_cond_t warden_wanted;
  bool has_warden, dismisses_warden;

  uint64_t refusals, evicted_files, evicted_bytes, expired_files;
};

struct store {
  /* What lookups read. */
  const struct store_operations *operations;
  const struct profile *profile;
  struct device *device;
  struct cache *cache;
  struct table table;

  pthread_mutex_t lock;
  pthread_cond_t released; /* A claim, the gate, a lease or a sweep ended. */
  pthread_cond_t recalled;
  struct portion portion; /* Of the RAM for tables. */
  struct space space;
  struct journal journal;
  struct records unrecorded; /* For inodes with no name. */
  struct logger logger;
  uint32_t owner;
  uint32_t slice_items;
  bool is_salvage;

  struct allowance descriptors, attachments;
  uint32_t open_files;
  uint32_t last_birth;
  bool keeps_tags;
  uint64_t folder_moves;
  uint32_t claims;
  bool is_stilling; /* A clone is making writers stand still. */
  bool is_gated;    /* It is waiting for the claims to end. */
  struct cds_list_head leases, pasts;
  struct id_list sealed; /* Pinned folders; see shared/border.h. */

  struct cds_list_head seats;
  uint32_t seat_count;
  struct id_list kept;
  uint64_t direct_calls, direct_hits;

  pthread_mutex_t readahead_lock; /* Readers only try it. */
  struct readahead readahead;

  pthread_t housekeeper;
  pthread_cond_t housekeeper_wanted;
  bool has_housekeeper, dismisses_housekeeper;
  bool shows_life; /* Clients can tell when memfisd dies. */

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

  struct scrubber scrubber;

  struct rules rules;

  _Atomic uint64_t moved_bytes; /* Rises before a tidied extent moves. */
  _Atomic uint64_t checksum_errors;

  struct news news;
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
  if (store->portion.pool != NULL)
    store->table.memory_limit = portion_limit (&store->portion);
}

static inline void
store_unlock (struct store *store)
{
  table_publish (&store->table);
  if (store->portion.pool != NULL)
    portion_note (&store->portion, table_memory (&store->table));
  pthread_mutex_unlock (&store->lock);
}

/* The mutex is not fair: this gives those who wait for it time to take it. */
static inline void
store_pause (struct store *store)
{
  store_unlock (store);
  usleep (PAUSE_MICROSECONDS);
  store_lock (store);
}

static inline struct run
extent_run (const struct extent *extent)
{
  return (struct run){ extent->address, extent->capacity, extent->size_class };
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

static inline bool
has_feeds (const struct store *store)
{
  return store->journal.history.feed_count > 0;
}

/* Loads a store that is read-only and has no threads.  See journal_load for
 * PROBLEMS.  store_stop frees it.
 */
int store_load (struct store **store, const struct store_config *config,
                uint64_t *problems, struct error *error);

#endif
