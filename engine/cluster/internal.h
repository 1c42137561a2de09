/* A node's part in a cluster. */

#ifndef MEMFIS_CLUSTER_INTERNAL_H
#define MEMFIS_CLUSTER_INTERNAL_H

#include "engine/cluster/cluster.h"
#include "engine/cluster/host/server.h"
#include "engine/cluster/router/router.h"

struct known_peer {
  struct known_peer *next;
  struct peer *peer;
};

struct cluster {
  struct router router;
  struct node_server *server;
  char address[CLUSTER_ADDRESS_SIZE];
  _Atomic uint64_t epoch;
  struct known_peer *_Atomic peers; /* It only grows, at its head. */
  /* Held while the map changes, and while a shard takes its borders from it. */
  pthread_mutex_t showing;
  /* By shard: the map that its borders follow; NULL unless it is hosted. */
  const struct map *drawn_for[STORE_SHARD_LIMIT];

  pthread_t tender;
  bool has_tender;
  bool is_stopping; /* Under the router's lock. */
  pthread_cond_t stops;
};

#endif
