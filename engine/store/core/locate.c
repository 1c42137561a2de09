#include "engine/store/core/locate.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "engine/store/core/path.h"

/* Names or slots that cost as much as one item of other work. */
#define GLANCES_PER_ITEM 32

struct search {
  struct store *store;
  uint32_t wanted;
  size_t glances;
  char name[MEMFIS_NAME_MAX + 1];
};

static bool
is_slice_over (struct search *search)
{
  return ++search->glances %
             ((size_t)GLANCES_PER_ITEM * search->store->slice_items) ==
         0;
}

/* Releases the lock meanwhile. */
static bool
search_folder (struct search *search, uint32_t id)
{
  struct table *table = &search->store->table;
  const struct inode *folder;

  search->name[0] = '\0';
  while ((folder = table_live_inode (table, id)) != NULL &&
         S_ISDIR (folder->mode) && inode_links (folder) > 0) {
    struct names_cursor cursor;
    uint32_t member;

    table_seek (table, folder, search->name, &cursor);
    do
      member = names_next (&cursor);
    while (member != 0 && member != search->wanted && !is_slice_over (search));
    if (member == 0)
      break;
    names_text (&cursor, search->name);
    if (member == search->wanted)
      return true;
    store_pause (search->store);
  }
  return false;
}

void
locate_inode (struct store *store, uint32_t id, char path[MEMFIS_PATH_MAX + 1])
{
  struct search search = { .store = store, .wanted = id };
  const struct table *table = &store->table;

  snprintf (path, MEMFIS_PATH_MAX + 1, "inode %" PRIu32, id);
  store_lock (store);
  for (uint32_t folder = ROOT_ID; folder < table->id_end; folder++) {
    if (search_folder (&search, folder)) {
      table_write_path (table, NULL, table_inode (table, folder), search.name,
                        strlen (search.name), path);
      break;
    }
    if (is_slice_over (&search))
      store_pause (store);
  }
  store_unlock (store);
}

static int
write_location (struct store *store, const struct place *place,
                char path[MEMFIS_PATH_MAX + 1])
{
  const size_t length = place->folder == NULL ? 0
                        : place->is_short     ? strlen (place->name)
                                              : place->length;

  if (!table_write_path (&store->table, NULL,
                         place->folder != NULL ? place->folder : place->inode,
                         place->name, length, path))
    return -ENAMETOOLONG;
  if (path[0] == '/')
    memmove (path, path + 1, strlen (path));
  return 0;
}

int
plain_locate (struct store *store, const struct store_at *at, bool follow,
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
