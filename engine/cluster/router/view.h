/* The map of a cluster, as far as routing needs it. */

#ifndef MEMFIS_CLUSTER_VIEW_H
#define MEMFIS_CLUSTER_VIEW_H

#include "engine/store/store.h"

#define CLUSTER_SHARD_LIMIT STORE_SHARD_LIMIT

/* A folder with shards of its own: COUNT of them, numbered from FIRST. */
struct cluster_folder {
  /* With no symlink, and no slash at either end; "" is the root. */
  const char *path;
  uint32_t first, count;
  bool is_pending; /* It is being added: sealed, but not yet entered. */
};

struct cluster_view {
  uint64_t epoch;
  /* The root comes first, and has shard 0 alone. */
  const struct cluster_folder *folders;
  size_t folder_count;
  /* By shard: HOST:PORT of the node that has it or, once none has, of the one
   * that is to get it; or NULL.
   */
  const char *owners[CLUSTER_SHARD_LIMIT];
};

#endif
