/* Quotas and expiry.  A shard keeps its own, so a rule never spans shards; but
 * each shard of a spread folder can have the same expiry.
 */

#include <string.h>

#include "engine/base/cause.h"
#include "engine/cluster/router/spread.h"

#define CURSOR_SHARD_SHIFT 48
#define CURSOR_MASK ((UINT64_C (1) << CURSOR_SHARD_SHIFT) - 1)

static int
set_rule (struct store *store, const struct store_at *at,
          enum call_operation operation, trip_step *step, const void *rule,
          size_t size)
{
  struct call call =
      call_of (operation, CALL_CHANGES | CALL_MAY_TAKE_LONG, at->user);
  const int result = call_set_in (&call, rule, size);

  return result < 0 ? result : (int)trip_to (store, at, true, step, &call);
}

int
router_set_quota (struct store *store, const struct store_at *at,
                  const struct memfis_quota *quota)
{
  return set_rule (store, at, CALL_SET_QUOTA, spread_refuse, quota,
                   sizeof *quota);
}

/* Asks first, lest some of the shards take it and another refuse. */
static int64_t
send_expiry (struct router *router, const struct route *route,
             struct call *call)
{
  const struct map *map = router->map;

  for (size_t i = 0; route->is_top && i < map->count; i++)
    if (folder_is_beneath (&map->folders[i], route->folder->path))
      return cause_refuse (EXDEV, CAUSE_SPANS_SHARDS);
  return spread_change (router, route, call);
}

int
router_set_expiry (struct store *store, const struct store_at *at,
                   const struct memfis_expiry *expiry)
{
  return set_rule (store, at, CALL_SET_EXPIRY, send_expiry, expiry,
                   sizeof *expiry);
}

int
router_set_lifecycle (struct store *store, const struct store_at *at,
                      const struct store_lifecycle_rule *rules, size_t count)
{
  return set_rule (store, at, CALL_SET_LIFECYCLE, send_expiry, rules,
                   count * sizeof *rules);
}

ssize_t
router_get_lifecycle (struct store *store, const struct store_at *at,
                      struct store_lifecycle_rule rules[STORE_LIFECYCLE_LIMIT])
{
  struct call call = call_of (CALL_GET_LIFECYCLE, 0, at->user);

  call_set_out (&call, rules, STORE_LIFECYCLE_LIMIT * sizeof *rules);
  return trip_to (store, at, true, route_send, &call);
}

static int
next_in_shard (struct router *router, const struct store_user *user,
               uint32_t shard, uint64_t cursor, struct memfis_rule *rule)
{
  const struct folder *folder = router->map->by_shard[shard];
  const struct store_at top = { user, STORE_ROOT, folder->path, 0, 0 };
  struct call call = call_of (CALL_NEXT_RULE, 0, user);
  struct route route;
  int result = route_find (router, &top, 0, &route);

  if (result < 0)
    return result == -EACCES ? -ENOENT : result;
  call_set_out (&call, rule, sizeof *rule);
  rule->next = cursor;
  /* The first shard speaks for a spread folder. */
  do {
    call.head.length = rule->next;
    result = (int)router_send (router, shard, &call);
  } while (result == 0 && shard != folder->first &&
           strcmp (rule->path, "/") == 0);
  rule->next |= (uint64_t)shard << CURSOR_SHARD_SHIFT;
  return result < 0 ? result : folder_amend_path (folder, rule->path);
}

int
router_next_rule (struct store *store, const struct store_user *user,
                  uint64_t cursor, struct memfis_rule *rule)
{
  struct router *router = router_of (store);
  uint32_t shard = (uint32_t)(cursor >> CURSOR_SHARD_SHIFT);
  int result = -ENOENT;

  for (cursor &= CURSOR_MASK;
       result == -ENOENT && shard < router->map->shard_end; shard++, cursor = 0)
    if (map_serves (router->map, shard))
      result = next_in_shard (router, user, shard, cursor, rule);
  return result;
}

/* Adds to the use that the call's output has. */
static int64_t
send_du (struct router *router, const struct route *route, struct call *call)
{
  struct memfis_use *sum = call->out, use;
  struct call each = *call;
  struct route piece = *route;
  const uint32_t end =
      route->shard + (route->is_top ? route->folder->count : 1);

  call_set_out (&each, &use, sizeof use);
  for (; piece.shard < end; piece.shard++) {
    const int64_t result = route_send (router, &piece, &each);

    if (result < 0)
      return result;
    sum->bytes += use.bytes;
    sum->files += use.files;
    sum->held_bytes += use.held_bytes;
    sum->flags |= use.flags;
  }
  return 0;
}

int
router_du (struct store *store, const struct store_at *at,
           struct memfis_use *use)
{
  const struct map *map = router_of (store)->map;
  struct call call = call_of (CALL_DU, CALL_MAY_TAKE_LONG, at->user);
  char path[MEMFIS_PATH_MAX + 1];
  int result;

  *use = (struct memfis_use){ 0 };
  call_set_out (&call, use, sizeof *use);
  result = (int)trip_to (store, at, true, send_du, &call);
  if (result < 0 || map->count == 1)
    return result;
  result = router_locate (store, at, true, path);
  for (size_t i = 1; result == 0 && i < map->count; i++) {
    const struct folder *folder = &map->folders[i];

    if (folder->is_pending || !folder_is_beneath (folder, path))
      continue;
    result = (int)trip_to (
        store, &(struct store_at){ at->user, STORE_ROOT, folder->path, 0, 0 },
        true, send_du, &call);
    use->flags |= result == -EACCES ? MEMFIS_USE_PARTIAL : 0;
    result = result == -EACCES ? 0 : result;
  }
  /* A file that was given by its id has nothing beneath it. */
  return result == -ENOTDIR ? 0 : result;
}

static int64_t
send_room (struct router *router, const struct route *route, struct call *call)
{
  struct memfis_room *room = call->out;
  const int64_t result = route_send (router, route, call);

  return result == 0 && room->path[0] != '\0'
             ? folder_amend_path (route->folder, room->path)
             : result;
}

int
router_room (struct store *store, const struct store_at *at,
             struct memfis_room *room)
{
  struct call call = call_of (CALL_ROOM, 0, at->user);

  call_set_out (&call, room, sizeof *room);
  return (int)trip_to (store, at, true, send_room, &call);
}
