/* The mount's holds and its watcher, which only this node's shards know of. */

#include "engine/cluster/router/send.h"

/* The shard of ID, entered; NULL unless it is here and ID is still valid. */
static struct host *
visit_inode (struct store *store, uint64_t id)
{
  struct host *host = &router_of (store)->hosts[id_shard (id)];

  if (id_is_top (id) || !host_visit (host))
    return NULL;
  if (store_is_held (host->tenure.store, (uint32_t)id) &&
      host_id (host, (uint32_t)id) == id)
    return host;
  host_leave (host);
  return NULL;
}

void
router_release (struct store *store, uint64_t id, uint64_t count)
{
  struct host *host = visit_inode (store, id);

  if (host == NULL)
    return;
  store_release (host->tenure.store, (uint32_t)id, count);
  host_leave (host);
}

bool
router_is_held (struct store *store, uint64_t id)
{
  struct host *host = visit_inode (store, id);

  if (host != NULL)
    host_leave (host);
  return host != NULL;
}

void
router_release_all (struct store *store)
{
  for (size_t i = 0; i < STORE_SHARD_LIMIT; i++) {
    struct host *host = &router_of (store)->hosts[i];

    if (host_visit (host)) {
      store_release_all (host->tenure.store);
      host_leave (host);
    }
  }
}

int
router_hold (struct store *store, uint64_t id, struct memfis_stat *stat)
{
  static const struct store_user kernel = { .is_kernel = true };
  struct router *router = router_of (store);
  struct call call = call_of (CALL_HOLD, 0, &kernel);
  int64_t result = -ESTALE;

  call.head.number = (int64_t)id;
  if (router->map->by_shard[id_shard (id)] != NULL)
    result = router_send (router, id_shard (id), &call);
  if (result == 0 && call.answer.stat.id != id) {
    router_release (store, call.answer.stat.id, 1);
    return -ESTALE;
  }
  return (int)call_give_stat (&call, result, stat);
}

void
router_watch (struct store *store, const struct store_watcher *watcher)
{
  struct router *router = router_of (store);

  router->has_watcher = watcher != NULL;
  for (size_t i = 0; i < STORE_SHARD_LIMIT; i++)
    host_watch (&router->hosts[i], watcher);
}
