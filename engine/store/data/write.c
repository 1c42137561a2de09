/* Writing at an offset: in place where an extent of the file's own has room,
 * and otherwise by rebuilding a stretch of the file in new blocks.  The parts
 * in place come last, after every allocation and read, so that a write that is
 * refused changes nothing.
 */

#include <stdlib.h>

#include "engine/base/array.h"
#include "engine/store/core/chores.h"
#include "engine/store/data/data.h"

/* A growing file moves to this much more room, until it has whole blocks. */
#define GROWTH_FACTOR 4
/* So many extents in one window are joined, so that maps stay small. */
#define CROWD 8
/* With one part in so many of the volume free, new blocks are easily had. */
#define ROOMY_SHARE 8

struct write {
  struct patch *patch;
  const struct extent_map *map;
  const uint8_t *data; /* For OFFSET; NULL means zeros. */
  uint64_t offset, end;
  uint64_t at; /* The patch has all before it, so the map is stale there. */
  uint64_t *in_place; /* Where each part starts that is left for last. */
  size_t in_place_count, in_place_capacity;
  /* The cache takes whole units, so old bytes fill up the first and the last.
   */
  uint8_t head_bytes[BLOCK_UNIT], tail_bytes[BLOCK_UNIT];
};

/* A part that goes in place.  From HEAD to FROM and from STOP to TAIL are old
 * bytes; from FROM to AT, zeros.
 */
struct part {
  struct extent extent;
  uint64_t head, from, at, stop, tail;
};

/* A stretch to rebuild; the extents from FIRST up to LAST start within it. */
struct stretch {
  uint64_t start, limit;
  size_t first, last;
};

static const uint8_t *
data_at (const struct write *write, uint64_t offset)
{
  return write->data != NULL ? write->data + (offset - write->offset) : NULL;
}

static uint64_t
untouched_from (const struct write *write)
{
  return write->at == write->offset ? 0 : write->at;
}

static int
read_old (const struct write *write, void *buffer, uint64_t offset,
          uint64_t end)
{
  const struct patch *patch = write->patch;
  ssize_t result;

  if (offset >= end)
    return 0;
  result = data_read (patch->store, patch->inode, buffer, end - offset, offset,
                      patch->flags & DATA_DIRECT, NULL);
  return (int)MIN (result, 0);
}

static bool
is_shared (const struct patch *patch, const struct extent *extent)
{
  bool shared;

  store_lock (patch->store);
  shared = space_is_shared (&patch->store->space, extent->address);
  store_unlock (patch->store);
  return shared;
}

/* Whether the write runs on from the extent into a hole in the same window. */
static bool
outgrows (const struct write *write, size_t index)
{
  const uint64_t room_end = extent_room_end (write->map, index);

  return write->end > room_end &&
         room_end < window_end (extent_at (write->map, index)->offset) &&
         (index + 1 == write->map->count ||
          extent_at (write->map, index + 1)->offset > room_end);
}

static bool
goes_in_place (const struct write *write, size_t index)
{
  return write->at < extent_room_end (write->map, index) &&
         !outgrows (write, index) &&
         !is_shared (write->patch, extent_at (write->map, index));
}

static bool
loses_checksum (const struct write *write, const struct extent *extent)
{
  return (extent->flags & EXTENT_SUSPENDED) != 0 ||
         ((extent->flags & EXTENT_SUMMED) != 0 && extent->length > 0 &&
          write->offset < extent_end (extent));
}

static int
drop_checksum (const struct write *write, const struct extent *old)
{
  struct store *store = write->patch->store;
  struct inode *inode = write->patch->inode;
  struct inode_body *body = inode_body (inode);
  struct change change = { .store = store };
  struct extent extent = *old;
  int result;

  extent.flags &= (uint8_t) ~(EXTENT_SUMMED | EXTENT_SUSPENDED);
  store_lock (store);
  result = change_admit (&change, RECORD_EXTENT_BYTES,
                         inode_is_plain (inode) ? TABLE_UNPLAIN_BYTES : 0);
  if (result >= 0) {
    inode_set_extent (&store->table, inode, &extent);
    record_extent (records_for (store, inode), id_of (store, inode), &extent);
    if (body->links > 0 && body->born != journal_ticket (&store->journal))
      body->barrier = journal_ticket (&store->journal);
    tidy_later (store, inode);
    inode_settle (&store->table, inode);
  }
  store_unlock (store);
  return MIN (result, 0);
}

static struct part
part_at (const struct write *write, uint64_t at)
{
  const size_t index = extent_map_seek (write->map, at + 1) - 1;
  struct part part = { .extent = *extent_at (write->map, index), .at = at };
  const uint64_t base = part.extent.offset, old_end = extent_end (&part.extent);

  part.stop = MIN (write->end, extent_room_end (write->map, index));
  part.from = MIN (at, old_end);
  part.head = base + round_down (part.from - base, BLOCK_UNIT);
  part.tail = MAX (
      part.stop, MIN (old_end, base + round_up (part.stop - base, BLOCK_UNIT)));
  return part;
}

static int
pass_barrier (const struct patch *patch)
{
  struct store *store = patch->store;
  struct inode_body *body = inode_body (patch->inode);
  int result = 0;

  store_lock (store);
  if (!journal_is_durable (&store->journal, body->barrier))
    result = journal_wait (&store->journal, body->barrier);
  store_unlock (store);
  return result < 0 ? -EROFS : 0;
}

static int
write_part (const struct write *write, struct part part)
{
  struct patch *patch = write->patch;
  struct extent *extent = &part.extent;
  uint32_t *sum = extent->flags & EXTENT_SUMMED ? &extent->checksum : NULL;
  const struct cache_piece pieces[] = {
    { write->head_bytes, part.from - part.head, NULL },
    { NULL, part.at - part.from, sum },
    { data_at (write, part.at), part.stop - part.at, sum },
    { write->tail_bytes, part.tail - part.stop, NULL },
  };
  const struct freshness fresh = { extent->length, extent->checksum };
  int result = cache_write (patch->store->cache,
                            extent->address + (part.head - extent->offset),
                            pieces, 4, (patch->flags & DATA_DIRECT) != 0, true);

  if (result < 0 || part.stop <= extent_end (extent))
    return result;
  extent->length = (uint32_t)(part.stop - extent->offset);
  result = patch_note (patch, EDIT_UPDATE, extent);
  if (result == 0 && sum != NULL)
    patch_note_fresh (patch, fresh);
  return result;
}

/* Only the first part can have a head, and only the last a tail. */
static int
write_in_place (struct write *write)
{
  const size_t count = write->in_place_count;
  const struct part first = part_at (write, write->in_place[0]);
  const struct part last = part_at (write, write->in_place[count - 1]);
  int result = read_old (write, write->head_bytes, first.head, first.from);

  if (result == 0)
    result = read_old (write, write->tail_bytes, last.stop, last.tail);
  if (result == 0 && first.at < write->patch->inode->size)
    result = patch_promise (write->patch);
  /* All at once, so that one commit does for them. */
  for (size_t i = 0; i < count && result == 0; i++) {
    const struct part part = part_at (write, write->in_place[i]);

    if (loses_checksum (write, &part.extent))
      result = drop_checksum (write, &part.extent);
  }
  if (result == 0)
    result = pass_barrier (write->patch);
  for (size_t i = 0; i < count && result == 0; i++)
    result = write_part (write, part_at (write, write->in_place[i]));
  return result;
}

/* Widens a stretch to its whole window if that has many small extents. */
static void
gather_crowd (const struct write *write, struct stretch *stretch)
{
  const struct extent_map *map = write->map;
  const uint64_t limit = window_end (write->at);
  uint64_t start = MAX (limit - EXTENT_LIMIT, untouched_from (write));
  const size_t first = extent_map_seek (map, start);
  const size_t last = extent_map_seek (map, limit);

  if (last - first < CROWD || extent_end (extent_at (map, last - 1)) > limit ||
      first > stretch->first)
    return;
  if (first > 0)
    start = MAX (start, extent_room_end (map, first - 1));
  *stretch = (struct stretch){ start, limit, first, last };
}

/* NEXT is the first extent that starts after the write's position. */
static struct stretch
choose_stretch (const struct write *write, size_t next)
{
  const struct extent_map *map = write->map;
  const struct extent *before = next > 0 ? extent_at (map, next - 1) : NULL;
  const uint64_t room_end =
      before != NULL ? extent_room_end (map, next - 1) : 0;
  struct stretch stretch = {
    .start = MAX (MAX (round_down (write->at, HOLE_ALIGNMENT), room_end),
                  untouched_from (write)),
    .limit = window_end (write->at),
    .first = next,
    .last = next,
  };

  if (before != NULL &&
      (write->at < room_end ||
       (stretch.start == room_end && before->offset >= untouched_from (write) &&
        window_end (before->offset) == stretch.limit))) {
    stretch.start = before->offset;
    stretch.limit = MAX (window_end (before->offset), extent_end (before));
    stretch.first--;
  }
  if (next < map->count)
    stretch.limit = MIN (stretch.limit, extent_at (map, next)->offset);
  if (write->at >= room_end)
    gather_crowd (write, &stretch);
  return stretch;
}

static uint64_t
choose_room (const struct write *write, const struct stretch *stretch,
             uint64_t length)
{
  const struct extent_map *map = write->map;
  const uint64_t most = stretch->limit - stretch->start;
  const struct extent *old;

  if (stretch->first == stretch->last) {
    const bool continues =
        write->at > write->offset ||
        (stretch->first > 0 &&
         extent_end (extent_at (map, stretch->first - 1)) == stretch->start);

    return continues && most == EXTENT_LIMIT ? most : length;
  }
  old = extent_at (map, stretch->last - 1);
  if (stretch->last - stretch->first > 1)
    return MAX (length, MIN (most, write->patch->size - stretch->start));
  if (length > old->capacity)
    return MIN (most, MAX (length, (uint64_t)old->capacity * GROWTH_FACTOR));
  return MAX (length, MIN (most, old->capacity));
}

static int
rebuild (struct write *write, size_t next)
{
  const struct stretch stretch = choose_stretch (write, next);
  const uint64_t at = write->at, stop = MIN (write->end, stretch.limit);
  const uint8_t *data = data_at (write, at);
  uint64_t end = stop, room;
  uint8_t *merged = NULL, flags = 0;
  int result = 0;

  for (size_t i = stretch.first; i < stretch.last && result == 0; i++) {
    const struct extent *old = extent_at (write->map, i);

    if (old->length > 0)
      end = MAX (end, extent_end (old));
    flags |= old->flags & EXTENT_RESERVED;
    result = patch_note (write->patch, EDIT_REMOVE, old);
  }
  room = flags != 0 && stretch.last - stretch.first > 1
             ? stretch.limit - stretch.start
             : choose_room (write, &stretch, end - stretch.start);
  if (result == 0 && (data == NULL || stretch.start < at || end > stop)) {
    merged = calloc (1, end - stretch.start);
    if (merged == NULL)
      return -ENOMEM;
    result = read_old (write, merged, stretch.start, at);
    if (result == 0)
      result = read_old (write, merged + (stop - stretch.start), stop, end);
    if (data != NULL)
      memcpy (merged + (at - stretch.start), data, stop - at);
    data = merged;
  }
  if (result == 0)
    result = patch_add (write->patch, stretch.start, data, end - stretch.start,
                        room, flags);
  free (merged);
  write->at = stop;
  return result;
}

static int
leave_for_last (struct write *write, size_t index)
{
  if (array_reserve (&write->in_place, &write->in_place_capacity,
                     write->in_place_count + 1, sizeof *write->in_place) < 0)
    return -ENOMEM;
  write->in_place[write->in_place_count++] = write->at;
  write->at = MIN (write->end, extent_room_end (write->map, index));
  return 0;
}

static bool
is_roomy (struct store *store, uint64_t bytes)
{
  bool has_room;

  store_lock (store);
  has_room =
      space_free_bytes (&store->space, journal_kept_zones (&store->journal)) >
      bytes + geometry_bytes (&store->space.geometry) / ROOMY_SHARE;
  store_unlock (store);
  return has_room;
}

/* A checksum that the volume may have had for long is checked against the
 * volume, since the cache would not show damage that came later.
 */
static int
check_extent (const struct write *write, const struct extent *extent)
{
  struct store *store = write->patch->store;
  struct inode *inode = write->patch->inode;
  bool is_fresh;

  store_lock (store);
  is_fresh = inode_body (inode)->born == journal_ticket (&store->journal);
  store_unlock (store);
  return (int)MIN (0, data_read (store, inode, NULL, extent->length,
                                 extent->offset, is_fresh ? 0 : DATA_DIRECT,
                                 NULL));
}

/* An extent is checked before it loses its checksum, or the next one would
 * bless any damage.  One that is overwritten whole needs neither the read nor
 * the commit if it moves to new blocks.  A damaged one moves too, if the write
 * or the cache has all its bytes.
 */
static int
plan_next (struct write *write)
{
  const size_t next = extent_map_seek (write->map, write->at + 1);
  struct extent extent;
  bool is_covered;
  int result;

  if (next == 0 || !goes_in_place (write, next - 1))
    return rebuild (write, next);
  extent = *extent_at (write->map, next - 1);
  if (!loses_checksum (write, &extent))
    return leave_for_last (write, next - 1);
  is_covered = write->at == extent.offset && write->end >= extent_end (&extent);
  if (is_covered && (extent.flags & EXTENT_RESERVED) == 0 &&
      is_roomy (write->patch->store, write->end - write->at))
    return rebuild (write, next);
  result = check_extent (write, &extent);
  if (result == -EIO)
    return rebuild (write, next);
  return result < 0 ? result : leave_for_last (write, next - 1);
}

int
patch_write (struct patch *patch, uint64_t offset, const void *data,
             uint64_t length)
{
  struct write write;
  int result = 0;

  if (offset > FILE_SIZE_LIMIT || length > FILE_SIZE_LIMIT - offset)
    return -EFBIG;
  if (length == 0)
    return 0;
  /* Field by field, to leave the two buffers alone. */
  write.patch = patch;
  write.map = &inode_body (patch->inode)->extents;
  write.data = data;
  write.offset = write.at = offset;
  write.end = offset + length;
  write.in_place = NULL;
  write.in_place_count = write.in_place_capacity = 0;
  patch_note_overwrite (patch, offset);
  patch->size = MAX (patch->size, write.end);
  while (write.at < write.end && result == 0)
    result = plan_next (&write);
  if (result == 0 && write.in_place_count > 0)
    result = write_in_place (&write);
  free (write.in_place);
  return result;
}

int64_t
data_write (struct store *store, const struct store_at *by, struct inode *inode,
            const void *data, size_t length, int64_t offset, uint32_t flags)
{
  struct patch patch;
  int result;

  if (length == 0)
    return offset < 0 ? (int64_t)inode->size : offset;
  result = data_begin (&patch, store, inode, offset, length, flags);
  if (result < 0)
    return result;
  patch.writer = by->user;
  if (offset < 0)
    offset = (int64_t)patch.size;
  result = data_end (&patch, by,
                     patch_write (&patch, (uint64_t)offset, data, length));
  tidy_postpone (inode);
  return result < 0 ? result : offset;
}
