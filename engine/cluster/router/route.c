#include "engine/cluster/router/route.h"

#include <string.h>
#include <unistd.h>

#include "engine/base/clock.h"

#define PASS_SLOTS 64
#define PASS_LIFE SECOND

/* A user may come as far as a folder. */
struct pass {
  const struct folder *folder;
  uint32_t uid, gid;
  uint64_t groups; /* Mixed with the node's own random number. */
  int64_t given;
};

void
route_enter (const struct route *route, struct call *call, size_t index)
{
  call->paths[index] = route->at.path;
  call->head.places[index] =
      (struct call_place){ route->at.base, route->at.if_version,
                           route->at.flags & ~STORE_BRIEF, 0 };
}

int64_t
route_send (struct router *router, const struct route *route, struct call *call)
{
  route_enter (route, call, 0);
  return router_send (router, route->shard, call);
}

static uint64_t
mix_groups (const struct router *router, const struct store_user *user)
{
  uint64_t mix = router->self.sender;

  for (size_t i = 0; i < user->group_count; i++) {
    mix = (mix ^ user->groups[i]) * UINT64_C (0x9e3779b97f4a7c15);
    mix ^= mix >> 29;
  }
  return mix;
}

/* Asks the shard in which FOLDER is sealed. */
static int
check_way_to (struct router *router, const struct map *map,
              const struct folder *folder, const struct store_user *user,
              int64_t patience)
{
  static _Thread_local struct pass passes[PASS_SLOTS];
  struct pass *pass = &passes[(folder->first * 7 + user->uid) % PASS_SLOTS];
  const struct pass wanted = { folder, user->uid, user->gid,
                               mix_groups (router, user),
                               clock_wall_coarse () };
  struct call call = call_of (CALL_ACCESS, 0, user);
  char parent[MEMFIS_PATH_MAX + 1];
  const char *path, *slash;
  uint32_t shard;
  int result;

  if (memcmp (pass, &wanted, offsetof (struct pass, given)) == 0 &&
      (uint64_t)(wanted.given - pass->given) < PASS_LIFE)
    return 0;
  shard = map_find_seal (map, folder, &path);
  slash = strrchr (path, '/');
  *(char *)mempcpy (parent, path, slash != NULL ? (size_t)(slash - path) : 0) =
      '\0';
  call.paths[0] = parent;
  call.head.places[0].base = STORE_ROOT;
  call.head.number = X_OK;
  call.patience = patience;
  result = (int)router_send (router, shard, &call);
  if (result == 0)
    *pass = wanted;
  return result;
}

static int
check_way (struct router *router, const struct map *map,
           const struct folder *from, const struct folder *to,
           const struct store_user *user, int64_t patience)
{
  int result = 0;

  if (user->uid == 0 || user->is_kernel)
    return 0;
  while (to != from && result == 0) {
    const char *path;

    result = check_way_to (router, map, to, user, patience);
    to = map->by_shard[map_find_seal (map, to, &path)];
  }
  return result;
}

static bool
is_empty_or_dot (const char *path)
{
  path += strspn (path, "/");
  path += path[0] == '.';
  return path[strspn (path, "/")] == '\0';
}

int
route_find (struct router *router, const struct store_at *at, int64_t patience,
            struct route *route)
{
  const struct map *map = router->map;
  const struct folder *from = map->by_shard[id_shard (at->base)];

  *route = (struct route){ from, id_shard (at->base), *at, false, false };
  if (from == NULL)
    return -ESTALE;
  if (id_is_top (at->base)) {
    if (map->count > 1 &&
        strnlen (at->path, MEMFIS_PATH_MAX + 1) > MEMFIS_PATH_MAX)
      return -ENAMETOOLONG;
    route->folder = map_follow (map, from, &route->at.path);
    route->is_top = is_empty_or_dot (route->at.path);
    if (route->is_top && route->folder->first != 0)
      route->at.path = "";
    route->shard = folder_shard (route->folder, route->at.path);
    route->at.base = STORE_ROOT;
  }
  if (route->shard != 0)
    route->at.flags &= ~STORE_NO_NEW_TOP;
  return check_way (router, map, from, route->folder, at->user, patience);
}

bool
router_is_near (struct store *store, const struct store_at *at)
{
  struct router *router = router_of (store);
  struct route route;

  return route_find (router, at, -1, &route) == 0 &&
         !route_is_spread (&route) && router->hosts[route.shard].is_open;
}
