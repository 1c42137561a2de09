/* Nodes in this process, which talk over loopback.  The test is their map. Each
 * shard is a file behind an nbdkit of its own.
 */

#ifndef MEMFIS_TESTS_CLUSTER_WORLD_H
#define MEMFIS_TESTS_CLUSTER_WORLD_H

#include "tests/engine/check.h"

#include "engine/base/clock.h"
#include "engine/cluster/cluster.h"
#include "engine/store/admin.h"

#define NODES 3

extern const struct store_user root;
extern struct store *nodes[NODES];

#define AS(user_, path_, flags_)                                               \
  (&(const struct store_at){ .user = (user_),                                  \
                             .base = STORE_ROOT,                               \
                             .path = (path_),                                  \
                             .flags = (flags_) })
#define AT(path_, flags_) AS (&root, path_, flags_)

/* The root shard starts on node 0. */
void world_start (int64_t patience, enum durability durability);
int world_stop (void **state);

/* A store that is no part of the cluster, and lasts as long. */
struct store *world_plain_store (void);

/* Deals its shards to the nodes in turn, from NODE.  Returns the first. */
int world_add (const char *path, uint32_t count, int node);

/* Returns as cluster_unhost. */
int world_move (uint32_t shard, int node);

/* The next owner finds only what had reached the volume. */
void world_crash (uint32_t shard, int node);

/* As if its owner had stood still, or had run on again. */
void world_set_term (uint32_t shard, bool runs);

/* As a node does once it has handed its shards over. */
void world_give_up (int node);

/* Breaks every connection between nodes. */
void world_cut (void);

/* A node with another key, and no shard.  It lasts as long as the others. */
struct store *world_stranger (void);

const char *world_address (int node);

#endif
