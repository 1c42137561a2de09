#include "engine/store/core/pin.h"

#include "engine/shared/seen.h"

void
inode_free_blocks (struct store *store, const struct inode *inode)
{
  struct extent_map scratch;
  const struct extent_map *map = inode_extents (inode, &scratch);

  for (size_t i = 0; i < map->count; i++)
    journal_free (&store->journal, extent_run (extent_at (map, i)));
}

int
inode_share_extent (struct store *store, struct inode *inode,
                    const struct extent *extent)
{
  if (space_share (&store->space, extent_run (extent), extent->length) < 0)
    return -ENOMEM;
  if (inode_set_extent (&store->table, inode, extent) == 0)
    return 0;
  space_release (&store->space, extent_run (extent));
  return -ENOMEM;
}

int
inode_copy_details (struct store *store, struct inode *inode,
                    const struct inode *source, struct xattrs *xattrs)
{
  struct table *table = &store->table;

  inode_share_xattrs (table, inode, xattrs);
  if (S_ISCHR (source->mode) || S_ISBLK (source->mode))
    inode_body (inode)->rdev = inode_body (source)->rdev;
  return S_ISLNK (source->mode)
             ? inode_set_text (table, inode, inode_text (table, source),
                               source->size)
             : 0;
}

void
inode_let_go (struct store *store, struct inode *inode)
{
  const struct inode_body *body = inode_body (inode);

  if (body != NULL && body->links == 0 && body->pins == 0 && body->holds == 0) {
    inode_free_blocks (store, inode);
    inode_destroy (&store->table, inode);
  }
  else
    inode_settle (&store->table, inode);
}

int
inode_report (struct store *store, struct inode *inode, uint32_t flags,
              struct memfis_stat *stat)
{
  struct inode_body *body = NULL;
  struct seen seen;

  if (flags & STORE_HOLD) {
    body = inode_expand (&store->table, inode);
    if (body == NULL)
      return -ENOMEM;
    if (body->holds++ == 0 && (inode->flags & INODE_GIVEN_AWAY) != 0) {
      table_touch (&store->table, inode);
      inode->flags &= (uint16_t)~INODE_GIVEN_AWAY;
    }
  }
  if (stat != NULL &&
      see_inode (table_sight (&store->table), id_of (store, inode), &seen))
    seen_stat (&store->table.sight, &seen, stat);
  if (stat != NULL && body != NULL && id_of (store, inode) != ROOT_ID)
    stat->reserved[0] = table_birth (&store->table, id_of (store, inode));
  return 0;
}

int
inode_pin (struct store *store, struct inode *inode)
{
  struct inode_body *body = inode_expand (&store->table, inode);

  if (body == NULL)
    return -ENOMEM;
  body->pins++;
  return 0;
}

void
inode_unpin (struct store *store, struct inode *inode)
{
  inode_body (inode)->pins--;
  inode_let_go (store, inode);
}
