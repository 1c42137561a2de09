/* Tags and media types, as front ends see them. */

#include "engine/store/files/file.h"
#include "engine/store/core/look.h"

int
plain_get_label (struct store *store, const struct memfis_stat *stat,
                 struct store_label *label)
{
  struct sight sight;
  struct seen seen;
  bool is_current;

  look_begin (store, &sight);
  do {
    is_current = see_inode (&sight, stat->id, &seen) &&
                 seen.inode.version == stat->version;
    if (!is_current)
      continue;
    *label = (struct store_label){ *table_tag_slot (&store->table, seen.id),
                                   seen.inode.flags & INODE_MEDIA,
                                   seen.body.xattrs != NULL };
    sight_hold_copy ();
    sight_check (&sight, seen.id);
  } while (look_again (store, &sight));
  return is_current ? 0 : -ESTALE;
}

void
plain_keep_tags (struct store *store)
{
  store_lock (store);
  store->keeps_tags = true;
  store_unlock (store);
}

int
plain_tag_draft (struct store_file *file, const struct tag *tag)
{
  struct store *store = file->store;
  struct change change;
  int result = change_begin (&change, store, &file->user, TABLE_TAG_BYTES);

  if (result == 0 && !file->is_draft)
    result = -EINVAL;
  if (result == 0)
    table_set_tag (&store->table, id_of (store, file->inode), tag);
  return change_end (&change, result);
}
