/* Making a call on a shard that this node may be hosting. */

#ifndef MEMFIS_CLUSTER_PERFORM_H
#define MEMFIS_CLUSTER_PERFORM_H

#include "engine/cluster/host/host.h"

/* The result if a call's file is not open here: its shard has moved. */
#define NOT_OPEN_HERE (-EBADFD)

/* Fills in the call's answer, output and cause.  TICKET counts only for a
 * change from another node.
 */
void host_perform (struct host *host, struct call *call, uint64_t sender,
                   uint32_t ticket);

/* Does what the answers to CALLS promise, which came from another node and are
 * for this shard or others.  It amends those that it cannot keep.
 */
void host_settle (struct host *host, struct call *calls, size_t count);

/* Starts fetching what a get will need. */
void host_prefetch (struct host *host, const struct call *call);

#endif
