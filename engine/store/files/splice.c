/* Giving one file a range of another, at the same offset, in one change.  The
 * extents that lie wholly within the range are shared; only its ragged ends are
 * copied.
 */

#include <stdlib.h>

#include "engine/store/core/access.h"
#include "engine/store/core/chores.h"
#include "engine/store/core/errand.h"
#include "engine/store/files/file.h"
#include "engine/store/core/quota.h"

struct splice {
  struct patch patch; /* Of the target. */
  struct inode *source;
  uint64_t start, end;
  uint64_t shift; /* In a join: how much further on the target has them. */
};

/* For the holder of the claim. */
static struct extent
extent_of (const struct inode *inode, size_t index)
{
  return *extent_at (&inode_body (inode)->extents, index);
}

/* Whether the bytes on both sides of OFFSET are in one EXTENT. */
static bool
straddles (const struct inode *inode, uint64_t offset, struct extent *extent)
{
  const struct extent_map *map = &inode_body (inode)->extents;
  const size_t index = extent_map_seek_data (map, offset);

  if (index == map->count)
    return false;
  *extent = extent_of (inode, index);
  return extent->offset < offset;
}

static uint64_t
border_before (const struct inode *inode, uint64_t offset)
{
  struct extent extent;

  return straddles (inode, offset, &extent) ? extent.offset : offset;
}

static uint64_t
border_after (const struct inode *inode, uint64_t offset)
{
  struct extent extent;

  return straddles (inode, offset, &extent) ? extent_end (&extent) : offset;
}

/* Reads what INODE has from FROM to TO into BYTES, which begin at BASE. */
static int
read_part (struct store *store, struct inode *inode, uint8_t *bytes,
           uint64_t base, uint64_t from, uint64_t to)
{
  const ssize_t result = from < to
                             ? data_read (store, inode, bytes + (from - base),
                                          to - from, from, 0, NULL)
                             : 0;

  return (int)MIN (result, 0);
}

/* Stages in new blocks what the target will hold from AT to END. */
static int
copy_edge (struct splice *splice, uint64_t at, uint64_t end)
{
  struct patch *patch = &splice->patch;
  int result = 0;

  while (at < end && result == 0) {
    const uint64_t stop = MIN (end, window_end (at));
    uint8_t *bytes = calloc (1, stop - at);

    if (bytes == NULL)
      return -ENOMEM;
    result = read_part (patch->store, patch->inode, bytes, at, at,
                        MIN (stop, splice->start));
    if (result == 0)
      result = read_part (patch->store, splice->source, bytes, at,
                          MAX (at, splice->start), MIN (stop, splice->end));
    if (result == 0)
      result = read_part (patch->store, patch->inode, bytes, at,
                          MAX (at, splice->end), stop);
    if (result == 0)
      result = patch_add (patch, at, bytes, stop - at, stop - at, 0);
    free (bytes);
    at = stop;
  }
  return result;
}

static int
remove_old (struct patch *patch, uint64_t start, uint64_t end)
{
  const struct extent_map *map = &inode_body (patch->inode)->extents;
  const size_t last = extent_map_seek (map, end);
  int result = 0;

  for (size_t i = extent_map_seek (map, start); i < last && result == 0; i++) {
    const struct extent extent = extent_of (patch->inode, i);

    result = patch_note (patch, EDIT_REMOVE, &extent);
  }
  return result;
}

static int
share_extent (struct patch *patch, struct extent extent)
{
  struct store *store = patch->store;
  int result;

  extent.flags = EXTENT_CLONED | (extent.flags & EXTENT_SUMMED);
  store_lock (store);
  result = space_share (&store->space, extent_run (&extent), extent.length);
  if (result == 0) {
    result = patch_note (patch, EDIT_ADD, &extent);
    if (result < 0)
      space_release (&store->space, extent_run (&extent));
  }
  store_unlock (store);
  return result;
}

static int
share_middle (struct splice *splice, uint64_t start, uint64_t end)
{
  const struct extent_map *map = &inode_body (splice->source)->extents;
  const size_t last = extent_map_seek (map, end);
  int result = 0;

  for (size_t i = extent_map_seek (map, start); i < last && result == 0; i++) {
    struct extent extent = extent_of (splice->source, i);

    extent.offset += splice->shift;
    if (extent.length > 0)
      result = share_extent (&splice->patch, extent);
  }
  return result;
}

static int
stage_splice (struct splice *splice)
{
  struct patch *patch = &splice->patch;
  const uint64_t outer_start = border_before (patch->inode, splice->start);
  const uint64_t outer_end = border_after (patch->inode, splice->end);
  const uint64_t inner_start =
      MIN (splice->end, border_after (splice->source, splice->start));
  const uint64_t inner_end =
      MAX (inner_start, border_before (splice->source, splice->end));
  int result = remove_old (patch, outer_start, outer_end);

  patch_note_overwrite (patch, splice->start);
  patch->size = MAX (patch->size, splice->end);
  if (result == 0)
    result = copy_edge (splice, outer_start, inner_start);
  if (result == 0)
    result = share_middle (splice, inner_start, inner_end);
  return result < 0 ? result : copy_edge (splice, inner_end, outer_end);
}

static int
stage_join (struct splice *splice)
{
  struct patch *patch = &splice->patch;
  int result;

  splice->shift = patch->size;
  if (splice->end > FILE_SIZE_LIMIT - patch->size)
    return -EFBIG;
  patch->size += splice->end;
  result = remove_old (patch, splice->shift, UINT64_MAX);
  return result < 0 ? result : share_middle (splice, 0, splice->end);
}

typedef int stager (struct splice *splice);

/* With the lock, and the right to claim both. */
static int64_t
splice_claimable (stager *stage, struct store_file *to, struct inode *source,
                  uint64_t offset, uint64_t length)
{
  struct splice splice = { .source = source, .start = offset };
  int result;

  if (inode_body (source)->is_write_leased)
    return -EOPNOTSUPP;
  if (offset >= source->size || length == 0)
    return 0;
  splice.end = offset + MIN (length, source->size - offset);
  inode_claim (to->store, source);
  result = data_begin (&splice.patch, to->store, to->inode,
                       stage == stage_join ? -1 : (int64_t)offset,
                       splice.end - offset, 0);
  if (result == 0) {
    result = data_end (&splice.patch, &to->by, stage (&splice));
    tidy_postpone (to->inode);
  }
  inode_unclaim (to->store, source);
  return result < 0 ? result : (int64_t)(splice.end - offset);
}

static int64_t
share (stager *stage, struct store_file *to, struct store_file *from,
       uint64_t offset, uint64_t length)
{
  struct store *store = to->store;
  int64_t result;
  int synced = 0;

  if (!is_writable (to->flags) || (from->flags & O_ACCMODE) == O_WRONLY)
    return -EBADF;
  if (!S_ISREG (from->inode->mode) || from->inode == to->inode)
    return -EINVAL;
  store_lock (store);
  /* Both or neither, so that two splices cannot each wait for the other. */
  while (!inode_can_claim (store, to->inode) ||
         !inode_can_claim (store, from->inode))
    pthread_cond_wait (&store->released, &store->lock);
  if (from->is_stage)
    accounts_forget (&store->table, from->inode);
  result = splice_claimable (stage, to, from->inode, offset, length);
  errand_conclude (store, result);
  store_unlock (store);
  if (result > 0 && (to->flags & O_DSYNC) != 0)
    synced = plain_sync (store);
  return synced < 0 ? synced : result;
}

int64_t
plain_splice (struct store_file *to, struct store_file *from, uint64_t offset,
              uint64_t length)
{
  return share (stage_splice, to, from, offset, length);
}

int64_t
plain_join (struct store_file *to, struct store_file *from)
{
  return share (stage_join, to, from, 0, UINT64_MAX);
}

/* Whether a write to the range needs no block that the file lacks. */
static bool
has_own_room (struct store_file *file, uint64_t offset, uint64_t end)
{
  const struct extent_map *map = &inode_body (file->inode)->extents;

  store_lock (file->store);
  for (size_t next = extent_map_seek (map, offset + 1);
       offset < end && next > 0 && next <= map->count; next++) {
    const struct extent extent = extent_of (file->inode, next - 1);

    if (extent.offset > offset ||
        space_is_shared (&file->store->space, extent.address))
      break;
    offset = MAX (offset, extent_room_end (map, next - 1));
  }
  store_unlock (file->store);
  return offset >= end;
}

static int
open_stage (struct store_file *file, uint64_t start, uint64_t length,
            struct store_file **opened)
{
  struct change change = { .store = file->store, .user = &file->user };
  struct store_file *stage = NULL;
  int result =
      file_open_unnamed (file->store, &file->user, start, length, &stage);

  if (result < 0)
    return result;
  stage->is_stage = true;
  store_lock (file->store);
  do
    result = quota_lodge_stage (&change, stage->inode, file->inode, start,
                                start + length);
  while (quota_makes_way (&change, &result));
  store_unlock (file->store);
  if (result < 0)
    plain_close (stage);
  else
    *opened = stage;
  return result;
}

/* Whether the file counts as reaching END already. */
static bool
is_paid_up_to (struct store_file *file, uint64_t end)
{
  bool is_paid;

  store_lock (file->store);
  is_paid = end <= inode_weight (file->inode);
  store_unlock (file->store);
  return is_paid;
}

int
plain_open_stage (struct store_file *file, int64_t offset, uint64_t length,
                  uint64_t *start, struct store_file **stage)
{
  int result;

  *start = offset >= 0 ? (uint64_t)offset : file->position;
  if (!is_writable (file->flags))
    return -EBADF;
  if (*start > FILE_SIZE_LIMIT || length > FILE_SIZE_LIMIT - *start)
    return -EFBIG;
  if (file->is_draft)
    return 0;
  result = open_stage (file, *start, length, stage);
  if ((result == -ENOSPC || result == -EMFILE ||
       (result == -EDQUOT && is_paid_up_to (file, *start + length))) &&
      has_own_room (file, *start, *start + length))
    return 0;
  return result;
}
