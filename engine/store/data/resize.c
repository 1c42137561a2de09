/* Truncating, punching holes and reserving blocks. */

#include <linux/falloc.h>
#include <stdlib.h>

#include "engine/store/data/data.h"

/* The blocks stay, shared or not; only length and checksum change. */
static int
cut (struct patch *patch, const struct extent *old, uint64_t end, uint8_t flags)
{
  struct extent extent = *old;
  int result = 0;

  extent.length = (uint32_t)(end - extent.offset);
  extent.flags =
      (uint8_t)((extent.flags & EXTENT_CLONED) | EXTENT_SUMMED | flags);
  extent.checksum = 0;
  if (extent.length > 0)
    result = data_checksum (patch->store, patch->inode, old, extent.length,
                            &extent.checksum);
  patch->has_cut = true;
  return result < 0 ? result : patch_note (patch, EDIT_UPDATE, &extent);
}

int
patch_take_out (struct patch *patch, const struct extent *old, uint8_t **bytes)
{
  ssize_t result;

  *bytes = malloc (old->length);
  result = *bytes != NULL ? patch_note (patch, EDIT_REMOVE, old) : -ENOMEM;
  if (result == 0)
    result = data_read (patch->store, patch->inode, *bytes, old->length,
                        old->offset, 0, NULL);
  return (int)MIN (result, 0);
}

/* Blocks are freed by whole extents, so what is left of one moves to new ones.
 */
static int
carve (struct patch *patch, const struct extent *old, uint64_t from,
       uint64_t end)
{
  const uint64_t head = from - old->offset, tail = extent_end (old) - end;
  uint8_t *bytes;
  int result = patch_take_out (patch, old, &bytes);

  if (result == 0)
    result = patch_add (patch, old->offset, bytes, head, head, 0);
  if (result == 0)
    result = patch_add (patch, end, bytes + (end - old->offset), tail, tail, 0);
  free (bytes);
  return result;
}

/* For a hole that ends within the extent.  Zeros need no room. */
static int
punch_inside (struct patch *patch, const struct extent *extent, uint64_t from,
              uint64_t end, uint8_t flags)
{
  const size_t count = patch->count;

  if (flags == 0 && round_up (from, HOLE_ALIGNMENT) + HOLE_ALIGNMENT <= end) {
    if (carve (patch, extent, from, end) == 0 && patch_promise (patch) == 0)
      return 0;
    patch_rewind (patch, count);
  }
  return patch_write (patch, from, NULL, end - from);
}

/* With FLAGS of EXTENT_RESERVED, the blocks stay. */
static int
punch (struct patch *patch, uint64_t offset, uint64_t end, uint8_t flags)
{
  const struct extent_map *map = &inode_body (patch->inode)->extents;
  int result = 0;

  patch_note_overwrite (patch, offset);
  for (size_t i = MIN (extent_map_seek_data (map, offset),
                       extent_map_seek (map, offset));
       i < map->count && extent_at (map, i)->offset < end && result == 0; i++) {
    const struct extent *extent = extent_at (map, i);
    const uint64_t from = MAX (offset, extent->offset);

    if (end < extent_end (extent))
      result = punch_inside (patch, extent, from, end, flags);
    else if (offset > extent->offset || flags != 0)
      result = cut (patch, extent, from, flags);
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
      struct extent extent = *extent_at (map, next - 1);

      extent.flags |= EXTENT_RESERVED;
      if (extent_end (&extent) < MIN (stop, end))
        result = patch_note (patch, EDIT_UPDATE, &extent);
    }
    else {
      stop = next < map->count ? MIN (end, extent_at (map, next)->offset) : end;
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
  result = data_begin (&patch, store, inode, 0, size, 0);
  if (result < 0)
    return result;
  if (size <= patch.size)
    result = punch (&patch, size, UINT64_MAX, 0);
  patch.size = size;
  return data_end (&patch, by, result);
}

int
data_fallocate (struct store *store, const struct store_at *by,
                struct inode *inode, int mode, uint64_t offset, uint64_t length)
{
  const bool punches = mode == (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE);
  const int others = mode & ~FALLOC_FL_KEEP_SIZE;
  const uint64_t end = offset + length;
  struct patch patch;
  int result;

  if (others != 0 && others != FALLOC_FL_ZERO_RANGE && !punches)
    return -EOPNOTSUPP;
  if (length == 0)
    return -EINVAL;
  if (offset > FILE_SIZE_LIMIT || length > FILE_SIZE_LIMIT - offset)
    return -EFBIG;
  result = data_begin (&patch, store, inode, 0, punches ? 0 : end, 0);
  if (result < 0)
    return result;
  patch.writer = by->user;
  if ((mode & FALLOC_FL_KEEP_SIZE) == 0)
    patch.size = MAX (patch.size, end);
  /* First what may find no room, then what cannot be undone. */
  if (!punches)
    result = reserve (&patch, offset, end);
  if (result == 0 && others != 0)
    result = punch (&patch, offset, end, punches ? 0 : EXTENT_RESERVED);
  return data_end (&patch, by, result);
}
