/* Feeds of changes.  Shards have no common order, so a feed lies within one. */

#include <string.h>

#include "engine/cluster/router/spread.h"

ssize_t
router_changes (struct store *store, const struct store_at *at,
                const struct store_changes_query *query, void *buffer,
                size_t size)
{
  struct call call = call_of (CALL_CHANGES_SINCE, CALL_MAY_TAKE_LONG, at->user);

  call_set_in (&call, query, sizeof *query);
  call_set_out (&call, buffer, size);
  return trip_to (store, at, true, spread_refuse, &call);
}

int
router_end_feed (struct store *store, const struct store_at *at,
                 int64_t timeout)
{
  struct call call = call_of (CALL_END_FEED, CALL_MAY_TAKE_LONG, at->user);

  call.head.number = timeout;
  return (int)trip_to (store, at, true, spread_refuse, &call);
}

/* Counts the call's number down by the feeds that it passes. */
static int64_t
send_describe (struct router *router, const struct route *route,
               struct call *call)
{
  const uint32_t end =
      route->shard + (route->is_top ? route->folder->count : 1);
  int64_t result = -ENOENT;

  for (struct route piece = *route; result == -ENOENT && piece.shard < end;
       piece.shard++)
    for (call->head.length = 0;
         (result = route_send (router, &piece, call)) == 0 &&
         call->head.number-- > 0;)
      call->head.length++;
  return result;
}

static int
describe_beneath (struct store *store, const struct folder *folder,
                  const char *above, struct call *call)
{
  const size_t skipped = above[0] != '\0' ? strlen (above) + 1 : 0;
  const struct folder from_above = { .path = folder->path + skipped,
                                     .length = folder->length - skipped };
  const struct store_at at = { call->user, STORE_ROOT, folder->path, 0, 0 };
  struct memfis_feed *feed = call->out;
  const int result = (int)trip_to (store, &at, true, send_describe, call);

  if (result < 0)
    return result == -EACCES ? -ENOENT : result;
  return folder_amend_path (&from_above, feed->path);
}

int
router_describe_feed (struct store *store, const struct store_at *at,
                      size_t index, struct memfis_feed *feed)
{
  const struct map *map = router_of (store)->map;
  struct call call = call_of (CALL_DESCRIBE_FEED, 0, at->user);
  char path[MEMFIS_PATH_MAX + 1];
  int result = router_locate (store, at, true, path);

  if (result < 0)
    return result;
  call.head.number = (int64_t)MIN (index, INT64_MAX);
  call_set_out (&call, feed, sizeof *feed);
  result = (int)trip_to (store, at, true, send_describe, &call);
  for (size_t i = 1; result == -ENOENT && i < map->count; i++)
    if (!map->folders[i].is_pending &&
        folder_is_beneath (&map->folders[i], path))
      result = describe_beneath (store, &map->folders[i], path, &call);
  return result;
}
