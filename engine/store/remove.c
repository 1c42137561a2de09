/* Removing a name, or a whole folder. */

#include <sched.h>

#include "engine/store/access.h"
#include "engine/store/change.h"

/* Names removed in one hold of the lock. */
#define SLICE 256

static bool
has_names (const struct inode *inode)
{
  return S_ISDIR (inode->mode) && inode->size > 0;
}

/* A snapshot goes as a whole, at the word of whoever owns its top. */
static int
check_inner_removal (const struct store_user *user, const struct place *place,
                     const struct inode *snapshot)
{
  if (snapshot != NULL)
    return is_owner (user, snapshot) ? 0 : -EACCES;
  return check_removal (user, place->folder, place->inode);
}

/* Removes up to a slice of what is below TOP, from the leaves up. */
static int
empty_some (struct change *change, struct inode *top, uint32_t flags)
{
  struct table *table = &change->store->table;
  struct inode *folder = top, *snapshot = NULL;

  for (size_t removed = 0; removed < SLICE && has_names (top);) {
    struct place place = { .folder = folder };
    int result;

    if (snapshot == NULL && (folder->flags & INODE_READ_ONLY) != 0)
      snapshot = folder;
    if (!has_names (folder)) {
      if (folder == snapshot)
        snapshot = NULL;
      folder = table_inode (table, inode_body (folder)->folder.parent);
      continue;
    }
    place.entry = folder_last (&inode_body (folder)->folder.index);
    place.inode = table_target (table, place.entry);
    result = check_inner_removal (change->user, &place, snapshot);
    if (result == 0)
      result = check_not_busy (place.inode, flags);
    if (result < 0)
      return result;
    if (has_names (place.inode))
      folder = place.inode;
    else {
      change_unlink (change, &place);
      removed++;
    }
  }
  return 0;
}

static int
check_top (const struct store_at *at, const struct place *place)
{
  bool is_folder;
  int result;

  if (place->inode == NULL)
    return -ENOENT;
  is_folder = S_ISDIR (place->inode->mode);
  if (is_folder && (at->flags & (MEMFIS_FOLDER | MEMFIS_RECURSIVE)) == 0)
    return -EISDIR;
  if (place->folder == NULL)
    return -EBUSY;
  result = check_removal (at->user, place->folder, place->inode);
  if (result < 0)
    return result;
  if (!is_folder && (at->flags & MEMFIS_FOLDER) != 0)
    return -ENOTDIR;
  if (has_names (place->inode) && (at->flags & MEMFIS_RECURSIVE) == 0)
    return -ENOTEMPTY;
  return check_not_busy (place->inode, at->flags);
}

/* Returns 1 if more is left. */
static int
remove_some (struct store *store, const struct store_at *at,
             uint64_t if_version)
{
  struct change change;
  struct place place;
  int result = change_begin (&change, store, at->user, 0);

  if (result == 0)
    result = path_resolve (store, at, false, &place);
  if (result == 0)
    result = check_condition (place.inode, if_version);
  if (result == 0)
    result = check_top (at, &place);
  if (result == 0 && has_names (place.inode))
    result = empty_some (&change, place.inode, at->flags);
  if (result == 0 && has_names (place.inode))
    result = 1;
  if (result == 0)
    change_unlink (&change, &place);
  return change_end (&change, result);
}

int
store_remove (struct store *store, const struct store_at *at)
{
  int result = remove_some (store, at, at->if_version);

  while (result > 0) {
    /* The mutex is not fair: give those who wait for it time to take it. */
    sched_yield ();
    result = remove_some (store, at, MEMFIS_IF_ANY);
  }
  return result;
}
