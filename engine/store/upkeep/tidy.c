/* Tidying: new checksums for files that were overwritten, a tight fit for those
 * that grew, and moving the blocks that pin sparse zones.  None of it changes
 * what a file holds, or its version.
 */

#include <stdlib.h>

#include "engine/store/core/access.h"
#include "engine/store/data/data.h"
#include "engine/store/upkeep/upkeep.h"

#define SCAN_SLICE 16384
/* After the device failed it, a file rests for this long. */
#define RETRY_TIME (5 * SECOND)
/* Zones that are emptied in one go. */
#define MOVE_BYTES (32 * MIB)

void
tidy_find_leftovers (struct store *store)
{
  for (uint32_t id = ROOT_ID; id < store->table.id_end; id++) {
    struct inode *inode = table_live_inode (&store->table, id);
    const struct extent_map *map;
    struct extent_map scratch;
    size_t i = 0;

    if (inode == NULL)
      continue;
    map = inode_extents (inode, &scratch);
    while (i < map->count && !tidy_is_wanted (store, extent_at (map, i)))
      i++;
    if (i < map->count && inode_expand (&store->table, inode) != NULL)
      tidy_now (store, inode);
  }
}

/* With no lock.  It is a failure if the bytes would take more room, or be
 * split.
 */
static int
stage_move (struct patch *patch, const struct extent *old, uint32_t room)
{
  uint8_t *bytes;
  int result = patch_take_out (patch, old, &bytes);

  if (result == 0)
    result = patch_add (patch, old->offset, bytes, old->length, room,
                        old->flags & EXTENT_RESERVED);
  free (bytes);
  if (result == 0 &&
      (patch->count != 2 || patch->edits[1].extent.capacity < room ||
       patch->edits[1].extent.capacity > old->capacity))
    return -ENOSPC;
  return result;
}

enum remedy {
  NO_REMEDY,
  SUM,
  SHRINK,
  MOVE,
};

static int
stage_remedy (struct patch *patch, struct extent extent, enum remedy remedy)
{
  int result = 0;

  if (remedy == MOVE)
    return stage_move (patch, &extent,
                       extent.flags & EXTENT_RESERVED ? extent.capacity
                                                      : extent.length);
  if (remedy == SHRINK)
    return extent.length == 0 ? patch_note (patch, EDIT_REMOVE, &extent)
                              : stage_move (patch, &extent, extent.length);
  if (extent.length == 0)
    extent.checksum = 0;
  else if ((extent.flags & EXTENT_SUSPENDED) == 0)
    result = data_checksum (patch->store, patch->inode, &extent, extent.length,
                            &extent.checksum);
  extent.flags = (uint8_t)((extent.flags & ~EXTENT_SUSPENDED) | EXTENT_SUMMED);
  return result < 0 ? result : patch_note (patch, EDIT_UPDATE, &extent);
}

/* The claim lasts for one extent, so that writers never wait long. */
static int
apply_remedy (struct store *store, struct inode *inode, struct extent extent,
              enum remedy remedy)
{
  struct patch patch;
  int result = data_begin (&patch, store, inode, 0, 0, DATA_BACKGROUND);

  if (result < 0)
    return result;
  result = stage_remedy (&patch, extent, remedy);
  store_lock (store);
  if (result == 0)
    result = journal_admit (&store->journal, 0, 0, true);
  if (result >= 0) {
    if (remedy != SUM)
      store->moved_bytes += extent.length;
    patch_edit (&patch, inode);
  }
  patch_discard (&patch);
  inode_unclaim (store, inode);
  return MIN (result, 0);
}

static enum remedy
choose_remedy (const struct store *store, const struct inode *inode,
               const struct extent *extent)
{
  if (tidy_has_slack (store, extent) && inode_body (inode)->writers == 0 &&
      !space_is_shared (&store->space, extent->address))
    return SHRINK;
  return extent->flags & EXTENT_SUMMED ? NO_REMEDY : SUM;
}

/* Returns false if the inode has to stay in the queue. */
static bool
tidy_inode (struct store *store, struct inode *inode, int64_t deadline)
{
  const struct extent_map *map = &inode_body (inode)->extents;
  const uint64_t version = inode->version;
  uint64_t offset = 0;
  bool is_done = true;
  size_t index;

  while ((index = extent_map_seek (map, offset)) < map->count) {
    const struct extent extent = *extent_at (map, index);
    const enum remedy remedy = choose_remedy (store, inode, &extent);
    int result;

    offset = extent.offset + 1;
    if (remedy == NO_REMEDY)
      continue;
    if (!inode_can_claim (store, inode) || clock_monotonic () > deadline)
      return false;
    result = apply_remedy (store, inode, extent, remedy);
    if (inode->version != version || is_leased (inode))
      return false;
    if (result < 0 && remedy == SHRINK && (extent.flags & EXTENT_SUMMED) == 0) {
      if (!inode_can_claim (store, inode))
        return false;
      result = apply_remedy (store, inode, extent, SUM);
      if (inode->version != version || is_leased (inode))
        return false;
    }
    /* A tighter fit is not worth waiting for room, or for damage to heal. */
    if (result < 0 && ((extent.flags & EXTENT_SUMMED) == 0 ||
                       (result != -ENOSPC && result != -EIO))) {
      inode_body (inode)->written = clock_monotonic () + RETRY_TIME;
      is_done = false;
    }
  }
  return is_done && !inode_body (inode)->is_claimed;
}

/* A body that is dropped forgets its barrier. */
static bool
is_ready (const struct store *store, const struct inode_body *body,
          int64_t quiet_since)
{
  return body->written <= quiet_since && !body->is_claimed &&
         journal_is_durable (&store->journal, body->barrier);
}

void
tidy_queue (struct store *store, int64_t quiet_since, int64_t deadline)
{
  const struct id_list queue = store->untidy;

  store->untidy = (struct id_list){ 0 };
  for (size_t i = 0; i < queue.count; i++) {
    struct inode *inode = table_live_inode (&store->table, queue.ids[i]);
    struct inode_body *body = inode != NULL ? inode_body (inode) : NULL;

    if (body == NULL || !body->is_untidy)
      continue;
    /* These are queued again when they are closed, if they live on. */
    if (body->leases > 0 || body->links == 0) {
      body->is_untidy = false;
      continue;
    }
    body->pins++;
    if (is_ready (store, body, quiet_since) &&
        tidy_inode (store, inode, deadline) &&
        journal_is_durable (&store->journal, body->barrier))
      body->is_untidy = false;
    else
      tidy_enqueue (store, inode);
    inode_unpin (store, inode);
    if (i % SCAN_SLICE == SCAN_SLICE - 1)
      store_pause (store);
  }
  free (queue.ids);
}

static void
move_out (struct store *store, struct inode *inode)
{
  uint64_t offset = 0;
  bool is_pinned = false;

  for (;;) {
    struct extent_map scratch;
    const struct extent_map *map = inode_extents (inode, &scratch);
    size_t index = extent_map_seek (map, offset);
    struct extent extent;

    while (index < map->count &&
           (extent_at (map, index)->length == 0 ||
            !space_is_closed (&store->space, extent_at (map, index)->address) ||
            space_is_shared (&store->space, extent_at (map, index)->address)))
      index++;
    if (index == map->count || !inode_can_claim (store, inode))
      break;
    extent = *extent_at (map, index);
    offset = extent.offset + 1;
    is_pinned = is_pinned || inode_pin (store, inode) == 0;
    if (!is_pinned || apply_remedy (store, inode, extent, MOVE) == -EBUSY)
      break;
  }
  if (is_pinned)
    inode_unpin (store, inode);
}

void
tidy_zones (struct store *store, uint32_t sixteenths)
{
  struct space *space = &store->space;
  const struct geometry *geometry = &space->geometry;
  uint32_t zones[MOVE_BYTES / MIB];
  /* Finding the owners takes a scan of the table, so do many zones at once. */
  const uint32_t limit =
      (uint32_t)MIN (divide_up (MOVE_BYTES, geometry->zone_size),
                     geometry->zone_count / 16 + 1);
  const uint32_t count =
      geometry_is_fixed (geometry)
          ? 0
          : space_close_sparse_zones (space, sixteenths, zones, limit);

  if (count == 0)
    return;
  for (uint32_t i = 0; i < count; i++) {
    const uint64_t address = geometry_zone_address (geometry, zones[i]);

    cache_fetch (store->cache, address,
                 address + MIN (geometry->zone_size, MOVE_BYTES));
  }
  for (uint32_t id = ROOT_ID; id < store->table.id_end && !store->is_stopping;
       id++) {
    struct inode *inode = table_live_inode (&store->table, id);

    if (inode != NULL && S_ISREG (inode->mode) &&
        (inode->flags & INODE_SHADOW) == 0)
      move_out (store, inode);
    if (id % SCAN_SLICE == 0)
      store_pause (store);
  }
  journal_wait (&store->journal, journal_ticket (&store->journal));
  space_reopen_zones (space);
}
