/* Truncating, punching holes and reserving blocks. */

#include <linux/falloc.h>

#include "engine/store/data.h"

/* The blocks stay, shared or not; only length and checksum change. */
static int
cut (struct patch *patch, const struct extent *old, uint64_t end)
{
  struct extent extent = *old;
  int result;

  extent.length = (uint32_t)(end - extent.offset);
  extent.flags = (uint8_t)((extent.flags & EXTENT_CLONED) | EXTENT_SUMMED);
  result = data_checksum (patch->store, patch->inode, old, extent.length,
                          &extent.checksum);
  patch->has_cut = true;
  return result < 0 ? result : patch_note (patch, EDIT_UPDATE, &extent);
}

/* Blocks are freed by whole extents; a hole within one is written as zeros. */
static int
punch (struct patch *patch, uint64_t offset, uint64_t end)
{
  const struct extent_map *map = &inode_body (patch->inode)->extents;
  int result = 0;

  patch_note_overwrite (patch, offset);
  for (size_t i = MIN (extent_map_seek_data (map, offset),
                       extent_map_seek (map, offset));
       i < map->count && map->items[i].offset < end && result == 0; i++) {
    const struct extent *extent = &map->items[i];
    const uint64_t from = MAX (offset, extent->offset);

    if (end < extent_end (extent))
      result = patch_write (patch, from, NULL, end - from);
    else if (offset > extent->offset)
      result = cut (patch, extent, offset);
    else
      result = patch_note (patch, EDIT_REMOVE, extent);
  }
  return result;
}

static int
reserve (struct patch *patch, uint64_t offset, uint64_t end)
{
  const struct extent_map *map = &inode_body (patch->inode)->extents;
  int result = 0;

  while (offset < end && result == 0) {
    const size_t next = extent_map_seek (map, offset + 1);
    uint64_t stop = next > 0 ? extent_room_end (map, next - 1) : 0;

    if (offset < stop) {
      struct extent extent = map->items[next - 1];

      extent.flags |= EXTENT_RESERVED;
      if (extent_end (&extent) < MIN (stop, end))
        result = patch_note (patch, EDIT_UPDATE, &extent);
    }
    else {
      stop = next < map->count ? MIN (end, map->items[next].offset) : end;
      result =
          patch_add (patch, offset, NULL, 0, stop - offset, EXTENT_RESERVED);
    }
    offset = stop;
  }
  return result;
}

int
data_truncate (struct store *store, const struct store_at *by,
               struct inode *inode, uint64_t size)
{
  struct patch patch;
  int result;

  if (size > FILE_SIZE_LIMIT)
    return -EFBIG;
  result = data_begin (&patch, store, inode, 0);
  if (result < 0)
    return result;
  if (size <= patch.size)
    result = punch (&patch, size, UINT64_MAX);
  patch.size = size;
  return data_end (&patch, by, result);
}

static int
fallocate_step (struct store *store, const struct store_at *by,
                struct inode *inode, int mode, uint64_t offset, uint64_t end)
{
  struct patch patch;
  int result = data_begin (&patch, store, inode, 0);

  if (result < 0)
    return result;
  patch.writer = by->user;
  result = mode & FALLOC_FL_PUNCH_HOLE ? punch (&patch, offset, end)
                                       : reserve (&patch, offset, end);
  if ((mode & FALLOC_FL_KEEP_SIZE) == 0)
    patch.size = MAX (patch.size, end);
  return data_end (&patch, by, result);
}

int
data_fallocate (struct store *store, const struct store_at *by,
                struct inode *inode, int mode, uint64_t offset, uint64_t length)
{
  const int punch_mode = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE;
  const int others = mode & ~FALLOC_FL_KEEP_SIZE;
  int result = 0;

  if (others != 0 && others != FALLOC_FL_ZERO_RANGE && mode != punch_mode)
    return -EOPNOTSUPP;
  if (length == 0)
    return -EINVAL;
  if (offset > FILE_SIZE_LIMIT || length > FILE_SIZE_LIMIT - offset)
    return -EFBIG;
  if (others == FALLOC_FL_ZERO_RANGE)
    result =
        fallocate_step (store, by, inode, punch_mode, offset, offset + length);
  return result < 0
             ? result
             : fallocate_step (store, by, inode, mode, offset, offset + length);
}
