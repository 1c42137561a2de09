#include "engine/store/pin.h"

#include "engine/store/data.h"

void
inode_free_blocks (struct store *store, const struct inode *inode)
{
  struct extent_map scratch;
  const struct extent_map *map = inode_extents (inode, &scratch);

  for (size_t i = 0; i < map->count; i++)
    journal_free (&store->journal, extent_run (&map->items[i]));
}

void
inode_let_go (struct store *store, struct inode *inode)
{
  const struct inode_body *body = inode_body (inode);

  if (body != NULL && body->links == 0 && body->pins == 0 && body->holds == 0) {
    inode_free_blocks (store, inode);
    table_destroy_inode (&store->table, inode);
  }
  else
    inode_settle (&store->table, inode);
}

int
inode_report (struct store *store, struct inode *inode, uint32_t flags,
              struct memfis_stat *stat)
{
  struct inode_body *body = NULL;

  if (flags & STORE_HOLD) {
    body = inode_expand (&store->table, inode);
    if (body == NULL)
      return -ENOMEM;
    if (body->holds++ == 0)
      body->generation = ++store->last_generation;
  }
  if (stat != NULL)
    inode_stat (&store->table, inode, stat, NULL);
  if (stat != NULL && body != NULL)
    stat->reserved[0] = body->generation;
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

bool
inode_can_claim (const struct store *store, const struct inode *inode)
{
  const struct inode_body *body = inode_body (inode);

  return !store->is_gated && (body == NULL || !body->is_claimed);
}

void
inode_claim (struct store *store, struct inode *inode)
{
  while (!inode_can_claim (store, inode))
    pthread_cond_wait (&store->released, &store->lock);
  inode_body (inode)->is_claimed = true;
  store->claims++;
}

void
inode_unclaim (struct store *store, struct inode *inode)
{
  inode_body (inode)->is_claimed = false;
  store->claims--;
  pthread_cond_broadcast (&store->released);
}
