#include "engine/store/core/past.h"

#include <string.h>

#include "engine/store/core/pin.h"

/* In place of an id. */
#define WAS_BEING_WRITTEN UINT32_MAX
#define WAS_ABSENT UINT32_MAX

#define KEY_BYTES 5

/* Seven bits to a byte, since a name has no NUL. */
static const char *
write_key (uint32_t key, char text[KEY_BYTES])
{
  for (size_t i = KEY_BYTES; i-- > 0; key >>= 7)
    text[i] = (char)(key | 0x80);
  return text;
}

uint32_t
id_map_find (struct table *table, uint32_t root, uint32_t key)
{
  char text[KEY_BYTES];

  return root != 0 ? names_find (table_sight (table), root,
                                 write_key (key, text), KEY_BYTES)
                   : 0;
}

int
id_map_set (struct table *table, uint32_t *root, uint32_t key, uint32_t id)
{
  char text[KEY_BYTES];
  const struct folder_name name = { write_key (key, text), KEY_BYTES, id };

  return folder_set (&table->heap, root, &name) < 0 ? -ENOMEM : 0;
}

/* Making shadows. */

static bool
is_being_written (const struct inode *inode)
{
  const struct inode_body *body = inode_body (inode);

  return body != NULL && (body->is_claimed || body->is_write_leased);
}

static int
fill_shadow (struct store *store, struct inode *shadow,
             const struct inode *inode)
{
  struct table *table = &store->table;
  struct extent_map scratch;
  const struct extent_map *map = inode_extents (inode, &scratch);

  shadow->flags |= (uint16_t)((inode->flags & INODE_STORED_FLAGS) |
                              (inode_links (inode) > 1 ? INODE_WAS_LINKED : 0));
  shadow->uid = inode->uid;
  shadow->gid = inode->gid;
  shadow->atime = inode->atime;
  shadow->mtime = inode->mtime;
  shadow->size = inode->size;
  table_set_tag (table, table_id (table, shadow),
                 table_tag (table, table_id (table, inode)));
  if (inode_copy_details (store, shadow, inode, inode_xattrs (inode)) < 0)
    return -ENOMEM;
  for (size_t i = 0; i < map->count; i++)
    if (extent_at (map, i)->length > 0 &&
        inode_share_extent (store, shadow, extent_at (map, i)) < 0)
      return -ENOMEM;
  return table_allows (table, 0) ? 0 : -ENOMEM;
}

static int
make_shadow (struct past *past, const struct inode *inode)
{
  struct store *store = past->store;
  struct inode *shadow =
      inode_create (&store->table, 0, inode->mode, INODE_SHADOW);
  int result;

  if (shadow == NULL)
    return -ENOMEM;
  if (inode_pin (store, shadow) < 0) {
    inode_destroy (&store->table, shadow);
    return -ENOMEM;
  }
  inode_body (shadow)->links = 0;
  result = fill_shadow (store, shadow, inode);
  if (result == 0)
    result = id_map_set (&store->table, &past->shadows, id_of (store, inode),
                         id_of (store, shadow));
  if (result < 0)
    inode_unpin (store, shadow);
  return result;
}

static uint32_t
shadow_id (const struct past *past, uint32_t id)
{
  return id_map_find (&past->store->table, past->shadows, id);
}

static void
keep (struct past *past, const struct inode *inode)
{
  const uint32_t id = id_of (past->store, inode);

  if (past->failure < 0 || inode->version > past->version ||
      (inode_links (inode) == 0 && id != past->top) ||
      shadow_id (past, id) != 0)
    return;
  past->failure = is_being_written (inode)
                      ? id_map_set (&past->store->table, &past->shadows, id,
                                    WAS_BEING_WRITTEN)
                      : make_shadow (past, inode);
}

void
past_keep_leased (struct past *past, struct inode *inode)
{
  if (past->failure == 0)
    past->failure = make_shadow (past, inode);
}

void
pasts_keep (struct store *store, const struct inode *inode)
{
  struct past *past;

  cds_list_for_each_entry (past, &store->pasts, link)
    keep (past, inode);
}

/* NULL unless the past has a use for this folder's names. */
static struct inode *
keep_folder (struct past *past, const struct inode *folder)
{
  struct inode *shadow;

  keep (past, folder);
  shadow = table_live_inode (&past->store->table,
                             shadow_id (past, id_of (past->store, folder)));
  return past->failure == 0 && shadow != NULL && S_ISDIR (shadow->mode) &&
                 (shadow->flags & INODE_HAS_GONE) == 0
             ? shadow
             : NULL;
}

void
pasts_keep_name (struct store *store, const struct inode *folder,
                 const char *text, size_t length, const struct inode *old)
{
  const struct folder_name name = { text, (uint32_t)length,
                                    old != NULL ? id_of (store, old)
                                                : WAS_ABSENT };
  struct table *table = &store->table;
  struct past *past;

  cds_list_for_each_entry (past, &store->pasts, link) {
    struct inode *shadow = keep_folder (past, folder);

    if (shadow == NULL || table_find (table, shadow, text, length) != 0)
      continue;
    table_touch (table, shadow);
    if (folder_set (&table->heap, &inode_body (shadow)->folder.root, &name) < 0)
      past->failure = -ENOMEM;
  }
}

void
pasts_keep_last (struct store *store, const struct inode *folder)
{
  struct past *past;

  cds_list_for_each_entry (past, &store->pasts, link) {
    struct inode *shadow = keep_folder (past, folder);

    if (shadow != NULL)
      shadow->flags |= INODE_HAS_GONE;
  }
}

void
past_begin (struct past *past, struct store *store)
{
  *past = (struct past){ .store = store, .version = store->table.last_version };
  cds_list_add (&past->link, &store->pasts);
}

void
past_end (struct past *past)
{
  struct store *store = past->store;
  struct names_cursor cursor;
  uint32_t id;

  cds_list_del (&past->link);
  names_seek (&cursor, table_sight (&store->table), past->shadows, "");
  for (size_t done = 1; (id = names_next (&cursor)) != 0; done++) {
    if (id != WAS_BEING_WRITTEN)
      inode_unpin (store, table_inode (&store->table, id));
    if (done % store->slice_items == 0)
      store_pause (store);
  }
  folder_clear (&store->table.heap, &past->shadows);
}

/* Reading. */

const struct inode *
past_inode (const struct past *past, uint32_t id)
{
  const struct table *table = &past->store->table;
  const uint32_t shadow = shadow_id (past, id);

  if (shadow != 0)
    return shadow != WAS_BEING_WRITTEN ? table_inode (table, shadow) : NULL;
  return is_being_written (table_inode (table, id)) ? NULL
                                                    : table_inode (table, id);
}

static void
advance (struct past_source *source)
{
  table_next (&source->cursor, &source->name, source->text);
}

static void
seek_source (struct past_source *source, struct table *table,
             const struct inode *folder, const char *after)
{
  source->name.id = 0;
  if (folder == NULL)
    return;
  table_seek (table, folder, after, &source->cursor);
  advance (source);
}

void
past_seek (const struct past *past, uint32_t folder, const char *after,
           struct past_cursor *cursor)
{
  struct table *table = &past->store->table;
  const struct inode *shadow =
      table_live_inode (table, shadow_id (past, folder));
  const bool has_gone = shadow != NULL && (shadow->flags & INODE_HAS_GONE) != 0;

  seek_source (&cursor->now, table,
               has_gone ? NULL : table_inode (table, folder), after);
  seek_source (&cursor->then, table, shadow, after);
}

bool
past_next (struct past_cursor *cursor, struct folder_name *name,
           char text[MEMFIS_NAME_MAX + 1])
{
  struct past_source *now = &cursor->now, *then = &cursor->then;

  while (now->name.id != 0 || then->name.id != 0) {
    const int order = then->name.id == 0  ? -1
                      : now->name.id == 0 ? 1
                                          : strcmp (now->text, then->text);

    *name = order < 0 ? now->name : then->name;
    name->text = memcpy (text, name->text, name->length + (size_t)1);
    if (order <= 0)
      advance (now);
    if (order >= 0)
      advance (then);
    if (name->id != WAS_ABSENT)
      return true;
  }
  return false;
}
