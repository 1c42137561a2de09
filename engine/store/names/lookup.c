/* Questions about names, which never reach the device. */

#include <string.h>

#include "engine/store/core/access.h"
#include "engine/store/core/look.h"
#include "engine/store/data/data.h"

static int
stat_and_hold (struct store *store, const struct store_at *at,
               struct memfis_stat *stat)
{
  struct inode *inode;
  int result;

  store_lock (store);
  result = path_find (store, at, &inode);
  if (result == 0)
    result = inode_report (store, inode, at->flags, stat);
  store_unlock (store);
  return result;
}

int
plain_stat (struct store *store, const struct store_at *at,
            struct memfis_stat *stat)
{
  struct sight sight;
  struct seen seen;
  int result;

  if (at->flags & STORE_HOLD)
    return stat_and_hold (store, at, stat);
  look_begin (store, &sight);
  do
    result = walk_find (&sight, at, &seen);
  while (look_again (store, &sight));
  if (result == 0 && stat != NULL)
    seen_stat (&sight, &seen, stat);
  return result;
}

int
plain_access (struct store *store, const struct store_at *at, int mode)
{
  struct sight sight;
  int result;

  look_begin (store, &sight);
  do
    result = walk_access (&sight, at, mode);
  while (look_again (store, &sight));
  return result;
}

static struct inode_body *
live_body (const struct store *store, uint64_t id)
{
  const struct inode *inode = table_live_inode (&store->table, id);

  return inode != NULL ? inode_body (inode) : NULL;
}

int
plain_hold (struct store *store, uint64_t id, struct memfis_stat *stat)
{
  struct inode *inode;
  int result = -ESTALE;

  store_lock (store);
  inode = table_live_inode (&store->table, id);
  if (inode != NULL &&
      (inode->flags & (INODE_SHADOW | INODE_UNFINISHED)) == 0 &&
      (inode_links (inode) > 0 || inode_body (inode)->holds > 0))
    result = inode_report (store, inode, STORE_HOLD, stat);
  store_unlock (store);
  return result;
}

void
plain_release (struct store *store, uint64_t id, uint64_t count)
{
  struct inode_body *body;

  store_lock (store);
  body = live_body (store, id);
  if (body != NULL) {
    body->holds -= MIN (count, body->holds);
    inode_let_go (store, table_inode (&store->table, (uint32_t)id));
  }
  store_unlock (store);
}

void
plain_release_all (struct store *store)
{
  uint64_t end;

  store_lock (store);
  end = store->table.id_end;
  store_unlock (store);
  for (uint64_t id = ROOT_ID; id < end; id++)
    plain_release (store, id, UINT64_MAX);
}

bool
plain_is_held (struct store *store, uint64_t id)
{
  const struct inode_body *body;
  bool is_held;

  store_lock (store);
  body = live_body (store, id);
  is_held = body != NULL && body->holds > 0;
  store_unlock (store);
  return is_held;
}

static ssize_t
list_and_hold (struct store *store, const struct store_at *at,
               const char *after, struct memfis_entry *entries, size_t count)
{
  struct table *table = &store->table;
  ssize_t result = -ENOMEM;

  store_lock (store);
  /* With room for their bodies, no hold fails. */
  if (heap_reserve (
          &table->heap,
          (uint32_t)(2 * count * sizeof (struct inode_body) / SLAB_BYTES) +
              1) == 0)
    result = walk_list (table_sight (table), at, after, entries, count);
  for (ssize_t i = 0; i < result; i++)
    inode_report (store, table_inode (table, (uint32_t)entries[i].stat.id),
                  STORE_HOLD, &entries[i].stat);
  store_unlock (store);
  return result;
}

ssize_t
plain_list (struct store *store, const struct store_at *at, const char *after,
            struct memfis_entry *entries, size_t count)
{
  char start[MEMFIS_NAME_MAX + 1];
  struct sight sight;
  ssize_t result;

  *(char *)mempcpy (start, after, strnlen (after, MEMFIS_NAME_MAX)) = '\0';
  count = MIN (count, MEMFIS_PAGE_MAX);
  if (at->flags & STORE_HOLD)
    return list_and_hold (store, at, start, entries, count);
  look_begin (store, &sight);
  do
    result = walk_list (&sight, at, start, entries, count);
  while (look_again (store, &sight));
  return result;
}

ssize_t
plain_read_link (struct store *store, const struct store_at *at,
                 char target[MEMFIS_PATH_MAX + 1])
{
  struct sight sight;
  ssize_t result;

  look_begin (store, &sight);
  do
    result = walk_read_link (&sight, at, target);
  while (look_again (store, &sight));
  return result;
}

ssize_t
plain_extents (struct store *store, const struct store_at *at, uint64_t offset,
               struct memfis_extent *extents, size_t count)
{
  struct inode *inode;
  int result;

  store_lock (store);
  result = path_find (store, at, &inode);
  if (result == 0) {
    count = data_describe (store, inode, offset, extents,
                           MIN (count, MEMFIS_PAGE_MAX));
    result = space_number_blocks (&store->space, extents, count);
  }
  /* The checksum of a short file would give its bytes away. */
  if (result == 0 && check_access (at->user, inode, R_OK) < 0)
    for (size_t i = 0; i < count; i++)
      extents[i].checksum = 0;
  store_unlock (store);
  return result < 0 ? result : (ssize_t)count;
}
