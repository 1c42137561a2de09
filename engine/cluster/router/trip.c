#include "engine/cluster/router/trip.h"

#include <stdlib.h>

#include "engine/base/cause.h"
#include "engine/cluster/router/resolve.h"
#include "engine/cluster/router/vigil.h"

int
trip_refuse_crossing (const struct route *route)
{
  return route->is_resolved
             ? cause_refuse (EXDEV, "the names lie in different shards")
             : -EREMOTE;
}

/* A failure to find a route leaves the place's number in the answer. */
static int64_t
try_routes (struct router *router, const struct trip *trip,
            char (*paths)[MEMFIS_PATH_MAX + 1])
{
  struct call *call = trip->call;

  for (size_t i = 0; i < trip->count; i++) {
    struct route *route = &trip->routes[i];
    struct store_at at = trip->ats[i];
    int result = 0;

    if (paths != NULL)
      result =
          resolve_path (router, &trip->ats[i], i == 0 && trip->follows_first,
                        call, paths[i], &at);
    if (result == 0)
      result = route_find (router, &at, call->patience, route);
    route->is_resolved = paths != NULL;
    if (result == 0 && route->shard != trip->routes[0].shard)
      result = trip_refuse_crossing (route);
    if (result < 0) {
      call->answer = (struct answer){ .number = i };
      return result;
    }
  }
  return trip->step (router, trip->routes, call);
}

static int64_t
go_name_by_name (struct router *router, const struct trip *trip)
{
  char (*paths)[MEMFIS_PATH_MAX + 1] = malloc (trip->count * sizeof *paths);
  struct vigil vigil = vigil_for (router, trip->call);
  int64_t result = paths != NULL ? 0 : -ENOMEM;

  while (result == 0) {
    result = try_routes (router, trip, paths);
    if (result != -EREMOTE)
      break;
    result = vigil_pause (&vigil);
  }
  free (paths);
  return result;
}

int64_t
trip_make (struct store *store, const struct trip *trip)
{
  int64_t result;

  if (trip->ats[0].flags & STORE_NOWAIT)
    trip->call->patience = -1;
  result = try_routes (router_of (store), trip, NULL);
  return result == -EREMOTE ? go_name_by_name (router_of (store), trip)
                            : result;
}
