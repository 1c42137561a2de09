/* A call by path, from its first route until one proves right. */

#ifndef MEMFIS_CLUSTER_TRIP_H
#define MEMFIS_CLUSTER_TRIP_H

#include "engine/cluster/router/route.h"

/* Sends CALL along ROUTES.  -EREMOTE, with nothing changed, asks for better. */
typedef int64_t trip_step (struct router *router, const struct route *routes,
                           struct call *call);

struct trip {
  struct call *call;
  trip_step *step;
  size_t count;
  const struct store_at *ats;
  bool follows_first; /* A final symlink; no other place's is followed. */
  /* Where there are several, they must lead to one shard, or -EXDEV. */
  struct route *routes;
};

int64_t trip_make (struct store *store, const struct trip *trip);

/* For a call with one place. */
static inline int64_t
trip_to (struct store *store, const struct store_at *at, bool follow,
         trip_step *step, struct call *call)
{
  struct route route;

  return trip_make (store, &(struct trip){ call, step, 1, at, follow, &route });
}

/* Gives -EREMOTE, or if ROUTE is resolved, -EXDEV. */
int trip_refuse_crossing (const struct route *route);

#endif
