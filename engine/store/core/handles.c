#include "engine/store/core/handles.h"

#include "engine/store/core/pin.h"

uint64_t
store_handle (struct store *store, uint32_t id)
{
  const uint64_t birth = id != ROOT_ID ? table_birth (&store->table, id) : 0;

  return (birth << STORE_HANDLE_BIRTH_SHIFT & INT64_MAX) | id;
}

struct inode *
handle_find (struct store *store, uint64_t handle)
{
  struct inode *inode = table_live_inode (&store->table, (uint32_t)handle);

  if (inode == NULL ||
      (inode->flags & (INODE_SHADOW | INODE_UNFINISHED)) != 0 ||
      store_handle (store, (uint32_t)handle) >> STORE_HANDLE_BIRTH_SHIFT !=
          handle >> STORE_HANDLE_BIRTH_SHIFT)
    return NULL;
  return inode_links (inode) > 0 || inode_body (inode)->holds > 0 ||
                 inode_body (inode)->opens > 0
             ? inode
             : NULL;
}

int
store_pin (struct store *store, uint64_t handle)
{
  struct inode *inode;
  int result;

  store_lock (store);
  inode = handle_find (store, handle);
  result = inode != NULL ? inode_pin (store, inode) : -ESTALE;
  store_unlock (store);
  return result;
}

void
store_unpin (struct store *store, uint64_t handle)
{
  store_lock (store);
  inode_unpin (store, table_inode (&store->table, (uint32_t)handle));
  store_unlock (store);
}
