/* A cluster's life, and that of the shards that it hosts. */

#include <stdio.h>
#include <string.h>

#include "engine/base/clock.h"
#include "engine/base/random.h"
#include "engine/cluster/internal.h"
#include "engine/cluster/router/file.h"
#include "engine/cluster/router/reports.h"
#include "engine/cluster/router/sync.h"

#define TEND_INTERVAL SECOND
/* A node that sends nothing for so long has its files closed. */
#define SILENCE_LIMIT (30 * SECOND)

#define ROUTER_MEMBER(name) .name = router_##name,

static const struct store_operations operations = {
  .is_near = router_is_near,
  .find_shard = router_find_shard,
  .send_batch = router_send_batch,
  STORE_OPERATIONS (ROUTER_MEMBER)
};

static void
spread_news (struct router *router)
{
  pthread_mutex_lock (&router->lock);
  pthread_cond_broadcast (&router->news);
  pthread_mutex_unlock (&router->lock);
}

/* NULL if memory is short. */
static struct peer *
find_peer (struct cluster *cluster, const char *address)
{
  struct known_peer *known;

  for (known = cluster->peers; known != NULL; known = known->next)
    if (strcmp (peer_address (known->peer), address) == 0)
      return known->peer;
  known = malloc (sizeof *known);
  if (known == NULL)
    return NULL;
  *known = (struct known_peer){ cluster->peers,
                                peer_create (&cluster->router.self, address) };
  if (known->peer == NULL) {
    free (known);
    return NULL;
  }
  cluster->peers = known;
  return known->peer;
}

static int
show_owners (struct cluster *cluster, const struct cluster_view *view)
{
  for (size_t shard = 0; shard < STORE_SHARD_LIMIT; shard++) {
    const char *address = view->owners[shard];
    struct peer *peer = NULL;

    if (address != NULL && strcmp (address, cluster->address) != 0) {
      peer = find_peer (cluster, address);
      if (peer == NULL)
        return -ENOMEM;
    }
    cluster->router.shards[shard].owner = peer;
  }
  return 0;
}

static int
draw_borders (const struct map *map, struct host *host)
{
  const struct folder *own = map->by_shard[host->shard];
  struct store_seal seals[STORE_SHARD_LIMIT];
  size_t count = 0;

  if (own == NULL)
    return 0;
  for (size_t i = 1; i < map->count; i++)
    if (map_find_seal (map, &map->folders[i], &seals[count].path) ==
        host->shard)
      seals[count++].only_if_empty = map->folders[i].is_pending;
  host->top = own->first;
  return store_set_borders (host->tenure.store, host->shard - own->first,
                            own->first != 0 ? own->count : 0, seals, count);
}

static int
show_folders (struct cluster *cluster, const struct cluster_view *view)
{
  struct router *router = &cluster->router;
  struct map *map = router->map;
  const bool is_new = map == NULL || !map_matches (map, view);
  int result = 0;

  if (is_new)
    map = map_create (view, map);
  if (map == NULL)
    return -ENOMEM;
  router->map = map;
  for (struct host *host = router->hosts; host < router->hosts + map->shard_end;
       host++) {
    const struct map **drawn_for = &cluster->drawn_for[host->shard];

    if (*drawn_for == NULL)
      continue;
    if (*drawn_for != map && draw_borders (map, host) < 0) {
      result = -ENOMEM;
      continue;
    }
    *drawn_for = map;
    host->epoch = view->epoch;
  }
  return result;
}

int
cluster_show (struct cluster *cluster, const struct cluster_view *view)
{
  int result = 0;

  pthread_mutex_lock (&cluster->showing);
  if (view->epoch >= cluster->epoch) {
    result = show_owners (cluster, view);
    if (result == 0)
      result = show_folders (cluster, view);
    if (result == 0)
      cluster->epoch = view->epoch;
  }
  pthread_mutex_unlock (&cluster->showing);
  spread_news (&cluster->router);
  return result;
}

int
cluster_host (struct cluster *cluster, uint32_t shard,
              const struct cluster_tenure *tenure)
{
  struct router *router = &cluster->router;
  struct host *host = &router->hosts[shard];
  int result;

  store_give_births (tenure->store);
  if (store_settles_durably (tenure->store))
    router->settles_durably = true;
  pthread_mutex_lock (&cluster->showing);
  host->tenure = *tenure;
  host->epoch = cluster->epoch;
  result = router->map->by_shard[shard] != NULL
               ? draw_borders (router->map, host)
               : -ENOENT;
  cluster->drawn_for[shard] = result == 0 ? router->map : NULL;
  pthread_mutex_unlock (&cluster->showing);
  if (result == 0)
    host_open (host);
  spread_news (router);
  return result;
}

int
cluster_unhost (struct cluster *cluster, uint32_t shard, int64_t patience,
                bool force, struct error *error)
{
  struct host *host = &cluster->router.hosts[shard];
  const int result =
      host->is_open ? host_close (host, patience, force, error) : 0;

  pthread_mutex_lock (&cluster->showing);
  if (result == 0)
    cluster->drawn_for[shard] = NULL;
  pthread_mutex_unlock (&cluster->showing);
  return result;
}

int
cluster_shard_usage (struct cluster *cluster, uint32_t shard,
                     struct memfis_usage *usage)
{
  return reports_ask_usage (&cluster->router, shard, SECOND, usage);
}

/* False once the cluster stops. */
static bool
await_next_turn (struct cluster *cluster)
{
  const int64_t deadline = clock_monotonic () + TEND_INTERVAL;
  bool is_stopping;

  pthread_mutex_lock (&cluster->router.lock);
  while (!cluster->is_stopping &&
         clock_wait_until (&cluster->stops, &cluster->router.lock, deadline) ==
             0)
    continue;
  is_stopping = cluster->is_stopping;
  pthread_mutex_unlock (&cluster->router.lock);
  return !is_stopping;
}

static void *
tend (void *context)
{
  struct cluster *cluster = context;

  pthread_setname_np (pthread_self (), "memfis-tend");
  while (await_next_turn (cluster)) {
    for (const struct known_peer *known = cluster->peers; known != NULL;
         known = known->next)
      peer_tend (known->peer);
    sync_tend (&cluster->router, clock_monotonic () + 2 * TEND_INTERVAL);
    far_files_tend (&cluster->router, clock_monotonic () + TEND_INTERVAL,
                    false);
  }
  return NULL;
}

static void
init_router (struct router *router, const struct cluster_config *config)
{
  router->operations = &operations;
  router->id = config->id;
  router->patience = config->patience;
  router->doubt = config->doubt;
  router->context = config->context;
  router->self =
      (struct peer_self){ lane_key_create (config->key, config->key_length,
                                           config->id),
                          random_token (), config->logger };
  tickets_init (&router->tickets);
  pthread_mutex_init (&router->lock, NULL);
  pthread_cond_init (&router->news, NULL);
  for (uint32_t shard = 0; shard < STORE_SHARD_LIMIT; shard++) {
    rounds_init (&router->shards[shard].rounds);
    host_init (&router->hosts[shard], shard);
  }
}

static int
start_parts (struct cluster *cluster, const struct cluster_config *config,
             const struct cluster_view *view)
{
  struct router *router = &cluster->router;
  int result =
      router->self.key != NULL ? cluster_show (cluster, view) : -ENOMEM;

  if (result == 0)
    result = node_server_start (
        &cluster->server,
        &(struct node_server_config){ config->listener, router->self.key,
                                      router->hosts, SILENCE_LIMIT });
  if (result == 0)
    result = -pthread_create (&cluster->tender, NULL, tend, cluster);
  cluster->has_tender = result == 0;
  return result;
}

int
cluster_start (struct cluster **started, const struct cluster_config *config,
               const struct cluster_view *view, struct error *error)
{
  struct cluster *cluster =
      aligned_alloc (_Alignof(struct cluster), sizeof *cluster);
  int result = -ENOMEM;

  if (cluster != NULL) {
    memset (cluster, 0, sizeof *cluster);
    init_router (&cluster->router, config);
    (void)snprintf (cluster->address, sizeof cluster->address, "%s",
                    config->address);
    pthread_mutex_init (&cluster->showing, NULL);
    pthread_cond_init (&cluster->stops, NULL);
    result = start_parts (cluster, config, view);
  }
  if (result == 0) {
    *started = cluster;
    return 0;
  }
  if (cluster != NULL)
    cluster_stop (cluster);
  return error_set (error, -result, "cannot start routing: %s",
                    strerror (-result));
}

struct store *
cluster_store (struct cluster *cluster)
{
  return (struct store *)&cluster->router;
}

void
cluster_give_up (struct cluster *cluster)
{
  if (cluster->router.gave_up == 0)
    cluster->router.gave_up = clock_monotonic ();
  spread_news (&cluster->router);
}

void
cluster_stop (struct cluster *cluster)
{
  struct router *router = &cluster->router;

  cluster_give_up (cluster);
  pthread_mutex_lock (&router->lock);
  cluster->is_stopping = true;
  pthread_mutex_unlock (&router->lock);
  pthread_cond_signal (&cluster->stops);
  if (cluster->has_tender)
    pthread_join (cluster->tender, NULL);
  if (cluster->server != NULL)
    node_server_stop (cluster->server);
  far_files_tend (router, 0, true);
  while (cluster->peers != NULL) {
    struct known_peer *known = cluster->peers;

    cluster->peers = known->next;
    peer_free (known->peer);
    free (known);
  }
  map_free (router->map);
  lane_key_free (router->self.key);
  free (cluster);
}
