/* Answers other nodes, with a thread for each lane. */

#ifndef MEMFIS_CLUSTER_SERVER_H
#define MEMFIS_CLUSTER_SERVER_H

#include "engine/cluster/host/host.h"
#include "engine/cluster/link/lane.h"

/* What it points to outlives the server. */
struct node_server_config {
  int listener;
  const struct lane_key *key;
  struct host *hosts; /* STORE_SHARD_LIMIT of them. */
  int64_t silence;    /* After so much of it, a node's files are closed. */
};

struct node_server;

int node_server_start (struct node_server **server,
                       const struct node_server_config *config);

/* Returns once no call is running, and frees SERVER. */
void node_server_stop (struct node_server *server);

#endif
