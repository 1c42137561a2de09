/* Marking the folders at which a shard ends; see shared/border.h. */

#include "engine/base/array.h"
#include "engine/shared/border.h"
#include "engine/store/core/path.h"
#include "engine/store/core/pin.h"
#include "engine/store/shard.h"

static const struct store_user root;

static void
set_border (struct table *table, struct inode *folder, unsigned border)
{
  table_touch (table, folder);
  inode_body (folder)->border = (uint8_t)border;
}

/* Gives the folders above FOLDER the mark BORDER. */
static void
mark_above (struct table *table, struct inode *folder, unsigned border)
{
  while (table_id (table, folder) != ROOT_ID) {
    folder = table_parent (table, folder);
    set_border (table, folder, border);
  }
}

/* The walk stops at a sealed folder, but says which it is. */
static struct inode *
find_folder (struct store *store, const char *path)
{
  const struct store_at at = {
    .user = &root, .base = ROOT_ID, .path = path, .flags = MEMFIS_NO_SYMLINKS
  };
  struct place place;
  const int result = path_resolve (store, &at, false, &place);

  return (result == 0 || result == -EREMOTE) && place.folder != NULL &&
                 place.inode != NULL && S_ISDIR (place.inode->mode) &&
                 place.name[place.length] == '\0'
             ? place.inode
             : NULL;
}

static void
clear_borders (struct store *store)
{
  struct table *table = &store->table;

  set_border (table, table_inode (table, ROOT_ID), 0);
  while (store->sealed.count > 0) {
    struct inode *folder =
        table_inode (table, store->sealed.ids[--store->sealed.count]);

    set_border (table, folder, 0);
    mark_above (table, folder, 0);
    inode_unpin (store, folder);
  }
}

static void
seal (struct store *store, const struct store_seal *wanted)
{
  struct inode *folder = find_folder (store, wanted->path);

  if (folder == NULL || (wanted->only_if_empty && folder->size > 0) ||
      (folder->flags & INODE_READ_ONLY) != 0 ||
      inode_body (folder)->border != 0)
    return;
  /* It has a body, so this cannot fail. */
  inode_pin (store, folder);
  store->sealed.ids[store->sealed.count++] = id_of (store, folder);
  set_border (&store->table, folder, BORDER_SEALED);
  mark_above (&store->table, folder, BORDER_ABOVE);
}

int
store_set_borders (struct store *store, uint32_t piece, uint32_t piece_count,
                   const struct store_seal *seals, size_t count)
{
  struct table *table = &store->table;
  struct inode *top = table_inode (table, ROOT_ID);
  int result;

  store_lock (store);
  result = array_reserve (&store->sealed.ids, &store->sealed.capacity, count,
                          sizeof *store->sealed.ids);
  if (result == 0) {
    clear_borders (store);
    table->image.head->piece = (uint16_t)piece;
    table->image.head->piece_count = (uint16_t)piece_count;
    for (size_t i = 0; i < count; i++)
      seal (store, &seals[i]);
    if (piece_count > 0)
      set_border (table, top, inode_body (top)->border | BORDER_TOP);
  }
  store_unlock (store);
  return result;
}

uint32_t
store_find_seal (struct store *store, const char *path)
{
  const struct inode *folder;
  uint32_t id = 0;

  store_lock (store);
  folder = find_folder (store, path);
  if (folder != NULL && (inode_body (folder)->border & BORDER_SEALED) != 0)
    id = id_of (store, folder);
  store_unlock (store);
  return id;
}

bool
store_leads_to_shards (struct store *store, const struct store_at *at)
{
  struct inode *inode;
  bool result;

  store_lock (store);
  result = path_find (store, at, &inode) == 0 && S_ISDIR (inode->mode) &&
           (inode_body (inode)->border & BORDER_ABOVE) != 0;
  store_unlock (store);
  return result;
}
