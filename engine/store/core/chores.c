#include "engine/store/core/chores.h"

#include "engine/base/array.h"

bool
tidy_has_slack (const struct store *store, const struct extent *extent)
{
  return (extent->flags & EXTENT_RESERVED) == 0 &&
         (extent->length == 0 ||
          (extent->length < extent->capacity - extent->capacity / 8 &&
           space_fit (&store->space, extent->length) <
               extent->capacity - extent->capacity / 8));
}

bool
tidy_is_wanted (const struct store *store, const struct extent *extent)
{
  return (extent->flags & EXTENT_SUMMED) == 0 || tidy_has_slack (store, extent);
}

void
tidy_postpone (struct inode *inode)
{
  struct inode_body *body = inode_body (inode);

  if (body->is_untidy)
    body->written = clock_monotonic ();
}

/* The queue holds ids without pinning them: the flag tells a live entry. */
void
tidy_enqueue (struct store *store, struct inode *inode)
{
  struct id_list *queue = &store->untidy;

  if (array_reserve (&queue->ids, &queue->capacity, queue->count + 1,
                     sizeof *queue->ids) < 0)
    journal_fail (&store->journal, -ENOMEM);
  else
    queue->ids[queue->count++] = id_of (store, inode);
}

void
tidy_later (struct store *store, struct inode *inode)
{
  struct inode_body *body = inode_body (inode);

  if (!body->is_untidy)
    tidy_enqueue (store, inode);
  body->is_untidy = true;
  tidy_postpone (inode);
}

void
tidy_now (struct store *store, struct inode *inode)
{
  tidy_later (store, inode);
  inode_body (inode)->written = 0;
}

void
tidy_if_wanted (struct store *store, struct inode *inode)
{
  const struct extent_map *map = &inode_body (inode)->extents;

  if (map->count > 1 || (map->count == 1 && tidy_is_wanted (store, &map->only)))
    tidy_later (store, inode);
}

bool
upkeep_sweep (struct store *store)
{
  const uint32_t keep = journal_kept_zones (&store->journal);
  const uint64_t free_bytes = space_free_bytes (&store->space, keep);
  const uint32_t free_zones = store->space.free_zones;
  const uint64_t wanted = store->sweeps_begun + 1;
  const bool was_gated = store->is_gated;

  /* A full volume says so quickly, until something changes. */
  if (!store->has_upkeep ||
      (store->swept_at == store->space.releases && store->untidy.count == 0))
    return false;
  store->sweeps_wanted = wanted;
  pthread_cond_signal (&store->upkeep_wanted);
  while (store->sweeps_done < wanted)
    pthread_cond_wait (&store->released, &store->lock);
  if (space_free_bytes (&store->space, keep) > free_bytes ||
      store->space.free_zones > free_zones)
    return true;
  /* Nothing can move while a clone keeps the gate closed. */
  if (!was_gated && !store->is_gated)
    store->swept_at = store->space.releases;
  return false;
}
