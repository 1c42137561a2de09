/* The map of a cluster: its nodes, folders and shards.  Nothing here locks.
 *
 * 1. Folder 0 is the root, with shard 0.  Each later folder has the shards that
 *    follow those of the one before it.
 * 2. Only the last folder can be other than ready, so one is added at a time.
 * 3. A shard's tenure is 0 only if nobody has served it since its store was
 *    last saved, or since its lineage last rose.
 */

#ifndef MEMFIS_MEMFISD_MAP_H
#define MEMFIS_MEMFISD_MAP_H

#include "engine/base/takeover.h"
#include "engine/cluster/cluster.h"

#define NOBODY (-1) /* In place of a node's index. */
#define KEY_PRINT_SIZE 33

struct map_node {
  char address[CLUSTER_ADDRESS_SIZE];
  uint64_t id; /* Random, for one run of memfisd. */
  uint64_t memory_limit;
  bool is_leaving;

  bool is_present; /* Not stored: its lease ran when the map was read. */
};

enum folder_state {
  FOLDER_READY,
  FOLDER_ADDING,
  FOLDER_UNDOING,
};

struct map_folder {
  char path[MEMFIS_PATH_MAX + 1];
  uint32_t first, count;
  enum folder_state state;
  uint64_t adder; /* Until it is ready: the id of the node that adds it. */
};

struct map_shard {
  char volume[MEMFIS_VOLUME_SIZE];
  bool is_joined;    /* The image was a store before, and is never removed. */
  uint64_t new_size; /* Until the image is made; then 0. */
  int owner;         /* Has the image, or is to take it. */
  int next;          /* The owner is asked to hand it to this one. */
  uint64_t tenure, lineage;
  bool is_serving;
  bool is_dropped;        /* Its folder is being undone, and its part is. */
  uint64_t files, memory; /* As its owner last noted them. */
  char trouble[MEMFIS_TROUBLE_SIZE]; /* Why it is not served, or read-only. */
  char refusal[MEMFIS_TROUBLE_SIZE]; /* Why its latest move did not happen. */

  int heir; /* Not stored: who takes it if the owner falls silent. */
};

struct map {
  uint64_t epoch; /* 0 if there is no cluster yet. */
  uint64_t id;
  /* What all nodes must agree on. */
  char key_print[KEY_PRINT_SIZE];
  int64_t grace;
  bool is_sync;

  int node_count;
  uint32_t folder_count, shard_count;
  struct map_node nodes[CLUSTER_NODE_LIMIT];
  struct map_folder folders[CLUSTER_SHARD_LIMIT];
  struct map_shard shards[CLUSTER_SHARD_LIMIT];
};

/* Touches only what is in use. */
void map_copy (struct map *to, const struct map *from);

/* These give an index, or NOBODY. */
int map_find_address (const struct map *map, const char *address);
int map_find_id (const struct map *map, uint64_t id);

/* Whether NODE, which may be NOBODY, is running; and may be given shards. */
bool map_is_present (const struct map *map, int node);
bool map_is_eligible (const struct map *map, int node);

/* Whether NODE owns no shard. */
bool map_is_idle (const struct map *map, int node);

/* NODE must be idle.  Later nodes move up. */
void map_remove_node (struct map *map, int node);

const struct map_folder *map_folder_of (const struct map *map, uint32_t shard);

/* Appends a folder of COUNT shards, which must fit, and have no volume yet. */
struct map_folder *map_add_folder (struct map *map, const char *path,
                                   uint32_t count);

#endif
