/* One namespace over the stores of many nodes.
 *
 * This folder routes calls, and carries them between nodes.  Who owns which
 * shard is decided elsewhere: the caller hosts the stores whose locks it holds,
 * and shows the map as it changes.
 *
 * 1. The map is a hint.  A node serves a shard only while it hosts it and its
 *    term runs, and a caller that is turned away tries again.
 * 2. The folder where a shard begins stays in its parent's store, empty and
 *    sealed.  So a node with an old map cannot put a file in the wrong shard.
 * 3. A change that another node asked for is journalled with a receipt, so a
 *    successor can tell whether it survived.  None is made twice.
 * 4. A shard's lineage rises when an owner may have lost changes.  Whoever made
 *    one that was not yet durable then gets EIO from their next sync.
 *
 * Any thread may call these, but the calls on one shard must not overlap.
 */

#ifndef MEMFIS_CLUSTER_CLUSTER_H
#define MEMFIS_CLUSTER_CLUSTER_H

#include "engine/cluster/host/tenure.h"
#include "engine/cluster/router/view.h"

#define CLUSTER_NODE_LIMIT 32
#define CLUSTER_ADDRESS_SIZE 272
#define CLUSTER_KEY_LEAST 16
#define CLUSTER_KEY_LIMIT 512

struct cluster;

struct cluster_config {
  /* For other nodes: a listening socket, which stays the caller's, and how the
   * map spells it.
   */
  int listener;
  const char *address;
  const void *key;
  size_t key_length;
  uint64_t id;      /* Random, and fixed for the cluster's life. */
  int64_t patience; /* How long a call waits for its shard; then ETIMEDOUT. */
  /* Asks for the map to be read again, and returns at once.  May be NULL. */
  void (*doubt) (void *context);
  void *context;
  struct logger logger;
};

int cluster_start (struct cluster **cluster,
                   const struct cluster_config *config,
                   const struct cluster_view *view, struct error *error);

/* For the front ends.  It takes every call of store.h but start and stop. */
struct store *cluster_store (struct cluster *cluster);

/* Makes the calls that wait for a shard fail, from two seconds on, so that the
 * front ends can stop.  Calls on shards that answer go on as before.
 */
void cluster_give_up (struct cluster *cluster);

/* No shard may be hosted, and no front end running. */
void cluster_stop (struct cluster *cluster);

/* Copies VIEW, unless it is older than the last.  0 or -ENOMEM. */
int cluster_show (struct cluster *cluster, const struct cluster_view *view);

/* Starts serving SHARD.  First show a map that was read after its lock was
 * taken.  What TENURE points to must last until cluster_unhost succeeds.
 */
int cluster_host (struct cluster *cluster, uint32_t shard,
                  const struct cluster_tenure *tenure);

/* Stops serving SHARD, and returns with its store ready for store_stop.  Calls
 * wait for the next owner, and open files are opened again there.  Files with
 * no name and attached disks cannot follow, so it waits up to PATIENCE for them
 * to close.  Then it gives -EBUSY and serves on; or with FORCE, closes those
 * files.  With FORCE, the disks must have been closed or abandoned.
 */
int cluster_unhost (struct cluster *cluster, uint32_t shard, int64_t patience,
                    bool force, struct error *error);

/* Adding a folder takes four steps.
 *
 * 1. cluster_prepare_folder makes AT's folder if it is missing, checks that it
 *    is empty and has no shards yet, and writes its PATH for the map.
 * 2. The caller enters it in the map as pending, and gets its shards hosted.
 * 3. cluster_seal_folder makes sure that it is sealed, and still empty.  Unless
 *    it JOINS an existing store, the shards get its owner and permissions.
 * 4. The caller marks it as no longer pending, or after a failure takes it out.
 */
int cluster_prepare_folder (struct cluster *cluster, const struct store_at *at,
                            char path[MEMFIS_PATH_MAX + 1],
                            struct error *error);
int cluster_seal_folder (struct cluster *cluster, const char *path, bool joins,
                         struct error *error);

/* The shard that holds what AT names, or a negative errno. */
int cluster_find_shard (struct cluster *cluster, const struct store_at *at);

/* Asks the shard's owner, for a second at most.  If that fails, USAGE is the
 * last that was known, or zero.
 */
int cluster_shard_usage (struct cluster *cluster, uint32_t shard,
                         struct memfis_usage *usage);

#endif
