/* A shard as its owner has it.
 *
 * Whoever uses its store enters first.  While anyone is inside, the store stays
 * and TENURE does not change.
 */

#ifndef MEMFIS_CLUSTER_HOST_H
#define MEMFIS_CLUSTER_HOST_H

#include "engine/cluster/host/guests.h"
#include "engine/cluster/host/tenure.h"
#include "engine/cluster/link/call.h"

struct host {
  _Alignas(64) atomic_uint visitors;
  atomic_bool is_open;
  atomic_bool is_leaving; /* It makes no more files that have no name. */
  atomic_bool keeps_tags;
  uint32_t shard;
  _Atomic uint32_t top;   /* The first shard of its folder. */
  _Atomic uint64_t epoch; /* Of the map that its borders follow. */
  struct cluster_tenure tenure;
  struct guests guests;
  pthread_mutex_t watch_lock; /* Guards the two below. */
  /* The mount's, which knows the cluster's ids; or zeros. */
  struct store_watcher watcher;
  bool tells_watcher;
};

void host_init (struct host *host, uint32_t shard);

/* False if it is not hosted.  host_enter is also false once its term is over.
 */
bool host_visit (struct host *host);
bool host_enter (struct host *host);

static inline void
host_leave (struct host *host)
{
  atomic_fetch_sub_explicit (&host->visitors, 1, memory_order_release);
}

/* For the store's id of one of its inodes. */
uint64_t host_id (const struct host *host, uint32_t id);

/* As store_watch, also for a store that comes later. */
void host_watch (struct host *host, const struct store_watcher *watcher);

/* One thread at a time calls these.  The first needs TENURE filled in. */
void host_open (struct host *host);
/* As cluster_unhost. */
int host_close (struct host *host, int64_t patience, bool force,
                struct error *error);

#endif
