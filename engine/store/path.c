#include "engine/store/path.h"

#include "engine/store/access.h"

#define SYMLINK_LIMIT 40
#define UNLOCKED_ATTEMPTS 8

struct walk {
  struct store *store;
  const struct store_at *at;
  const char *next;
  /* What remains of the paths in which symlinks were met. */
  const char *suspended[SYMLINK_LIMIT];
  unsigned depth, symlinks;
};

static const char *
skip_slashes (const char *path)
{
  while (*path == '/')
    path++;
  return path;
}

/* Moves on to the next name; false at the end. */
static bool
has_more (struct walk *walk, struct place *place)
{
  for (;;) {
    place->wants_folder |= *walk->next == '/';
    walk->next = skip_slashes (walk->next);
    if (*walk->next != '\0')
      return true;
    if (walk->depth == 0)
      return false;
    walk->next = walk->suspended[--walk->depth];
  }
}

void
place_refresh (struct store *store, struct place *place)
{
  place->entry = table_find (&store->table, id_of (store, place->folder),
                             place->name, place->length);
  place->inode =
      place->entry != NULL ? table_target (&store->table, place->entry) : NULL;
}

/* Takes one name, from the folder in place->inode. */
static int
step (struct walk *walk, struct place *place)
{
  struct store *store = walk->store;
  struct inode *folder = place->inode;
  const char *name = walk->next;
  const size_t length = (size_t)(strchrnul (name, '/') - name);
  int result;

  if (!S_ISDIR (folder->mode))
    return folder->mode == 0 ? -ENOENT : -ENOTDIR;
  result = check_access (walk->at->user, folder, X_OK);
  if (result < 0)
    return result;
  if (length > store->profile->name_limit)
    return -ENAMETOOLONG;
  walk->next += length;
  *place = (struct place){ .name = name, .length = length };
  if (name[0] == '.' && length == 1)
    place->inode = folder;
  else if (name[0] == '.' && name[1] == '.' && length == 2) {
    place->inode =
        table_inode (&store->table, inode_body (folder)->folder.parent);
    if (place->inode == folder && (walk->at->flags & MEMFIS_INSIDE) != 0)
      return -EXDEV;
  }
  else {
    place->folder = folder;
    place_refresh (store, place);
  }
  return 0;
}

static int
enter_symlink (struct walk *walk, struct place *place)
{
  const char *target = inode_body (place->inode)->target;

  if ((walk->at->flags & MEMFIS_NO_SYMLINKS) != 0 ||
      walk->symlinks++ == SYMLINK_LIMIT)
    return -ELOOP;
  if ((walk->at->flags & MEMFIS_INSIDE) != 0 &&
      (target[0] == '/' || (place->folder->mode & S_ISVTX) != 0))
    return -EXDEV;
  walk->suspended[walk->depth++] =
      *walk->next == '\0' && place->wants_folder ? "/" : walk->next;
  walk->next = target;
  *place =
      (struct place){ .inode = target[0] == '/'
                                   ? table_inode (&walk->store->table, ROOT_ID)
                                   : place->folder };
  return 0;
}

static int
resolve (struct store *store, const struct store_at *at, bool follow,
         const struct path_overlay *overlay, struct place *place)
{
  struct walk walk;
  bool more;

  *place =
      (struct place){ .inode = table_live_inode (&store->table, at->base) };
  if (place->inode == NULL)
    return -ESTALE;
  if (strnlen (at->path, MEMFIS_PATH_MAX + 1) > MEMFIS_PATH_MAX)
    return -ENAMETOOLONG;
  walk.store = store;
  walk.at = at;
  walk.next = at->path;
  walk.depth = walk.symlinks = 0;
  follow = follow && (at->flags & MEMFIS_NOFOLLOW) == 0;

  for (more = has_more (&walk, place); more;) {
    const bool is_callers_name = walk.depth == 0;
    int result = step (&walk, place);

    if (result < 0)
      return result;
    more = has_more (&walk, place);
    if (more && overlay != NULL)
      result = overlay->amend (overlay->context, place);
    if (result < 0)
      return result;
    if (place->inode == NULL) {
      place->is_short = more && is_callers_name;
      return more ? -ENOENT : 0;
    }
    if (S_ISLNK (place->inode->mode) && (more || follow)) {
      result = enter_symlink (&walk, place);
      if (result < 0)
        return result;
      more = has_more (&walk, place);
    }
  }
  return place->wants_folder && !S_ISDIR (place->inode->mode) ? -ENOTDIR : 0;
}

int
path_resolve (struct store *store, const struct store_at *at, bool follow,
              struct place *place)
{
  return resolve (store, at, follow, NULL, place);
}

int
path_resolve_ahead (struct store *store, const struct store_at *at,
                    const struct path_overlay *overlay, struct place *place)
{
  return resolve (store, at, false, overlay, place);
}

int
path_find (struct store *store, const struct store_at *at, struct inode **inode)
{
  struct place place;
  const int result = path_resolve (store, at, true, &place);

  *inode = place.inode;
  return result == 0 && place.inode == NULL ? -ENOENT : result;
}

int
path_check_names (const struct store *store, const char *path)
{
  while (*path != '\0') {
    const size_t length = strcspn (path, "/");

    if (length > store->profile->name_limit)
      return -ENAMETOOLONG;
    path += length + (path[length] == '/');
  }
  return 0;
}

/* Returns -EAGAIN if a writer got in the way. */
static int
try_snapshot (struct store *store, const struct store_at *at, bool reader,
              struct snapshot *snapshot)
{
  int result = path_find (store, at, &snapshot->inode);
  struct inode *inode = snapshot->inode;

  if (result < 0)
    return result;
  if (!inode_stat (&store->table, inode, &snapshot->stat, &snapshot->only))
    return -EAGAIN;
  /* The permission must be that of the version which is read. */
  result = reader ? check_data_access (at->user, inode, R_OK) : 0;
  atomic_thread_fence (memory_order_acquire);
  if (inode->version != snapshot->stat.version)
    return -EAGAIN;
  if (reader && result == 0 && (inode->flags & INODE_READ_ONLY) == 0)
    inode_set_atime (inode, clock_wall ());
  return result;
}

int
path_snapshot (struct store *store, const struct store_at *at, bool reader,
               struct snapshot *snapshot)
{
  int result;

  for (int attempt = 0; attempt < UNLOCKED_ATTEMPTS; attempt++) {
    const uint32_t sequence =
        atomic_load_explicit (&store->name_sequence, memory_order_acquire);

    if (sequence % 2 != 0)
      continue;
    rcu_enter ();
    result = try_snapshot (store, at, reader, snapshot);
    rcu_leave ();
    atomic_thread_fence (memory_order_acquire);
    if (result != -EAGAIN && sequence == store->name_sequence)
      return result;
  }
  /* The writer may have lost its core; spinning would not bring it back. */
  store_lock (store);
  result = try_snapshot (store, at, reader, snapshot);
  store_unlock (store);
  return result;
}
