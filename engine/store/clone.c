/* Clones and snapshots: new inodes that share the old ones' blocks.
 *
 * Writers in place must stand still meanwhile, so a clone closes the gate on
 * new claims, waits for those that exist, and recalls write leases.
 */

#include "engine/base/array.h"
#include "engine/store/access.h"
#include "engine/store/data.h"
#include "engine/store/upkeep.h"

#define RECALL_TIMEOUT (10 * SECOND)

struct pair {
  const struct inode *source;
  struct inode *copy;
};

struct clone {
  struct change change;
  bool is_snapshot;
  struct pair *pending; /* Folders whose names are still to be visited. */
  size_t pending_count, pending_capacity;
  /* By source id, for files with several names.  Few of its pages are used. */
  uint32_t *copies;
  uint64_t inodes, bytes;
  bool awaits_lease;
};

/* Handles one name.  For a folder it sets *COPY to what its names belong in. */
typedef int visitor (struct clone *clone, const struct inode *source,
                     struct place *place, struct inode **copy);

static int
push (struct clone *clone, const struct inode *source, struct inode *copy)
{
  if (!S_ISDIR (source->mode))
    return 0;
  if (array_reserve (&clone->pending, &clone->pending_capacity,
                     clone->pending_count + 1, sizeof (struct pair)) < 0)
    return -ENOMEM;
  clone->pending[clone->pending_count++] = (struct pair){ source, copy };
  return 0;
}

/* Visits all that is below TOP, whose copy, if any, is TOP_COPY. */
static int
walk (struct clone *clone, const struct inode *top, struct inode *top_copy,
      visitor *visit)
{
  const struct table *table = &clone->change.store->table;
  int result = push (clone, top, top_copy);

  while (clone->pending_count > 0 && result == 0) {
    const struct pair folder = clone->pending[--clone->pending_count];
    struct folder_cursor cursor =
        folder_seek (&inode_body (folder.source)->folder.index, "");
    const struct entry *entry;

    while (result == 0 && (entry = folder_next (&cursor)) != NULL) {
      const struct inode *source = table_target (table, entry);
      struct place place = { .folder = folder.copy,
                             .name = entry->name,
                             .length = entry->length };
      struct inode *copy = NULL;

      result = visit (clone, source, &place, &copy);
      if (result == 0)
        result = push (clone, source, copy);
    }
  }
  clone->pending_count = 0;
  return result;
}

static void
recall_lease (struct clone *clone, const struct inode *inode)
{
  struct store *store = clone->change.store;
  struct store_lease *lease;

  cds_list_for_each_entry (lease, &store->leases, link)
    if (lease->inode == inode && lease->recall != RECALL_GRANTED) {
      clone->awaits_lease = true;
      lease->recall = RECALL_ASKED;
      pthread_cond_broadcast (&store->recalled);
    }
}

static int
measure (struct clone *clone, const struct inode *source, struct place *place,
         struct inode **copy)
{
  const struct store_user *user = clone->change.user;
  const struct inode_body *body = inode_body (source);

  (void)copy;
  clone->inodes++;
  clone->bytes += record_whole_bytes (source) + place->length;
  if (body != NULL && body->is_write_leased)
    recall_lease (clone, source);
  if (S_ISCHR (source->mode) || S_ISBLK (source->mode))
    return is_privileged (user) ? 0 : -EPERM;
  return check_access (user, source,
                       S_ISDIR (source->mode) ? R_OK | X_OK : R_OK);
}

static bool
share_extents (struct store *store, const struct inode *source,
               struct inode *copy)
{
  struct extent_map scratch;
  const struct extent_map *map = inode_extents (source, &scratch);

  for (size_t i = 0; i < map->count; i++) {
    struct extent extent = map->items[i];
    const bool is_summed =
        (extent.flags & (EXTENT_SUMMED | EXTENT_SUSPENDED)) != 0;

    if (extent.length == 0)
      continue;
    extent.flags = EXTENT_CLONED | (is_summed ? EXTENT_SUMMED : 0);
    if (space_share (&store->space, extent_run (&extent), extent.length) < 0 ||
        inode_set_extent (&store->table, copy, &extent) < 0)
      return false;
    if (!is_summed)
      tidy_later (store, copy);
  }
  return true;
}

static bool
copy_contents (struct clone *clone, const struct inode *source,
               struct inode *copy)
{
  struct store *store = clone->change.store;
  const struct inode_body *from = inode_body (source);
  struct inode_body *to = inode_expand (&store->table, copy);

  if (to == NULL)
    return false;
  if (!S_ISDIR (source->mode))
    copy->size = source->size;
  if (S_ISCHR (source->mode) || S_ISBLK (source->mode))
    to->rdev = from->rdev;
  if (S_ISLNK (source->mode)) {
    to->target = strdup (from->target);
    if (to->target == NULL)
      return false;
  }
  for (const struct xattr *xattr = from != NULL ? from->xattrs : NULL;
       xattr != NULL; xattr = xattr->next)
    if ((clone->is_snapshot || is_privileged (clone->change.user) ||
         strncmp (xattr->name, "user.", 5) == 0) &&
        xattr_set (&to->xattrs, xattr->name, xattr->value, xattr->length) < 0)
      return false;
  return share_extents (store, source, copy);
}

/* A snapshot keeps owners and times; a copy is the caller's, and new. */
static struct inode *
copy_inode (struct clone *clone, const struct inode *source,
            const struct inode *folder)
{
  struct inode *copy;

  if (change_new_inode (&clone->change, folder,
                        mode_without_set_id (source->mode), NULL, &copy) < 0 ||
      !copy_contents (clone, source, copy))
    return NULL;
  if (clone->is_snapshot) {
    copy->mode = source->mode;
    copy->flags = INODE_READ_ONLY;
    copy->uid = source->uid;
    copy->gid = source->gid;
    copy->mtime = source->mtime;
    inode_set_atime (copy, source->atime);
  }
  return copy;
}

static int
copy_name (struct clone *clone, const struct inode *source, struct place *place,
           struct inode **copy)
{
  struct table *table = &clone->change.store->table;
  uint32_t unshared = 0, *id = &unshared;
  bool is_new;

  if (clone->is_snapshot && !S_ISDIR (source->mode) &&
      inode_links (source) > 1) {
    if (clone->copies == NULL)
      clone->copies = calloc (table->id_end, sizeof *clone->copies);
    if (clone->copies == NULL)
      return -ENOMEM;
    id = &clone->copies[table_id (table, source)];
  }
  is_new = *id == 0;
  *copy = is_new ? copy_inode (clone, source, place->folder)
                 : table_inode (table, *id);
  if (*copy == NULL || inode_expand (table, *copy) == NULL)
    return -ENOMEM;
  *id = table_id (table, *copy);
  inode_body (*copy)->links += !is_new;
  change_link_quietly (&clone->change, place, *copy, is_new);
  return 0;
}

/* The copy gets its name last, so that it may lie within its source. */
static void
copy_tree (struct clone *clone, const struct inode *source, struct place *place)
{
  struct store *store = clone->change.store;
  struct inode *copy = copy_inode (clone, source, place->folder);
  const bool is_folder = S_ISDIR (source->mode);

  if (!change_require (store, copy != NULL))
    return;
  if (is_folder)
    record_description (&store->journal.pending, id_of (store, copy), copy);
  if (change_require (store, walk (clone, source, copy, copy_name) == 0))
    change_link (&clone->change, place, copy, !is_folder);
}

static int
check_target (struct clone *clone, const struct inode *source,
              const struct place *place)
{
  const struct store *store = clone->change.store;

  /* Parents that were just made may lie within the source. */
  if (change_check_files (store, clone->inodes + clone->change.made_count) < 0)
    return -ENOSPC;
  if (!S_ISDIR (source->mode) && !clone->is_snapshot)
    return change_check_place (&clone->change, place);
  return place->inode != NULL
             ? -EEXIST
             : check_new_name (clone->change.user, place->folder);
}

/* Returns 1 if it released the lock, and has to look again. */
static int
attempt (struct clone *clone, const struct store_at *from,
         const struct store_at *to, int64_t deadline)
{
  struct store *store = clone->change.store;
  struct place place = { .length = MEMFIS_NAME_MAX };
  struct inode *source;
  int result = path_find (store, from, &source);

  clone->inodes = clone->bytes = 0;
  clone->awaits_lease = false;
  if (result == 0)
    result = check_condition (source, from->if_version);
  if (result == 0 && S_ISDIR (source->mode) && !clone->is_snapshot &&
      ((from->flags | to->flags) & MEMFIS_RECURSIVE) == 0)
    result = -EISDIR;
  /* A snapshot keeps its owner, who alone could remove it again. */
  if (result == 0 && clone->is_snapshot && !is_owner (from->user, source))
    result = check_access (from->user, source, R_OK) < 0 ? -EACCES : -EPERM;
  if (result == 0)
    result = measure (clone, source, &place, NULL);
  if (result == 0)
    result = walk (clone, source, NULL, measure);
  if (result < 0)
    return result;
  if (clone->awaits_lease)
    return clock_wait_until (&store->released, &store->lock, deadline) < 0
               ? -EBUSY
               : 1;
  clone->bytes += 2 * parents_growth (to);
  result = change_admit (&clone->change, clone->bytes, clone->bytes);
  if (result != 0)
    return result;
  result = parents_prepare (&clone->change, to, false, &place);
  if (result == 0)
    result = check_target (clone, source, &place);
  if (result == 0)
    copy_tree (clone, source, &place);
  return result;
}

int
store_clone (struct store *store, const struct store_at *from,
             const struct store_at *to)
{
  struct clone clone = {
    .change = { .store = store, .user = to->user },
    .is_snapshot = ((from->flags | to->flags) & MEMFIS_SNAPSHOT) != 0,
  };
  struct store_lease *lease;
  int64_t deadline;
  int result;

  store_lock (store);
  while (store->is_gated)
    pthread_cond_wait (&store->released, &store->lock);
  store->is_gated = true;
  while (store->claims > 0)
    pthread_cond_wait (&store->released, &store->lock);
  deadline = clock_monotonic () + RECALL_TIMEOUT;
  do
    result = attempt (&clone, from, to, deadline);
  while (result > 0);

  cds_list_for_each_entry (lease, &store->leases, link)
    lease->recall = RECALL_NONE;
  store->is_gated = false;
  pthread_cond_broadcast (&store->released);
  result = parents_end (&clone.change, result);
  free (clone.copies);
  free (clone.pending);
  return result;
}
