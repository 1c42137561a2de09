/* What the parts of the router share. */

#ifndef MEMFIS_CLUSTER_ROUTER_H
#define MEMFIS_CLUSTER_ROUTER_H

#include <errno.h>

#include "engine/cluster/host/host.h"
#include "engine/cluster/link/peer.h"
#include "engine/cluster/router/ledger.h"
#include "engine/cluster/router/map.h"
#include "engine/cluster/router/tickets.h"
#include "engine/store/operations.h"

struct shard {
  /* NULL if it is this node, or nobody.  Peers last as long as the router. */
  struct peer *_Atomic owner;
  struct rounds rounds;
  struct memfis_usage usage; /* The last that was known. */
};

/* It stands in for a struct store. */
struct router {
  const struct store_operations *operations;
  uint64_t id;
  int64_t patience;
  void (*doubt) (void *context);
  void *context;
  struct peer_self self;

  struct map *_Atomic map;
  atomic_bool keeps_tags, has_watcher;
  atomic_bool settles_durably; /* A store that it has hosted does. */
  _Atomic int64_t doubted;
  _Atomic int64_t gave_up; /* When the node began to stop, or 0. */
  _Atomic uint64_t file_keys;
  struct tickets tickets;

  pthread_mutex_t lock; /* Guards each shard's usage, and UNCLOSED. */
  pthread_cond_t news;  /* Of owners. */
  struct unclosed *unclosed;

  struct shard shards[STORE_SHARD_LIMIT];
  struct host hosts[STORE_SHARD_LIMIT];
};

static inline struct router *
router_of (struct store *store)
{
  return (struct router *)store;
}

/* As store_NAME. */
#define ROUTER_FUNCTION(name) __typeof__ (store_##name) router_##name;
STORE_OPERATIONS (ROUTER_FUNCTION)
ROUTER_FUNCTION (is_near)
ROUTER_FUNCTION (find_shard)
ROUTER_FUNCTION (send_batch)

#endif
