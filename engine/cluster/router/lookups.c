/* The calls that read by path. */

#include <stdio.h>
#include <string.h>

#include "engine/base/clock.h"
#include "engine/cluster/host/perform.h"
#include "engine/cluster/router/spread.h"

/* A listing waits only so long for the shards that begin in it. */
#define SEAL_PATIENCE SECOND

int
router_stat (struct store *store, const struct store_at *at,
             struct memfis_stat *stat)
{
  struct call call = call_of (CALL_STAT, 0, at->user);

  return (int)call_give_stat (
      &call, trip_to (store, at, true, spread_stat, &call), stat);
}

static int64_t
send_locate (struct router *router, const struct route *route,
             struct call *call)
{
  const int64_t result = route_send (router, route, call);

  return result < 0 ? result
                    : folder_write_path (route->folder, call->out, call->out);
}

int
router_locate (struct store *store, const struct store_at *at, bool follow,
               char path[MEMFIS_PATH_MAX + 1])
{
  struct call call = call_of (CALL_LOCATE, 0, at->user);

  call.head.number = follow;
  call_set_out (&call, path, MEMFIS_PATH_MAX + 1);
  return (int)trip_to (store, at, follow, send_locate, &call);
}

int
router_access (struct store *store, const struct store_at *at, int mode)
{
  struct call call = call_of (CALL_ACCESS, 0, at->user);

  call.head.number = mode;
  return (int)trip_to (store, at, true, route_send, &call);
}

/* Shows the folder that ENTRY stands for, if its shards answer in time. */
static void
unseal (struct store *store, const struct store_at *folder,
        struct memfis_entry *entry, int64_t deadline)
{
  struct call call = call_of (CALL_STAT, 0, folder->user);
  char path[MEMFIS_PATH_MAX + 1];
  struct store_at at = *folder;

  entry->stat.flags &= ~STORE_STAT_SEALED;
  at.path = path;
  call.patience = (deadline - clock_monotonic ()) | 1;
  if (snprintf (path, sizeof path, "%s/%s", folder->path, entry->name) >=
          (int)sizeof path ||
      trip_to (store, &at, true, spread_stat, &call) < 0)
    return;
  if (at.flags & STORE_HOLD)
    router_release (store, entry->stat.id, 1);
  entry->stat = call.answer.stat;
}

ssize_t
router_list (struct store *store, const struct store_at *at, const char *after,
             struct memfis_entry *entries, size_t count)
{
  struct call call = call_of (CALL_LIST, 0, at->user);
  char start[MEMFIS_PATH_MAX + 1];
  int64_t result, deadline = 0;

  *(char *)mempcpy (start, after, strnlen (after, MEMFIS_PATH_MAX)) = '\0';
  call.name = start;
  call_set_out (&call, entries, MIN (count, MEMFIS_PAGE_MAX) * sizeof *entries);
  result = trip_to (store, at, true, spread_list, &call);
  for (int64_t i = 0; i < result; i++)
    if (entries[i].stat.flags & STORE_STAT_SEALED) {
      if (deadline == 0)
        deadline = clock_monotonic () + SEAL_PATIENCE;
      unseal (store, at, &entries[i], deadline);
    }
  return result;
}

ssize_t
router_read_link (struct store *store, const struct store_at *at,
                  char target[MEMFIS_PATH_MAX + 1])
{
  struct call call = call_of (CALL_READ_LINK, 0, at->user);

  call_set_out (&call, target, MEMFIS_PATH_MAX + 1);
  return trip_to (store, at, false, route_send, &call);
}

ssize_t
router_get_xattr (struct store *store, const struct store_at *at,
                  const char *name, void *value, size_t size)
{
  struct call call = call_of (CALL_GET_XATTR, 0, at->user);

  call.name = name;
  call_set_out (&call, value, size);
  return trip_to (store, at, true, route_send, &call);
}

ssize_t
router_list_xattrs (struct store *store, const struct store_at *at, char *names,
                    size_t size)
{
  struct call call = call_of (CALL_LIST_XATTRS, 0, at->user);

  call_set_out (&call, names, size);
  return trip_to (store, at, true, route_send, &call);
}

int
router_get_label (struct store *store, const struct memfis_stat *stat,
                  struct store_label *label)
{
  struct call call = call_of (CALL_GET_LABEL, 0, &router_user);

  call.head.number = (int64_t)stat->id;
  call.head.length = stat->version;
  call_set_out (&call, label, sizeof *label);
  return (int)router_send (router_of (store), id_shard (stat->id), &call);
}

/* The commonest call of all makes no trip for what is in this node's cache.
 * After any failure, the trip finds out what is to be done.
 */
static ssize_t
get_nearby (struct router *router, const struct store_at *at, void *buffer,
            size_t size, struct memfis_stat *stat)
{
  struct route route;
  struct host *host;
  ssize_t length;

  if (route_find (router, at, -1, &route) < 0 || route.at.base != STORE_ROOT)
    return -EREMOTE;
  host = &router->hosts[route.shard];
  if (!host_enter (host))
    return -EREMOTE;
  route.at.flags |= STORE_NOWAIT;
  length = store_get (host->tenure.store, &route.at, buffer, size, stat);
  if (length >= 0 && stat != NULL)
    stat->id = host_id (host, (uint32_t)stat->id);
  host_leave (host);
  return length;
}

static ssize_t
get_by_trip (struct store *store, const struct store_at *at, void *buffer,
             size_t size, struct memfis_stat *stat)
{
  struct call call = call_of (CALL_GET, 0, at->user);

  call_set_out (&call, buffer, size);
  return call_give_stat (&call, trip_to (store, at, true, route_send, &call),
                         stat);
}

ssize_t
router_get (struct store *store, const struct store_at *at, void *buffer,
            size_t size, struct memfis_stat *stat)
{
  const ssize_t length = get_nearby (router_of (store), at, buffer, size, stat);

  return length >= 0 ? length : get_by_trip (store, at, buffer, size, stat);
}

void
router_prefetch (struct store *store, const struct store_at *at)
{
  struct router *router = router_of (store);
  struct call call = call_of (CALL_GET, 0, at->user);
  struct route route;

  if (route_find (router, at, -1, &route) < 0)
    return;
  route_enter (&route, &call, 0);
  host_prefetch (&router->hosts[route.shard], &call);
}

ssize_t
router_extents (struct store *store, const struct store_at *at, uint64_t offset,
                struct memfis_extent *extents, size_t count)
{
  struct call call = call_of (CALL_EXTENTS, 0, at->user);

  call.head.length = offset;
  call_set_out (&call, extents, count * sizeof *extents);
  return trip_to (store, at, true, route_send, &call);
}

/* A name that does not exist yet has its shard all the same. */
static int64_t
tell_shard (struct router *router, const struct route *route, struct call *call)
{
  const int64_t result = route_send (router, route, call);

  return result < 0 && result != -ENOENT ? result : route->shard;
}

int
router_find_shard (struct store *store, const struct store_at *at)
{
  struct call call = call_of (CALL_STAT, 0, at->user);

  return (int)trip_to (store, at, true, tell_shard, &call);
}
