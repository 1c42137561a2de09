/* Making changes durable, in the shards that have them. */

#ifndef MEMFIS_CLUSTER_SYNC_H
#define MEMFIS_CLUSTER_SYNC_H

#include "engine/cluster/router/send.h"

/* PATIENCE is as a call's. */
int sync_shard (struct router *router, uint32_t shard, int64_t patience);

/* Gives -EIO, with the cause that a change was lost. */
int sync_report_loss (void);

/* For each second, so that a later crash casts no doubt on old changes.  It
 * returns by about DEADLINE.
 */
void sync_tend (struct router *router, int64_t deadline);

#endif
