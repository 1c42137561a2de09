/* The calls that change by path. */

#include <sys/stat.h>

#include "engine/base/cause.h"
#include "engine/cluster/router/spread.h"

static bool
finds_folder (struct store *store, const struct store_at *at,
              struct memfis_stat *stat)
{
  struct memfis_stat found;

  if (router_stat (store, at, &found) < 0)
    return false;
  if (S_ISDIR (found.mode) && stat != NULL)
    *stat = found;
  else if (at->flags & STORE_HOLD)
    router_release (store, found.id, 1);
  return S_ISDIR (found.mode);
}

int
router_make (struct store *store, const struct store_at *at, uint32_t type,
             const struct memfis_attributes *attributes, uint64_t rdev,
             const char *target, struct memfis_stat *stat)
{
  struct call call = call_of (CALL_MAKE, CALL_CHANGES, at->user);
  int64_t result;

  call.head.number = type;
  call.head.length = rdev;
  call.name = target;
  call_set_attributes (&call, attributes);
  result = trip_to (store, at, false, route_send, &call);
  /* A symlink to a folder will do, and that may be in another shard. */
  if ((result == -EEXIST || result == -ENOTDIR) && type == S_IFDIR &&
      (at->flags & (MEMFIS_PARENTS | MEMFIS_NOREPLACE)) == MEMFIS_PARENTS &&
      finds_folder (store, at, stat))
    return 0;
  return (int)call_give_stat (&call, result, stat);
}

static int
refuse_top (void)
{
  return cause_refuse (EBUSY, "a shard begins at this folder, so it can be "
                              "neither moved nor removed");
}

static int64_t
send_pair (struct router *router, const struct route *routes, struct call *call)
{
  if (call->head.operation == CALL_RENAME && routes[0].is_top &&
      routes[0].shard != 0)
    return refuse_top ();
  route_enter (&routes[1], call, 1);
  return spread_refuse (router, routes, call);
}

static int
travel_in_pair (struct store *store, const struct store_at *from,
                const struct store_at *to, struct call *call)
{
  const struct store_at ats[2] = { *from, *to };
  struct route routes[2];

  return (int)trip_make (
      store, &(struct trip){ call, send_pair, 2, ats,
                             call->head.operation == CALL_CLONE, routes });
}

int
router_link (struct store *store, const struct store_at *from,
             const struct store_at *to, struct memfis_stat *stat)
{
  struct call call = call_of (CALL_LINK, CALL_CHANGES, to->user);

  return (int)call_give_stat (&call, travel_in_pair (store, from, to, &call),
                              stat);
}

static bool
is_shard_top (struct store *store, const struct store_at *at)
{
  struct route route;

  return route_find (router_of (store), at, 0, &route) == 0 && route.is_top &&
         route.shard != 0;
}

/* After EXDEV a caller would copy the folder, and then fail to remove it. */
int
router_rename (struct store *store, const struct store_at *from,
               const struct store_at *to)
{
  struct call call = call_of (CALL_RENAME, CALL_CHANGES, to->user);
  const int result = travel_in_pair (store, from, to, &call);

  return result == -EXDEV && is_shard_top (store, from) ? refuse_top ()
                                                        : result;
}

int
router_clone (struct store *store, const struct store_at *from,
              const struct store_at *to)
{
  struct call call =
      call_of (CALL_CLONE, CALL_CHANGES | CALL_MAY_TAKE_LONG, to->user);

  return travel_in_pair (store, from, to, &call);
}

static int64_t
send_remove (struct router *router, const struct route *route,
             struct call *call)
{
  return route->is_top && route->shard != 0 ? refuse_top ()
                                            : route_send (router, route, call);
}

int
router_remove_tree (struct store *store, const struct store_at *at,
                    char member[MEMFIS_PATH_MAX + 1])
{
  struct call call = call_of (
      CALL_REMOVE,
      CALL_CHANGES | (at->flags & MEMFIS_RECURSIVE ? CALL_MAY_TAKE_LONG : 0),
      at->user);

  member[0] = '\0';
  call_set_out (&call, member, MEMFIS_PATH_MAX + 1);
  return (int)trip_to (store, at, false, send_remove, &call);
}

int
router_change (struct store *store, const struct store_at *at,
               const struct memfis_attributes *attributes,
               struct memfis_stat *stat)
{
  struct call call = call_of (CALL_CHANGE, CALL_CHANGES, at->user);

  call_set_attributes (&call, attributes);
  return (int)call_give_stat (
      &call, trip_to (store, at, true, spread_change, &call), stat);
}

int
router_set_xattr (struct store *store, const struct store_at *at,
                  const char *name, const void *value, size_t length,
                  int xattr_flags)
{
  struct call call = call_of (CALL_SET_XATTR, CALL_CHANGES, at->user);
  const int result = call_set_in (&call, value, length);

  call.name = name;
  call.head.number = xattr_flags;
  return result < 0 ? result
                    : (int)trip_to (store, at, true, spread_change, &call);
}

int
router_put_labelled (struct store *store, const struct store_at *at,
                     const struct memfis_attributes *attributes,
                     const struct store_label *label, const void *data,
                     size_t length, struct memfis_stat *stat)
{
  struct call call =
      call_of (CALL_PUT,
               CALL_CHANGES | (stat != NULL ? CALL_WANTS_STAT : 0) |
                   (label != NULL ? CALL_WITH_LABEL : 0),
               at->user);
  const int result = call_set_in (&call, data, length);

  if (result < 0)
    return result;
  if (label != NULL)
    call.head.label = *label;
  call_set_attributes (&call, attributes);
  return (int)call_give_stat (
      &call, trip_to (store, at, false, route_send, &call), stat);
}

int64_t
router_append (struct store *store, const struct store_at *at,
               const struct memfis_attributes *attributes, const void *data,
               size_t length)
{
  struct call call = call_of (CALL_APPEND, CALL_CHANGES, at->user);
  const int result = call_set_in (&call, data, length);

  call_set_attributes (&call, attributes);
  return result < 0 ? result : trip_to (store, at, true, route_send, &call);
}

void
router_keep_tags (struct store *store)
{
  router_of (store)->keeps_tags = true;
}
