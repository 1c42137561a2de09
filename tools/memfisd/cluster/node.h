/* memfisd as a node of a cluster.  For the main thread.
 *
 * The files of this folder, from the bottom: map, map-text and placement are
 * plain data; board shares the map through Ceph; member, orders and survey
 * change and read it; holding and keeper serve the shards that it assigns.
 */

#ifndef MEMFIS_MEMFISD_NODE_H
#define MEMFIS_MEMFISD_NODE_H

#include "tools/memfisd/sockets.h"

struct node;

/* Reads the options and the key.  Wrong usage gives -EINVAL.  OPTIONS must
 * outlive the node.  Unless this fails, call node_stop.
 */
int node_create (struct node **node, const struct options *options,
                 struct error *error);

/* Joins the cluster, waits for its root to be served, and fills in HOST's store
 * and cluster.  SOCKETS must outlive the node.
 */
int node_start (struct node *node, const struct sockets *sockets,
                struct front_host *host, struct error *error);

void node_announce (struct node *node);

/* Before the front ends stop: hands over the shards that others can take, and
 * then fails the calls that still wait for one.
 */
void node_drain (struct node *node);

/* After they have: saves the rest, leaves the cluster, and frees NODE. */
int node_stop (struct node *node, struct error *error);

#endif
