/* Removing a name, or a whole folder. */

#include "engine/store/names/remove.h"

#include "engine/store/core/access.h"
#include "engine/store/core/change.h"
#include "engine/store/core/housekeeper.h"
#include "engine/store/core/policy.h"

/* Looking at so many desks costs as much as removing a file. */
#define DESKS_PER_ITEM 16

/* A folder that is being emptied from the leaves up.  Between slices the three
 * inodes are pinned, unless NULL.
 */
struct removal {
  struct change change;
  const struct store_at *at;
  struct inode *top, *folder;
  struct inode *snapshot; /* The top of the one that FOLDER is in. */
  uint64_t folder_moves;
  char *member;
};

static bool
has_names (const struct inode *inode)
{
  return S_ISDIR (inode->mode) && inode->size > 0;
}

/* A snapshot goes as a whole, at the word of whoever owns its top. */
static int
check_inner_removal (const struct removal *removal, const struct place *place)
{
  const struct store_user *user = removal->change.user;
  int result;

  if (removal->snapshot != NULL)
    result = is_owner (user, removal->snapshot) ? 0 : -EACCES;
  else
    result = check_removal (user, place->folder, place->inode);
  return result < 0 ? result
                    : check_not_busy (removal->change.store, place->inode,
                                      removal->at->flags);
}

static int
empty_some (struct removal *removal)
{
  struct table *table = &removal->change.store->table;
  const uint64_t slice = removal->change.store->slice_items;

  for (uint64_t items = 0; items < slice && has_names (removal->top); items++) {
    struct inode *folder = removal->folder;
    char text[MEMFIS_NAME_MAX + 1];
    struct names_cursor cursor;
    struct folder_name name;
    struct place place;
    int result;

    if (removal->snapshot == NULL && (folder->flags & INODE_READ_ONLY) != 0)
      removal->snapshot = folder;
    if (!has_names (folder)) {
      if (folder == removal->snapshot)
        removal->snapshot = NULL;
      removal->folder = table_parent (table, folder);
      continue;
    }
    table_seek (table, folder, "", &cursor);
    table_next (&cursor, &name, text);
    place = (struct place){ .folder = folder,
                            .name = text,
                            .length = name.length,
                            .inode = table_inode (table, name.id) };
    result = check_inner_removal (removal, &place);
    if (result < 0) {
      table_write_path (table, removal->top, folder, text, name.length,
                        removal->member);
      return result;
    }
    items += inode_extra_bytes (place.inode) / RECORD_FILE_BYTES +
             removal->change.store->seat_count / DESKS_PER_ITEM;
    if (has_names (place.inode))
      removal->folder = place.inode;
    else
      change_unlink (&removal->change, &place);
  }
  return 0;
}

static int
check_top (struct store *store, const struct store_at *at,
           const struct place *place)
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
  result = policy_check_removal (place->inode);
  return result < 0 ? result : check_not_busy (store, place->inode, at->flags);
}

/* Returns 1 if more is left. */
static int
remove_some (struct removal *removal)
{
  struct store *store = removal->change.store;
  const struct store_at *at = removal->at;
  struct place place;
  int result = path_resolve (store, at, false, &place);

  if (removal->top != NULL && (result < 0 || place.inode != removal->top))
    return inode_links (removal->top) > 0 ? -ECANCELED : -ENOENT;
  if (result == 0 && removal->top == NULL)
    result = check_condition (place.inode, at->if_version);
  if (result == 0)
    result = check_top (store, at, &place);
  if (result < 0)
    return result;
  /* The folder that it had come to may have left the tree. */
  if (removal->top == NULL || removal->folder_moves != store->folder_moves ||
      inode_links (removal->folder) == 0) {
    removal->top = removal->folder = place.inode;
    removal->snapshot = NULL;
    removal->folder_moves = store->folder_moves;
  }
  result = empty_some (removal);
  if (result < 0 || has_names (removal->top))
    return result < 0 ? result : 1;
  change_unlink (&removal->change, &place);
  return 0;
}

/* Folders have bodies, so pinning them cannot fail. */
static void
for_each_folder (struct store *store, const struct removal *removal,
                 void (*action) (struct store *, struct inode *))
{
  action (store, removal->top);
  action (store, removal->folder);
  if (removal->snapshot != NULL)
    action (store, removal->snapshot);
}

static void
pin_folder (struct store *store, struct inode *folder)
{
  inode_pin (store, folder);
}

static void
pause_removal (struct store *store)
{
  housekeeper_poke (store);
  store_pause (store);
  journal_give_way (&store->journal);
}

int
plain_remove_tree (struct store *store, const struct store_at *at,
                   char member[MEMFIS_PATH_MAX + 1])
{
  struct removal removal = { .at = at, .member = member };
  int result = change_begin (&removal.change, store, at->user, 0);

  member[0] = '\0';
  if (result == 0)
    result = remove_some (&removal);
  while (result > 0) {
    const struct removal paused = removal;

    for_each_folder (store, &paused, pin_folder);
    pause_removal (store);
    result = change_admit (&removal.change, 0, 0);
    if (result >= 0)
      result = remove_some (&removal);
    for_each_folder (store, &paused, inode_unpin);
  }
  return change_end (&removal.change, result);
}

void
remove_unfinished (struct store *store, struct inode *top)
{
  static const struct store_user root;
  static const struct store_at by_force = { .flags = MEMFIS_FORCE };
  char member[MEMFIS_PATH_MAX + 1];
  struct removal removal = { .change = { .store = store, .user = &root },
                             .at = &by_force,
                             .top = top,
                             .folder = top,
                             .member = member };

  while (change_admit (&removal.change, 0, 0) >= 0 &&
         empty_some (&removal) == 0) {
    if (!has_names (top)) {
      change_drop (&removal.change, top);
      return;
    }
    pause_removal (store);
  }
}

void
remove_leftovers (struct store *store)
{
  for (uint32_t id = ROOT_ID + 1;
       store->journal.met_unfinished && id < store->table.id_end; id++) {
    struct inode *inode = table_live_inode (&store->table, id);

    if (inode != NULL && (inode->flags & INODE_UNFINISHED) != 0)
      remove_unfinished (store, inode);
  }
}
