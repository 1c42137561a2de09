#include "engine/store/core/path.h"

#include <string.h>

static struct inode *
inode_or_none (const struct store *store, uint32_t id)
{
  return id != 0 ? table_inode (&store->table, id) : NULL;
}

struct place
place_of (const struct store *store, const struct spot *spot)
{
  return (struct place){ .folder = inode_or_none (store, spot->folder),
                         .name = spot->name,
                         .length = spot->length,
                         .inode = inode_or_none (store, spot->id),
                         .wants_folder = spot->wants_folder,
                         .is_short = spot->is_short };
}

void
place_refresh (struct store *store, struct place *place)
{
  place->inode = inode_or_none (store, table_find (&store->table, place->folder,
                                                   place->name, place->length));
}

static int
resolve (struct store *store, const struct store_at *at, bool follow,
         const struct walk_overlay *overlay, struct place *place)
{
  struct spot spot;
  struct seen seen;
  const int result = walk_resolve (table_sight (&store->table), at, follow,
                                   overlay, &spot, &seen);

  *place = place_of (store, &spot);
  return result;
}

int
path_resolve (struct store *store, const struct store_at *at, bool follow,
              struct place *place)
{
  return resolve (store, at, follow, NULL, place);
}

int
path_resolve_ahead (struct store *store, const struct store_at *at,
                    const struct walk_overlay *overlay, struct place *place)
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
