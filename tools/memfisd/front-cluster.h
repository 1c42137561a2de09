/* What a node of a cluster offers its front ends, beside the store.  Any thread
 * may call these, until the front ends have stopped.
 */

#ifndef MEMFIS_MEMFISD_FRONT_CLUSTER_H
#define MEMFIS_MEMFISD_FRONT_CLUSTER_H

#include "engine/store/store.h"

/* The cluster as this node sees it. */
struct survey {
  uint64_t epoch;
  size_t node_count, shard_count;
  struct memfis_node nodes[MEMFIS_NODE_MAX];
  struct memfis_shard shards[];
};

struct front_cluster {
  /* Asks the owners for their figures, so it may wait.  Paths and volumes are
   * left out unless USER owns the store; USER may be NULL.  Free the result;
   * NULL if memory is short.
   */
  struct survey *(*survey) (struct front_cluster *cluster,
                            const struct store_user *user);

  /* Counts the shards that nobody serves, or that take no changes, of *TOTAL.
   * It never waits.
   */
  size_t (*count_troubled) (struct front_cluster *cluster, size_t *total);

  /* Describes the shard that holds what AT names. */
  int (*find_shard) (struct front_cluster *cluster, const struct store_at *at,
                     struct memfis_shard *shard);

  /* As memfis_shard_add and memfis_shard_move. */
  int (*add) (struct front_cluster *cluster, const struct store_at *at,
              const struct memfis_shard_options *options, struct error *error);
  int (*move) (struct front_cluster *cluster, const struct store_user *user,
               uint64_t shard, const char *address, struct error *error);
};

#endif
