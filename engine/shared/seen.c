#include "engine/shared/seen.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "engine/shared/at.h"
#include "engine/shared/border.h"

#define SEEK_STEPS 1024

static void
copy_body (struct sight *sight, struct seen *seen)
{
  const uint64_t place =
      atomic_load_explicit (&seen->inode.place, memory_order_relaxed);
  const uint64_t offset =
      sight->image->half + seen->id * sizeof (struct inode) - place;
  const void *body = NULL;

  seen->map_offset = offset + offsetof (struct inode_body, extents);
  if ((place & PLACE_INLINE) == 0)
    body = sight_reach (sight, offset, sizeof seen->body);
  if (body != NULL) {
    memcpy (&seen->body, body, BODY_READERS_BYTES);
    sight_hold_copy ();
    return;
  }
  memset (&seen->body, 0, BODY_READERS_BYTES);
  inode_unpack (&seen->inode, &seen->body.extents);
  seen->body.allocated = seen->body.extents.only.capacity;
  seen->body.links = 1;
}

bool
see_inode (struct sight *sight, uint64_t id, struct seen *seen)
{
  if (id >= sight->slot_count)
    return false;
  seen->id = (uint32_t)id;
  seen->is_marked = image_is_marked (sight->image, seen->id);
  memcpy (&seen->inode, &image_inodes (sight->image)[id], sizeof seen->inode);
  sight_hold_copy ();
  if (seen->inode.mode != 0)
    copy_body (sight, seen);
  return sight_check (sight, seen->id) && seen->inode.mode != 0;
}

static int64_t
access_time (const struct image *image, const struct seen *seen)
{
  int64_t time;

  if (!seen->is_marked || (seen->inode.flags & INODE_READ_ONLY) != 0)
    return atomic_load_explicit (&seen->inode.atime, memory_order_relaxed);
  time = atomic_load_explicit (&image->marks->time, memory_order_relaxed);
  return MAX (time, seen->inode.ctime);
}

void
seen_stat (const struct sight *sight, const struct seen *seen,
           struct memfis_stat *stat)
{
  const struct inode *inode = &seen->inode;
  const bool is_device = S_ISCHR (inode->mode) || S_ISBLK (inode->mode);

  *stat = (struct memfis_stat){
    .id = seen->id,
    .version = atomic_load_explicit (&inode->version, memory_order_relaxed),
    .size = inode->size,
    .allocated = seen->body.allocated,
    .rdev = is_device ? seen->body.rdev : 0,
    .atime = access_time (sight->image, seen),
    .mtime = inode->mtime,
    .ctime = inode->ctime,
    .mode = inode->mode,
    .uid = inode->uid,
    .gid = inode->gid,
    .links = seen->body.links,
    .flags = (inode->flags & INODE_READ_ONLY ? MEMFIS_STAT_READ_ONLY : 0) |
             (seen->body.border & BORDER_SEALED ? STORE_STAT_SEALED : 0) |
             (seen->body.leases > 0 ? MEMFIS_STAT_ATTACHED : 0) |
             (seen->body.is_kernel_owned ? MEMFIS_STAT_KERNEL_OWNED : 0),
  };
}

const char *
seen_text (struct sight *sight, const struct seen *seen)
{
  sight->is_spoilt |= seen->body.text_length > MEMFIS_PATH_MAX;
  return sight->is_spoilt
             ? NULL
             : sight_reach (sight, (uint64_t)seen->body.text * IMAGE_UNIT,
                            seen->body.text_length);
}

/* Returns the leaf's extents, and in *COUNT how many; or NULL. */
static const struct extent *
open_leaf (struct sight *sight, const struct seen *seen,
           const struct extent_leaf *leaves, size_t index, size_t *count)
{
  const struct extent_map *map = &seen->body.extents;
  const uint64_t distance =
      (uint64_t)__atomic_load_n (&leaves[index].distance, __ATOMIC_RELAXED);
  const uint32_t start =
      __atomic_load_n (&leaves[index].start, __ATOMIC_RELAXED);
  const uint32_t end =
      index + 1 < map->leaf_count
          ? __atomic_load_n (&leaves[index + 1].start, __ATOMIC_RELAXED)
          : map->count;

  *count = end - start;
  if (*count - 1 < LEAF_EXTENTS)
    return sight_reach (sight, seen->map_offset + distance,
                        *count * sizeof (struct extent));
  sight->is_spoilt = true;
  return NULL;
}

static bool
search_leaves (struct sight *sight, const struct seen *seen, uint64_t offset,
               struct extent *extent)
{
  const struct extent_map *map = &seen->body.extents;
  const struct extent_leaf *leaves =
      sight_reach (sight, seen->map_offset + (uint64_t)map->leaves.distance,
                   (uint64_t)map->leaf_count * sizeof *leaves);
  const struct extent *extents;
  size_t low = 0, count, slot;

  if (leaves == NULL)
    return false;
  for (size_t high = map->leaf_count; high - low > 1;) {
    const size_t middle = (low + high) / 2;

    extents = open_leaf (sight, seen, leaves, middle, &count);
    if (extents != NULL && extents->offset <= offset)
      low = middle;
    else
      high = middle;
  }
  extents = open_leaf (sight, seen, leaves, low, &count);
  if (extents == NULL)
    return false;
  slot = extents_before (extents, count, offset + 1);
  if (slot > 0 && extent_end (&extents[slot - 1]) > offset)
    slot--;
  if (slot == count) {
    extents = low + 1 < map->leaf_count
                  ? open_leaf (sight, seen, leaves, low + 1, &count)
                  : NULL;
    slot = 0;
  }
  if (extents != NULL)
    *extent = extents[slot];
  sight_hold_copy ();
  return extents != NULL;
}

bool
see_extent (struct sight *sight, const struct seen *seen, uint64_t offset,
            struct extent *extent)
{
  const struct extent_map *map = &seen->body.extents;
  bool is_found = map->count > 0;

  if (map->leaf_count == 0)
    *extent = map->only;
  else {
    is_found = search_leaves (sight, seen, offset, extent);
    is_found = sight_check (sight, seen->id) && is_found;
  }
  return is_found && extent->length <= EXTENT_LIMIT &&
         (extent->offset > offset || extent_end (extent) > offset);
}

uint64_t
see_stretch (struct sight *sight, const struct seen *seen, uint64_t offset,
             struct extent *extent)
{
  uint64_t stop = seen->inode.size;

  if (see_extent (sight, seen, offset, extent)) {
    if (extent->offset <= offset)
      return MIN (stop, extent_end (extent));
    stop = MIN (stop, extent->offset);
  }
  *extent = (struct extent){ 0 };
  return stop;
}

static int64_t
seek_data_or_hole (struct sight *sight, const struct seen *seen,
                   int64_t *offset, bool wants_data)
{
  const uint64_t size = MIN (seen->inode.size, INT64_MAX);
  uint64_t at = (uint64_t)*offset;

  if (at >= size)
    return -ENXIO;
  for (int steps = 0; steps < SEEK_STEPS && at < size; steps++) {
    struct extent extent;
    const uint64_t stop = see_stretch (sight, seen, at, &extent);

    if ((extent.flags & EXTENT_RESERVED) != 0 && !sight->is_spoilt) {
      *offset = (int64_t)at;
      return -ENODATA;
    }
    if ((extent.length > 0) == wants_data)
      return (int64_t)at;
    at = stop;
  }
  if (at >= size)
    return wants_data ? -ENXIO : (int64_t)size;
  if (!sight->is_spoilt)
    *offset = (int64_t)at;
  return -EINPROGRESS;
}

int64_t
see_seek (struct sight *sight, const struct seen *seen, uint64_t position,
          int64_t *offset, int whence)
{
  const uint64_t base = whence == SEEK_CUR   ? position
                        : whence == SEEK_END ? seen->inode.size
                                             : 0;
  int64_t result;

  if (whence == SEEK_DATA || whence == SEEK_HOLE)
    return seek_data_or_hole (sight, seen, offset, whence == SEEK_DATA);
  if ((whence != SEEK_SET && whence != SEEK_CUR && whence != SEEK_END) ||
      __builtin_add_overflow ((int64_t)base, *offset, &result) || result < 0)
    return -EINVAL;
  return result;
}
