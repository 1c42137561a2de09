/* An operator's calls on every shard, and disks on this node's. */

#include <string.h>

#include "engine/base/cause.h"
#include "engine/cluster/router/trip.h"

static int
send_to_all (struct store *store, struct call *call)
{
  struct router *router = router_of (store);
  const struct map *map = router->map;
  int64_t result = 0;

  for (uint32_t shard = 0; result >= 0 && shard < map->shard_end; shard++)
    if (map_serves (map, shard))
      result = router_send (router, shard, call);
  return (int)result;
}

int
router_grow (struct store *store, const struct store_user *user, uint64_t size,
             struct error *error)
{
  struct call call = call_of (CALL_GROW, CALL_MAY_TAKE_LONG, user);
  struct error told = { 0 };
  int result;

  if (!router_is_owner (store, user))
    return -EPERM;
  call.head.length = size;
  call_set_out (&call, &told, sizeof told);
  result = send_to_all (store, &call);
  return result < 0 && told.code != 0
             ? error_set (error, told.code, "shard %u: %.400s", call.head.shard,
                          told.text)
             : result;
}

int
router_checkpoint (struct store *store, const struct store_user *user)
{
  struct call call = call_of (CALL_CHECKPOINT, CALL_MAY_TAKE_LONG, user);

  return send_to_all (store, &call);
}

int
router_drop_cache (struct store *store, const struct store_user *user)
{
  struct call call = call_of (CALL_DROP_CACHE, CALL_MAY_TAKE_LONG, user);

  return send_to_all (store, &call);
}

static uint64_t
count_data_bytes (struct store *store)
{
  struct memfis_usage usage;
  uint64_t bytes = 0;

  router_usage (store, &usage);
  for (size_t i = 0; i < usage.class_count; i++)
    bytes += usage.classes[i].data_bytes;
  return bytes;
}

/* The place has the shard's number, as an id does. */
int
router_scrub (struct store *store, const struct store_user *user,
              struct store_scrub *scrub, char path[MEMFIS_PATH_MAX + 1])
{
  const struct map *map = router_of (store)->map;
  struct call call = call_of (CALL_SCRUB, CALL_MAY_TAKE_LONG, user);
  uint32_t shard = id_shard (scrub->next_id);
  struct store_scrub place = *scrub;
  struct call_scrub step;
  int result;

  if (!map_serves (map, shard))
    return -EINVAL;
  place.next_id = (uint32_t)place.next_id;
  call_set_in (&call, &place, sizeof place);
  call_set_out (&call, &step, sizeof step);
  result = (int)router_send (router_of (store), shard, &call);
  if (result < 0)
    return result;
  if (result > 0)
    folder_amend_path (map->by_shard[shard], step.path);
  memcpy (path, step.path, sizeof step.path);
  step.scrub.total_bytes =
      scrub->total_bytes != 0 ? scrub->total_bytes : count_data_bytes (store);
  *scrub = step.scrub;
  while (scrub->done && ++shard < map->shard_end) {
    scrub->next_id = scrub->next_offset = 0;
    scrub->done = !map_serves (map, shard);
  }
  scrub->next_id |= (uint64_t)shard << ID_SHARD_SHIFT;
  return result;
}

struct leasing {
  struct call call; /* First, so that a step finds the rest. */
  bool writable;
  const char *peer;
  struct store_lease **lease;
  struct memfis_stat *stat;
};

static int64_t
open_lease (struct router *router, const struct route *route, struct call *call)
{
  const struct leasing *leasing = (struct leasing *)call;
  struct host *host = &router->hosts[route->shard];
  int64_t result = route_send (router, route, call);

  if (result < 0)
    return result;
  if (route->at.base != STORE_ROOT || host->is_leaving || !host_enter (host))
    return cause_refuse (EXDEV,
                         "a disk attaches at the node that has its shard");
  result = store_lease_open (host->tenure.store, &route->at, leasing->writable,
                             leasing->peer, leasing->lease, leasing->stat);
  /* The plugin knows a file's other connections by it. */
  if (result == 0 && leasing->stat != NULL)
    leasing->stat->id = host_id (host, (uint32_t)leasing->stat->id);
  host_leave (host);
  return result;
}

int
router_lease_open (struct store *store, const struct store_at *at,
                   bool writable, const char *peer, struct store_lease **lease,
                   struct memfis_stat *stat)
{
  struct leasing leasing = { call_of (CALL_STAT, 0, at->user), writable, peer,
                             lease, stat };

  return (int)trip_to (store, at, true, open_lease, &leasing.call);
}
