/* Questions about names, which never reach the device. */

#include "engine/store/access.h"
#include "engine/store/data.h"

#define PAGE_LIMIT 1024

int
store_stat (struct store *store, const struct store_at *at,
            struct memfis_stat *stat)
{
  struct snapshot snapshot;
  int result;

  if (at->flags & STORE_HOLD) {
    store_lock (store);
    result = path_find (store, at, &snapshot.inode);
    if (result == 0)
      result = inode_report (store, snapshot.inode, at->flags, stat);
    store_unlock (store);
    return result;
  }
  result = path_snapshot (store, at, false, &snapshot);
  if (result == 0 && stat != NULL)
    *stat = snapshot.stat;
  return result;
}

/* Takes the lock, also if it fails. */
static int
lock_and_find (struct store *store, const struct store_at *at,
               struct inode **inode)
{
  store_lock (store);
  return path_find (store, at, inode);
}

int
store_access (struct store *store, const struct store_at *at, int mode)
{
  struct inode *inode;
  int result = lock_and_find (store, at, &inode);

  if (result == 0)
    result = (mode & ~(R_OK | W_OK | X_OK)) != 0
                 ? -EINVAL
                 : check_access (at->user, inode, mode);
  store_unlock (store);
  return result;
}

static int
write_location (struct store *store, const struct place *place,
                char path[MEMFIS_PATH_MAX + 1])
{
  const struct inode *folder =
      place->folder != NULL ? place->folder : place->inode;
  const size_t length = place->folder == NULL ? 0
                        : place->is_short     ? strlen (place->name)
                                              : place->length;
  size_t used;

  table_path_within (&store->table, NULL, inode_body (folder)->folder.entry,
                     path);
  used = strlen (path);
  if (used + 1 + length > MEMFIS_PATH_MAX)
    return -ENAMETOOLONG;
  if (length > 0) {
    path[used++] = '/';
    *(char *)mempcpy (path + used, place->name, length) = '\0';
  }
  if (path[0] == '/')
    memmove (path, path + 1, strlen (path));
  return 0;
}

int
store_locate (struct store *store, const struct store_at *at, bool follow,
              char path[MEMFIS_PATH_MAX + 1])
{
  struct place place;
  int result;

  store_lock (store);
  result = path_resolve (store, at, follow, &place);
  if (result == 0 && place.folder == NULL && !S_ISDIR (place.inode->mode))
    result = -ENOTDIR;
  if (result == 0 || place.is_short)
    result = write_location (store, &place, path);
  store_unlock (store);
  return result;
}

static struct inode_body *
live_body (const struct store *store, uint64_t id)
{
  const struct inode *inode = table_live_inode (&store->table, id);

  return inode != NULL ? inode_body (inode) : NULL;
}

void
store_release (struct store *store, uint64_t id, uint64_t count)
{
  struct inode_body *body;

  store_lock (store);
  body = live_body (store, id);
  if (body != NULL) {
    body->holds -= MIN (count, body->holds);
    inode_let_go (store, table_inode (&store->table, (uint32_t)id));
  }
  store_unlock (store);
}

void
store_release_all (struct store *store)
{
  uint64_t end;

  store_lock (store);
  end = store->table.id_end;
  store_unlock (store);
  for (uint64_t id = ROOT_ID; id < end; id++)
    store_release (store, id, UINT64_MAX);
}

bool
store_is_held (struct store *store, uint64_t id)
{
  const struct inode_body *body;
  bool is_held;

  store_lock (store);
  body = live_body (store, id);
  is_held = body != NULL && body->holds > 0;
  store_unlock (store);
  return is_held;
}

static int
list_page (struct store *store, const struct inode *folder, uint32_t flags,
           const char *after, store_list_visitor *visit, void *context)
{
  struct folder_cursor cursor =
      folder_seek (&inode_body (folder)->folder.index, after);
  const struct entry *entry;

  for (size_t count = 0; (entry = folder_next (&cursor)) != NULL; count++) {
    struct inode *inode = table_target (&store->table, entry);
    struct memfis_stat stat;

    if (count == PAGE_LIMIT)
      return 1;
    if (inode_report (store, inode, flags, &stat) < 0)
      return count > 0 ? 1 : -ENOMEM;
    if (!visit (context, entry->name, &stat)) {
      if (flags & STORE_HOLD) {
        inode_body (inode)->holds--;
        inode_let_go (store, inode);
      }
      return 1;
    }
  }
  return 0;
}

int
store_list (struct store *store, const struct store_at *at, const char *after,
            store_list_visitor *visit, void *context)
{
  struct inode *folder;
  int result = lock_and_find (store, at, &folder);

  /* A page has attributes too, which take the right to search. */
  if (result == 0)
    result = S_ISDIR (folder->mode)
                 ? check_access (at->user, folder, R_OK | X_OK)
                 : -ENOTDIR;
  if (result == 0)
    result = list_page (store, folder, at->flags, after, visit, context);
  store_unlock (store);
  return result;
}

ssize_t
store_read_link (struct store *store, const struct store_at *at,
                 char target[MEMFIS_PATH_MAX + 1])
{
  struct store_at itself = *at;
  struct inode *inode;
  ssize_t result;

  itself.flags |= MEMFIS_NOFOLLOW;
  result = lock_and_find (store, &itself, &inode);
  if (result == 0)
    result = S_ISLNK (inode->mode) ? (ssize_t)inode->size : -EINVAL;
  if (result > 0)
    memcpy (target, inode_body (inode)->target, (size_t)result + 1);
  store_unlock (store);
  return result;
}

ssize_t
store_extents (struct store *store, const struct store_at *at, uint64_t offset,
               struct memfis_extent *extents, size_t count)
{
  struct inode *inode;
  ssize_t result = lock_and_find (store, at, &inode);

  if (result == 0)
    result = (ssize_t)data_describe (store, inode, offset, extents,
                                     MIN (count, PAGE_LIMIT));
  for (ssize_t i = 0; i < result; i++) {
    extents[i].first_block =
        space_block_number (&store->space, extents[i].address);
    /* The checksum of a short file would give its bytes away. */
    if (check_access (at->user, inode, R_OK) < 0)
      extents[i].checksum = 0;
  }
  store_unlock (store);
  return result;
}
