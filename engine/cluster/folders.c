/* Giving a folder shards of its own. */

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "engine/cluster/internal.h"
#include "engine/cluster/router/trip.h"

#define XATTR_NAMES_LIMIT (128 * KIB)

static int
explain (struct store *store, int result, const char *path, struct error *error)
{
  const char *cause = store_explain (store, result);

  return error_set (error, -result, "%s: %s", path,
                    cause != NULL ? cause : strerror (-result));
}

static int
check_folder (struct router *router, const char *path,
              const struct memfis_stat *stat, struct error *error)
{
  const char *rest = path;

  map_follow (router->map, router->map->folders, &rest);
  if (*rest == '\0')
    return error_set (error, EEXIST, "/%s has shards of its own already", path);
  if (stat->flags & MEMFIS_STAT_READ_ONLY)
    return error_set (error, EROFS, "/%s is part of a snapshot", path);
  return stat->size > 0
             ? error_set (error, ENOTEMPTY,
                          "/%s is not empty: give a new folder the shard, and "
                          "move the files there",
                          path)
             : 0;
}

/* Its files would no longer come under the rule. */
static int
check_rules (struct store *store, const char *path, struct error *error)
{
  const size_t length = strlen (path);
  struct memfis_rule rule = { 0 };
  int result;

  while ((result = store_next_rule (store, &router_user, rule.next, &rule)) ==
         0) {
    const size_t ruled = strlen (rule.path + 1);

    if (ruled == 0 ||
        (ruled <= length && memcmp (rule.path + 1, path, ruled) == 0 &&
         (path[ruled] == '/' || path[ruled] == '\0')))
      return error_set (
          error, EXDEV, "%s has %s, and a rule cannot span shards", rule.path,
          rule.kind == MEMFIS_RULE_QUOTA ? "a quota" : "an expiry");
  }
  return result == -ENOENT ? 0 : explain (store, result, path, error);
}

int
cluster_prepare_folder (struct cluster *cluster, const struct store_at *at,
                        char path[MEMFIS_PATH_MAX + 1], struct error *error)
{
  struct store *store = cluster_store (cluster);
  struct store_at wanted = *at;
  struct memfis_stat stat;
  int result = store_stat (store, at, &stat);

  wanted.flags |= MEMFIS_PARENTS;
  if (result == -ENOENT)
    result = store_make (store, &wanted, S_IFDIR, NULL, 0, NULL, &stat);
  if (result == 0 && !S_ISDIR (stat.mode))
    result = -ENOTDIR;
  if (result == 0)
    result = store_locate (store, at, true, path);
  if (result < 0)
    return explain (store, result, at->path, error);
  result = check_folder (&cluster->router, path, &stat, error);
  return result < 0 ? result : check_rules (store, path, error);
}

/* ID is a sealed folder's, or STORE_ROOT. */
static struct call
call_on (enum call_operation operation, uint32_t traits, uint64_t id)
{
  struct call call = call_of (operation, traits | CALL_ON_SEAL, &router_user);

  call.paths[0] = "";
  call.head.places[0].base = id;
  return call;
}

static int
send_to_pieces (struct router *router, const struct folder *folder,
                struct call *call)
{
  int64_t result = 0;

  for (uint32_t piece = 0; result >= 0 && piece < folder->count; piece++)
    result = router_send (router, folder->first + piece, call);
  return (int)MIN (result, 0);
}

static int
copy_xattr (struct router *router, uint64_t seal, const struct folder *folder,
            const char *name, char *value)
{
  struct call get = call_on (CALL_GET_XATTR, 0, seal);
  struct call set = call_on (CALL_SET_XATTR, CALL_CHANGES, STORE_ROOT);
  int64_t length;

  get.name = set.name = name;
  call_set_out (&get, value, MEMFIS_XATTR_VALUE_MAX);
  length = router_send (router, id_shard (seal), &get);
  if (length < 0)
    return (int)length;
  call_set_in (&set, value, (size_t)length);
  return send_to_pieces (router, folder, &set);
}

static int
copy_xattrs (struct router *router, uint64_t seal, const struct folder *folder)
{
  struct call list = call_on (CALL_LIST_XATTRS, 0, seal);
  char *names = malloc (XATTR_NAMES_LIMIT + MEMFIS_XATTR_VALUE_MAX);
  int64_t length;
  int result;

  if (names == NULL)
    return -ENOMEM;
  call_set_out (&list, names, XATTR_NAMES_LIMIT);
  length = router_send (router, id_shard (seal), &list);
  result = (int)MIN (length, 0);
  for (const char *name = names; result == 0 && name - names < length;
       name += strlen (name) + 1)
    result = copy_xattr (router, seal, folder, name, names + XATTR_NAMES_LIMIT);
  free (names);
  return result;
}

static int
copy_attributes (struct router *router, uint64_t seal,
                 const struct folder *folder)
{
  struct call stat = call_on (CALL_STAT, 0, seal);
  struct call change = call_on (CALL_CHANGE, CALL_CHANGES, STORE_ROOT);
  const struct memfis_stat *sealed = &stat.answer.stat;
  int result = (int)router_send (router, id_shard (seal), &stat);

  call_set_attributes (
      &change, &(struct memfis_attributes){
                   .set = MEMFIS_SET_MODE | MEMFIS_SET_UID | MEMFIS_SET_GID,
                   .mode = sealed->mode & ALLPERMS,
                   .uid = sealed->uid,
                   .gid = sealed->gid });
  if (result == 0)
    result = send_to_pieces (router, folder, &change);
  return result < 0 ? result : copy_xattrs (router, seal, folder);
}

static int
furnish (struct router *router, uint64_t seal, const struct folder *folder)
{
  struct store_ledger *callers = store_current_ledger ();
  struct store_ledger ledger = { 0 };
  int result;

  store_keep_ledger (&ledger);
  result = copy_attributes (router, seal, folder);
  store_keep_ledger (callers);
  return result < 0 ? result : router_commit ((struct store *)router, &ledger);
}

int
cluster_seal_folder (struct cluster *cluster, const char *path, bool joins,
                     struct error *error)
{
  struct router *router = &cluster->router;
  struct call call = call_of (CALL_FIND_SEAL, 0, &router_user);
  const struct folder *folder = NULL;
  const struct map *map;
  int result;

  call.head.length = cluster->epoch;
  map = router->map;
  for (size_t i = 1; i < map->count; i++)
    if (strcmp (map->folders[i].path, path) == 0)
      folder = &map->folders[i];
  if (folder == NULL)
    return error_set (error, ENOENT, "/%s is not in the map", path);
  result =
      (int)router_send (router, map_find_seal (map, folder, &call.name), &call);
  if (result == -ENOTEMPTY)
    return error_set (error, ENOTEMPTY, "/%s was filled or removed meanwhile",
                      path);
  if (result < 0)
    return explain (cluster_store (cluster), result, path, error);
  /* Only now does the seal keep new rules off the folders above. */
  result = check_rules (cluster_store (cluster), path, error);
  if (result < 0)
    return result;
  if (!joins)
    result = furnish (router, call.answer.number, folder);
  return result < 0 ? explain (cluster_store (cluster), result, path, error)
                    : 0;
}

int
cluster_find_shard (struct cluster *cluster, const struct store_at *at)
{
  return store_find_shard (cluster_store (cluster), at);
}
