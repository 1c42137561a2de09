/* A cluster's nodes and shards, for Prometheus. */

#ifndef MEMFIS_HTTP_CLUSTER_METRICS_H
#define MEMFIS_HTTP_CLUSTER_METRICS_H

#include "tools/memfisd/front-cluster.h"
#include "tools/memfisd/http/text/buffer.h"

/* It may wait for other nodes. */
void cluster_metrics_describe (struct front_cluster *cluster,
                               struct buffer *out);

#endif
