#include "engine/cluster/router/reports.h"

#include <string.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/cluster/router/route.h"

/* For all shards together.  Those that take longer count as they last did. */
#define USAGE_PATIENCE SECOND

int
reports_ask_usage (struct router *router, uint32_t shard, int64_t patience,
                   struct memfis_usage *usage)
{
  struct call call = call_of (CALL_USAGE, 0, &router_user);
  int result;

  *usage = (struct memfis_usage){ 0 };
  call.patience = patience;
  call_set_out (&call, usage, sizeof *usage);
  result = (int)router_send (router, shard, &call);
  pthread_mutex_lock (&router->lock);
  if (result == 0)
    router->shards[shard].usage = *usage;
  *usage = router->shards[shard].usage;
  pthread_mutex_unlock (&router->lock);
  return result;
}

static void
add_class (struct memfis_usage *sum, const struct memfis_class_usage *class)
{
  struct memfis_class_usage *same = sum->classes;

  while (same < sum->classes + sum->class_count &&
         same->block_size != class->block_size)
    same++;
  if (same == sum->classes + MEMFIS_CLASS_MAX)
    return;
  sum->class_count += same == sum->classes + sum->class_count;
  same->block_size = class->block_size;
  same->zones += class->zones;
  same->blocks += class->blocks;
  same->used_blocks += class->used_blocks;
  same->data_bytes += class->data_bytes;
}

static void
add_usage (struct memfis_usage *sum, const struct memfis_usage *usage)
{
  sum->volume_bytes += usage->volume_bytes;
  sum->free_bytes += usage->free_bytes;
  sum->table_bytes += usage->table_bytes;
  sum->zone_size = MAX (sum->zone_size, usage->zone_size);
  sum->zones += usage->zones;
  sum->free_zones += usage->free_zones;
  sum->files += usage->files;
  sum->file_limit += usage->file_limit;
  sum->name_limit = MAX (sum->name_limit, usage->name_limit);
  sum->memory_bytes += usage->memory_bytes;

  for (size_t i = 0; i < MIN (usage->class_count, MEMFIS_CLASS_MAX); i++)
    add_class (sum, &usage->classes[i]);
}

/* A node's shards share its RAM, and each reports what the others leave. */
static bool
is_first_of_node (const struct router *router, uint32_t shard)
{
  for (uint32_t earlier = 0; earlier < shard; earlier++)
    if (router->map->by_shard[earlier] != NULL &&
        router->shards[earlier].owner == router->shards[shard].owner)
      return false;
  return true;
}

void
router_usage (struct store *store, struct memfis_usage *sum)
{
  struct router *router = router_of (store);
  const struct map *map = router->map;
  const int64_t deadline = clock_monotonic () + USAGE_PATIENCE;

  *sum = (struct memfis_usage){ 0 };
  for (uint32_t shard = 0; shard < map->shard_end; shard++) {
    struct memfis_usage usage;

    if (!map_serves (map, shard))
      continue;
    reports_ask_usage (router, shard, (deadline - clock_monotonic ()) | 1,
                       &usage);
    add_usage (sum, &usage);
    if (is_first_of_node (router, shard)) {
      sum->memory_limit += usage.memory_limit;
      sum->free_files += usage.free_files;
    }
    else
      sum->memory_limit += usage.memory_bytes;
  }
}

bool
router_is_owner (struct store *store, const struct store_user *user)
{
  (void)store;
  return user->uid == 0 || user->uid == geteuid ();
}

uint64_t
router_volume_id (struct store *store)
{
  return router_of (store)->id;
}

/* Leaves HOST, unless it is NULL, and enters this node's next; NULL at the end.
 */
static struct host *
visit_next (struct store *store, struct host *host)
{
  struct router *router = router_of (store);
  const struct host *end = router->hosts + router->map->shard_end;

  if (host != NULL)
    host_leave (host);
  for (host = host != NULL ? host + 1 : router->hosts; host < end; host++)
    if (host_visit (host))
      return host;
  return NULL;
}

int
router_health (struct store *store)
{
  int result = 0;

  for (struct host *host = NULL; (host = visit_next (store, host)) != NULL;)
    if (result == 0)
      result = store_health (host->tenure.store);
  return result;
}

const char *
router_shortage (struct store *store)
{
  const char *shortage = NULL;

  for (struct host *host = NULL; (host = visit_next (store, host)) != NULL;)
    if (shortage == NULL)
      shortage = store_shortage (host->tenure.store);
  return shortage;
}

/* Times do not add up, and a node's shards share its RAM. */
static bool
counts_once (const char *name)
{
  return strstr (name, "_seconds") != NULL ||
         strcmp (name, "memory_limit_bytes") == 0 ||
         strcmp (name, "free_files") == 0;
}

size_t
router_counters (struct store *store,
                 struct store_counter sums[STORE_COUNTER_LIMIT])
{
  size_t count = 0;

  for (struct host *host = NULL; (host = visit_next (store, host)) != NULL;) {
    struct store_counter counters[STORE_COUNTER_LIMIT];
    const size_t given = store_counters (host->tenure.store, counters);

    for (size_t i = 0; i < given; i++) {
      const uint64_t earlier = i < count ? sums[i].value : 0;

      counters[i].value = counts_once (counters[i].name)
                              ? MAX (counters[i].value, earlier)
                              : counters[i].value + earlier;
      sums[i] = counters[i];
    }
    count = MAX (count, given);
  }
  return count;
}

/* Zones are each volume's own. */
size_t
router_zones (struct store *store, uint64_t first, struct store_zone *zones,
              size_t count)
{
  (void)store, (void)first, (void)zones, (void)count;
  return 0;
}

/* A client that read by itself could not tell that its node was fenced. */
bool
router_regions (struct store *store, int fds[WIRE_REGIONS])
{
  (void)store;
  for (size_t i = 0; i < WIRE_REGIONS; i++)
    fds[i] = -1;
  return false;
}

int
router_lease_describe (struct store *store, const struct store_user *user,
                       size_t index, struct store_lease_info *info)
{
  const struct map *map = router_of (store)->map;

  for (struct host *host = NULL; (host = visit_next (store, host)) != NULL;) {
    const struct folder *folder = map->by_shard[host->shard];
    const struct store_at top = { user, STORE_ROOT,
                                  folder != NULL ? folder->path : "", 0, 0 };
    struct route route;

    if (folder == NULL ||
        route_find (router_of (store), &top, SECOND, &route) < 0)
      continue;
    for (size_t i = 0;
         store_lease_describe (host->tenure.store, user, i, info) == 0; i++)
      if (index-- == 0) {
        host_leave (host);
        return folder_amend_path (folder, info->path);
      }
  }
  return -ENOENT;
}
