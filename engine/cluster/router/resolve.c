#include "engine/cluster/router/resolve.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define SYMLINK_LIMIT 40

struct resolution {
  struct router *router;
  const struct store_at *at;
  int64_t patience;
  bool is_append; /* That makes no file behind a symlink. */
  char *done;
  size_t length;
  /* What is left to walk, at the end of SPACE.  From OWN on, it is the
   * caller's; before that, a symlink's.
   */
  char *rest, *own;
  unsigned symlinks;
  char space[4 * (MEMFIS_PATH_MAX + 1)];
};

/* Sends CALL about what has been walked so far. */
static int64_t
ask (struct resolution *walk, struct call *call)
{
  const struct store_at at = { walk->at->user, STORE_ROOT, walk->done,
                               MEMFIS_NOFOLLOW | MEMFIS_NO_SYMLINKS, 0 };
  struct route route;
  const int result = route_find (walk->router, &at, walk->patience, &route);

  call->patience = walk->patience;
  return result < 0 ? result : route_send (walk->router, &route, call);
}

static int
extend (struct resolution *walk, const char *name, size_t length)
{
  if (walk->length + 1 + length > MEMFIS_PATH_MAX)
    return -ENAMETOOLONG;
  if (walk->length > 0)
    walk->done[walk->length++] = '/';
  memcpy (walk->done + walk->length, name, length);
  walk->length += length;
  walk->done[walk->length] = '\0';
  return 0;
}

static void
drop_last_name (struct resolution *walk)
{
  const char *slash = strrchr (walk->done, '/');

  walk->length = slash != NULL ? (size_t)(slash - walk->done) : 0;
  walk->done[walk->length] = '\0';
}

static int
locate_base (struct resolution *walk)
{
  const uint64_t base = walk->at->base;
  const struct folder *folder = walk->router->map->by_shard[id_shard (base)];
  struct call call = call_of (CALL_LOCATE, CALL_ON_SEAL, &router_user);
  int result = 0;

  walk->done[0] = '\0';
  if (folder == NULL)
    return -ESTALE;
  if (!id_is_top (base)) {
    call.paths[0] = "";
    call.head.places[0].base = base;
    call.patience = walk->patience;
    call_set_out (&call, walk->done, MEMFIS_PATH_MAX + 1);
    result = (int)router_send (walk->router, id_shard (base), &call);
  }
  if (result == 0)
    result = folder_write_path (folder, walk->done, walk->done);
  walk->length = result == 0 ? strlen (walk->done) : 0;
  return result;
}

static int
enter_symlink (struct resolution *walk)
{
  struct call call = call_of (CALL_READ_LINK, 0, walk->at->user);
  char target[MEMFIS_PATH_MAX + 1];
  int64_t length;

  if ((walk->at->flags & MEMFIS_NO_SYMLINKS) != 0 ||
      walk->symlinks++ == SYMLINK_LIMIT)
    return -ELOOP;
  if (walk->at->flags & MEMFIS_INSIDE)
    return -EXDEV;
  call_set_out (&call, target, sizeof target);
  length = ask (walk, &call);
  /* It is a symlink no longer, so the walk must start again. */
  if (length < 0)
    return length == -EINVAL ? -EREMOTE : (int)length;
  if (length > walk->rest - walk->space)
    return -ENAMETOOLONG;
  walk->own = MAX (walk->own, walk->rest);
  walk->rest = memcpy (walk->rest - length, target, (size_t)length);
  drop_last_name (walk);
  if (target[0] == '/')
    walk->done[walk->length = 0] = '\0';
  return 0;
}

static int
take_dots (struct resolution *walk, size_t count, bool is_last)
{
  struct call call = call_of (CALL_ACCESS, 0, walk->at->user);
  int result;

  call.head.number = X_OK;
  result = (int)ask (walk, &call);
  if (result == 0 && count == 2) {
    if (walk->length == 0 && (walk->at->flags & MEMFIS_INSIDE) != 0)
      return -EXDEV;
    drop_last_name (walk);
  }
  return result == 0 && is_last ? extend (walk, ".", 1) : result;
}

static bool
has_dot_dot (const char *path)
{
  for (const char *dots = path; (dots = strstr (dots, "/..")) != NULL; dots++)
    if (dots[3] == '/' || dots[3] == '\0')
      return true;
  return false;
}

/* The call itself may make the missing folders, or say that they are missing.
 */
static int
copy_rest (struct resolution *walk, bool is_last)
{
  const char *rest = walk->rest + strspn (walk->rest, "/");

  if (is_last)
    return walk->is_append && walk->rest <= walk->own ? -ENOENT : 0;
  if (walk->rest <= walk->own || has_dot_dot (walk->rest))
    return -ENOENT;
  walk->rest += strlen (walk->rest);
  return extend (walk, rest, strlen (rest));
}

static int
take_name (struct resolution *walk, bool is_last)
{
  struct call call = call_of (CALL_STAT, 0, walk->at->user);
  const int result = (int)ask (walk, &call);

  if (result < 0)
    return result == -ENOENT ? copy_rest (walk, is_last) : result;
  if (S_ISLNK (call.answer.stat.mode))
    return enter_symlink (walk);
  return is_last || S_ISDIR (call.answer.stat.mode) ? 0 : -ENOTDIR;
}

static int
take_steps (struct resolution *walk, bool follow)
{
  int result = 0;

  while (result == 0) {
    const char *name = walk->rest + strspn (walk->rest, "/");
    const size_t length = strcspn (name, "/");
    const bool is_last = name[length + strspn (name + length, "/")] == '\0';

    /* A final slash asks for a folder. */
    if (length == 0)
      return name > walk->rest ? extend (walk, "", 0) : 0;
    walk->rest += name + length - walk->rest;
    if (length <= 2 && strspn (name, ".") == length)
      result = take_dots (walk, length, is_last);
    else {
      result = extend (walk, name, length);
      if (result == 0 && (follow || !is_last))
        result = take_name (walk, is_last);
    }
  }
  return result;
}

int
resolve_path (struct router *router, const struct store_at *at, bool follow,
              const struct call *call, char path[MEMFIS_PATH_MAX + 1],
              struct store_at *resolved)
{
  const size_t size = strnlen (at->path, MEMFIS_PATH_MAX + 1) + 1;
  struct resolution walk = { .router = router,
                             .at = at,
                             .patience = call->patience,
                             .is_append = call->head.operation == CALL_APPEND };
  int result;

  if (size > MEMFIS_PATH_MAX + 1)
    return -ENAMETOOLONG;
  *resolved = *at;
  resolved->base = STORE_ROOT;
  resolved->path = path;
  walk.done = path;
  walk.own = walk.space;
  walk.rest = memcpy (walk.space + sizeof walk.space - size, at->path, size);
  result = locate_base (&walk);
  /* A file that is given by its id has no path, and needs none. */
  if (result == -ENOTDIR && size == 1) {
    *resolved = *at;
    return 0;
  }
  return result < 0
             ? result
             : take_steps (&walk, follow && (at->flags & MEMFIS_NOFOLLOW) == 0);
}
