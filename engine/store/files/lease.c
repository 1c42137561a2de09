#include <stdio.h>
#include <stdlib.h>

#include "engine/store/core/access.h"
#include "engine/store/core/chores.h"
#include "engine/store/data/data.h"
#include "engine/store/core/policy.h"

/* Cache that costs as much to search as one item of other work. */
#define FORGOTTEN_PER_ITEM (128 * KIB)

/* The plugin has checked the peer; its changes are news to the mount. */
static const struct store_user holder;

/* With the lock, which it releases meanwhile.  The holder stands still. */
static void
forget_cached (struct store *store, const struct inode *inode)
{
  const struct extent_map *map = &inode_body (inode)->extents;
  uint64_t offset = 0, bytes = 0;
  size_t index;

  while ((index = extent_map_seek (map, offset)) < map->count) {
    const struct extent extent = *extent_at (map, index);

    cache_forget (store->cache, extent.address, extent.capacity);
    offset = extent.offset + 1;
    bytes += extent.capacity;
    if (bytes >= FORGOTTEN_PER_ITEM * store->slice_items) {
      bytes = 0;
      store_pause (store);
    }
  }
}

static int
grant (struct store_lease *lease, struct change *change)
{
  struct store *store = lease->store;
  struct inode *inode = lease->inode;
  struct inode_body *body = inode_body (inode);
  const bool writable = lease->info.writable;
  const int result = writable ? change_admit (change, 0, 0) : 0;

  if (result < 0)
    return result;
  if (body->links == 0)
    return -ENOENT;
  if (body->writers > 0 || body->is_write_leased ||
      (writable && body->leases > 0))
    return -EBUSY;
  change_touch (store, inode);
  body->leases++;
  body->is_write_leased = writable;
  lease->info.size = inode->size;
  cds_list_add_tail (&lease->link, &store->leases);
  if (writable) {
    device_begin_sharing (store->device);
    body->overwrites++;
    change_disarm (change, inode, lease->info.uid);
    inode_convert_extents (&store->table, inode, EXTENT_SUMMED,
                           EXTENT_SUSPENDED);
    record_unsum (&store->journal.pending, id_of (store, inode));
    inode_settle (&store->table, inode);
  }
  change_notify (change, inode);
  return 0;
}

static int
open_locked (struct store_lease *lease, const struct store_at *at,
             struct memfis_stat *stat)
{
  struct store *store = lease->store;
  struct change change = { .store = store, .user = &holder };
  int result = path_find (store, at, &lease->inode);

  if (result == 0)
    result = check_data_access (at->user, lease->inode,
                                lease->info.writable ? R_OK | W_OK : R_OK);
  if (result == 0 && (lease->inode->flags & INODE_INCOMPLETE) != 0)
    result = -EIO;
  if (result == 0)
    result = inode_pin (store, lease->inode);
  if (result < 0)
    return result;
  inode_claim (store, lease->inode);
  result = grant (lease, &change);
  inode_unclaim (store, lease->inode);
  inode_report (store, lease->inode, 0, stat);
  if (result < 0)
    inode_unpin (store, lease->inode);
  return result;
}

static void
free_lease (struct store_lease *lease)
{
  allowance_return (&lease->store->attachments, lease->info.uid, 1);
  free (lease);
}

int
plain_lease_open (struct store *store, const struct store_at *at, bool writable,
                  const char *peer, struct store_lease **opened,
                  struct memfis_stat *stat)
{
  struct store_lease *lease = calloc (1, sizeof *lease);
  int result;

  if (lease == NULL)
    return -ENOMEM;
  if (!allowance_take (&store->attachments, at->user->uid, 1)) {
    free (lease);
    return -EMFILE;
  }
  lease->store = store;
  lease->info.uid = at->user->uid;
  lease->info.writable = writable;
  lease->info.since = clock_wall ();
  snprintf (lease->info.path, sizeof lease->info.path, "%s", at->path);
  snprintf (lease->info.peer, sizeof lease->info.peer, "%s", peer);
  store_lock (store);
  result = open_locked (lease, at, stat);
  store_unlock (store);
  if (result < 0) {
    free_lease (lease);
    return result;
  }
  result = plain_sync (store);
  if (result < 0) {
    store_lease_close (lease, true);
    return result;
  }
  *opened = lease;
  return 0;
}

uint64_t
store_lease_volume_owner (const struct store_lease *lease)
{
  return lease->store->journal.superblock.owner;
}

int
store_lease_sync (struct store_lease *lease)
{
  return plain_sync (lease->store);
}

ssize_t
store_lease_extents (struct store_lease *lease, uint64_t offset,
                     struct memfis_extent *extents, size_t count)
{
  store_lock (lease->store);
  count = data_describe (lease->store, lease->inode, offset, extents,
                         MIN (count, STORE_LEASE_BATCH));
  store_unlock (lease->store);
  return (ssize_t)count;
}

ssize_t
store_lease_allocate (struct store_lease *lease, uint32_t bytes,
                      struct memfis_extent *spares, size_t count)
{
  struct store *store = lease->store;
  int result = lease->info.writable ? 0 : -EBADF;
  size_t taken = 0;

  if (bytes == 0 || bytes > EXTENT_LIMIT)
    bytes = EXTENT_LIMIT;

  store_lock (store);
  for (; taken < count && result == 0; taken++) {
    struct run run;

    /* Only the first is needed now; the others are not worth a wait. */
    result = data_allocate (store, bytes, taken > 0 ? STORE_NOWAIT : 0, &run);
    if (result == 0 && lease->spare_count == STORE_LEASE_SPARES) {
      space_release (&store->space, run);
      result = -ENOBUFS;
    }
    if (result < 0)
      break;
    lease->spares[lease->spare_count++] = run;
    spares[taken] = (struct memfis_extent){
      .address = run.address,
      .capacity = run.capacity,
      .block_size = store->space.geometry.block_size[run.size_class],
    };
  }
  store_unlock (store);
  if (taken == 0)
    return result;
  /* No write or trim of ours may reach these blocks after the holder's. */
  for (size_t i = 0; i < taken; i++) {
    cache_forget (store->cache, spares[i].address, spares[i].capacity);
    result = device_flush_range (store->device, spares[i].address,
                                 spares[i].capacity);
    if (result < 0)
      return result;
  }
  return (ssize_t)taken;
}

static struct run *
find_spare (struct store_lease *lease, uint64_t address)
{
  for (size_t i = 0; i < lease->spare_count; i++)
    if (lease->spares[i].address == address)
      return &lease->spares[i];
  return NULL;
}

static bool
fits_in_map (const struct extent_map *map, const struct extent *extent)
{
  const size_t before = extent_map_seek (map, extent->offset);
  const size_t after = extent_map_seek (map, extent->offset + 1);

  return extent->length <= extent->capacity &&
         (before == 0 ||
          extent_end (extent_at (map, before - 1)) <= extent->offset) &&
         (after == map->count ||
          extent_end (extent) <= extent_at (map, after)->offset);
}

/* Notes one item's edits in PATCH. */
static int
plan_update (struct store_lease *lease, const struct memfis_extent *item,
             struct patch *patch)
{
  const struct inode *inode = lease->inode;
  const struct extent_map *map = &inode_body (inode)->extents;
  const struct extent *old = extent_map_find (map, item->offset);
  struct run *spare = find_spare (lease, item->address);
  struct extent extent;

  if (item->address == 0)
    return old != NULL ? patch_note (patch, EDIT_REMOVE, old) : 0;
  if (spare != NULL)
    extent = (struct extent){ .offset = item->offset,
                              .address = spare->address,
                              .capacity = spare->capacity,
                              .size_class = spare->size_class };
  else if (old != NULL && old->address == item->address &&
           !space_is_shared (&lease->store->space, old->address))
    extent = *old;
  else
    return -EINVAL;
  if (item->offset >= inode->size)
    return -EINVAL;
  /* A disk's size is rounded up to whole sectors; a file's is not. */
  extent.length = (uint32_t)MIN (item->length, inode->size - item->offset);
  extent.flags &= (uint8_t)~EXTENT_SUSPENDED;
  if (!fits_in_map (map, &extent))
    return -EINVAL;
  if (spare == NULL)
    return patch_note (patch, EDIT_UPDATE, &extent);
  if (old != NULL)
    patch_note (patch, EDIT_REMOVE, old);
  *spare = lease->spares[--lease->spare_count];
  return patch_note (patch, EDIT_ADD, &extent);
}

int
store_lease_update (struct store_lease *lease,
                    const struct memfis_extent *extents, size_t count)
{
  struct store *store = lease->store;
  struct change change = { .store = store, .user = &holder };
  struct inode *inode = lease->inode;
  uint64_t growth = 0;
  int result;

  if (!lease->info.writable)
    return -EBADF;
  if (count > STORE_LEASE_BATCH)
    return -E2BIG;
  store_lock (store);
  for (size_t i = 0; i < count; i++)
    if (extents[i].address != 0 &&
        extent_map_find (&inode_body (inode)->extents, extents[i].offset) ==
            NULL)
      growth += RECORD_EXTENT_BYTES;
  result = change_admit (&change, 2 * count * RECORD_EXTENT_BYTES, growth);
  if (result < 0)
    return change_end (&change, result);
  change_touch (store, inode);
  result = 0;
  for (size_t i = 0; i < count && result == 0; i++) {
    struct patch patch;

    patch_init (&patch, store, inode, 0);
    result = plan_update (lease, &extents[i], &patch);
    patch_edit (&patch, inode);
  }
  inode->mtime = change.now;
  change_finish (&change, inode);
  return change_end (&change, result);
}

int
store_lease_wait (struct store_lease *lease, int64_t timeout)
{
  struct store *store = lease->store;
  const int64_t deadline = clock_monotonic () + timeout;
  bool is_recalled;

  store_lock (store);
  while (lease->recall != RECALL_ASKED &&
         clock_wait_until (&store->recalled, &store->lock, deadline) == 0)
    continue;
  is_recalled = lease->recall == RECALL_ASKED;
  store_unlock (store);
  return is_recalled;
}

void
store_lease_yield (struct store_lease *lease)
{
  struct store *store = lease->store;

  store_lock (store);
  /* The clone will read through the cache, which the holder went past. */
  if (lease->recall == RECALL_ASKED)
    forget_cached (store, lease->inode);
  if (lease->recall == RECALL_ASKED) {
    lease->recall = RECALL_GRANTED;
    journal_flush_data_first (&store->journal);
    pthread_cond_broadcast (&store->released);
  }
  while (lease->recall == RECALL_GRANTED)
    pthread_cond_wait (&store->released, &store->lock);
  store_unlock (store);
}

static void
end_writing (struct store_lease *lease, struct change *change, bool clean)
{
  struct store *store = lease->store;
  struct inode *inode = lease->inode;

  for (size_t i = 0; i < lease->spare_count; i++)
    space_release (&store->space, lease->spares[i]);
  if (!clean)
    inode_convert_extents (&store->table, inode, EXTENT_SUSPENDED, 0);
  device_end_sharing (store->device);
  journal_flush_data_first (&store->journal);
  inode_body (inode)->is_write_leased = false;
  inode->mtime = change->now;
  change_finish (change, inode);
}

void
store_lease_close (struct store_lease *lease, bool clean)
{
  struct store *store = lease->store;
  struct change change = { .store = store, .user = &holder };

  store_lock (store);
  /* Read-ahead for neighbours may have brought in bytes that are stale now. */
  if (lease->info.writable)
    forget_cached (store, lease->inode);
  /* If the store has failed, the lease ends all the same. */
  change_admit (&change, 0, 0);
  change_touch (store, lease->inode);
  cds_list_del (&lease->link);
  inode_body (lease->inode)->leases--;
  if (lease->info.writable) {
    change_disarm (&change, lease->inode, lease->info.uid);
    end_writing (lease, &change, clean);
  }
  else
    change_notify (&change, lease->inode);
  policies_note_time (store, lease->inode);
  tidy_now (store, lease->inode);
  inode_unpin (store, lease->inode);
  pthread_cond_broadcast (&store->released);
  change_end (&change, 0);
  free_lease (lease);
}

void
store_lease_abandon (struct store_lease *lease)
{
  struct inode *inode = lease->inode;
  struct change change;

  if (change_begin (&change, lease->store, &holder, 0) == 0 &&
      lease->info.writable) {
    change_touch (lease->store, inode);
    inode->mtime = change.now;
    change_note_new_bytes (&change, inode, lease->info.uid);
    change_finish (&change, inode);
    inode_settle (&lease->store->table, inode);
  }
  change_end (&change, 0);
}

int
plain_lease_describe (struct store *store, const struct store_user *user,
                      size_t index, struct store_lease_info *info)
{
  const struct store_lease *lease;
  int result = -ENOENT;

  store_lock (store);
  cds_list_for_each_entry (lease, &store->leases, link) {
    const struct store_at at = { .user = user,
                                 .base = ROOT_ID,
                                 .path = lease->info.path };
    struct inode *inode;

    if ((plain_is_owner (store, user) || path_find (store, &at, &inode) == 0) &&
        index-- == 0) {
      *info = lease->info;
      result = 0;
      break;
    }
  }
  store_unlock (store);
  return result;
}
