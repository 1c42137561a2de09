/* What a cluster says of itself: its space in all shards, and its health and
 * counters in this node's.
 */

#ifndef MEMFIS_CLUSTER_REPORTS_H
#define MEMFIS_CLUSTER_REPORTS_H

#include "engine/cluster/router/send.h"

/* As cluster_shard_usage, with a call's PATIENCE. */
int reports_ask_usage (struct router *router, uint32_t shard, int64_t patience,
                       struct memfis_usage *usage);

#endif
