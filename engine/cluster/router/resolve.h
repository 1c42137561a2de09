/* Following a path from shard to shard, one name at a time. */

#ifndef MEMFIS_CLUSTER_RESOLVE_H
#define MEMFIS_CLUSTER_RESOLVE_H

#include "engine/cluster/router/route.h"

/* Makes *RESOLVED mean what AT does to CALL, from the root, by a PATH with no
 * symlink or dot but at its end.  What does not exist yet is copied.  -EREMOTE
 * if the map is out of date.
 */
int resolve_path (struct router *router, const struct store_at *at, bool follow,
                  const struct call *call, char path[MEMFIS_PATH_MAX + 1],
                  struct store_at *resolved);

#endif
