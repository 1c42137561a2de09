/* Where a path leads by its spelling alone.  If a symlink, a dot or a newer map
 * says otherwise, the shard answers -EREMOTE; see trip.h.
 */

#ifndef MEMFIS_CLUSTER_ROUTE_H
#define MEMFIS_CLUSTER_ROUTE_H

#include "engine/cluster/router/send.h"

struct route {
  const struct folder *folder;
  uint32_t shard;
  struct store_at at; /* Within that shard. */
  bool is_top;        /* It means the folder itself. */
  bool is_resolved;   /* Its path has no symlink or dot that could mislead. */
};

static inline bool
route_is_spread (const struct route *route)
{
  return route->is_top && route->folder->count > 1;
}

/* Also checks that the user may search the folders that the route skips, with
 * that PATIENCE.  The answer is kept for a second.
 */
int route_find (struct router *router, const struct store_at *at,
                int64_t patience, struct route *route);

/* Makes ROUTE the call's INDEXth place. */
void route_enter (const struct route *route, struct call *call, size_t index);

/* Sends a call that has this one place. */
int64_t route_send (struct router *router, const struct route *route,
                    struct call *call);

#endif
