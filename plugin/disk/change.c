/* Writes, zeroes and trims on a disk, one extent at a time.
 *
 * Below, a "piece" is the part of a change that lies in one span, and its
 * address is an offset on the disk.
 */

#include "plugin/disk/private.h"

#include <errno.h>
#include <string.h>

#define BLOCK (4 * KIB)
/* A write that goes on from an extent gets room for so many times its length.
 */
#define GROWTH_FACTOR 4
/* A trim of this much is worth moving the rest of its extent. */
#define CARVE_LEAST (64 * KIB)

static bool
may_free (const struct change *piece)
{
  return piece->kind == CHANGE_TRIM || piece->kind == CHANGE_ZERO_OR_TRIM;
}

static uint64_t
end_of (const struct change *piece)
{
  return piece->address + piece->length;
}

static bool
covers (const struct change *piece, const struct memfis_extent *extent)
{
  return piece->address == extent->offset && piece->length >= extent->length;
}

static int
apply (struct disk *disk, const struct memfis_extent *extent,
       const struct change *piece)
{
  struct change change = *piece;

  /* A backing's own trim could bring back the bytes of a deleted file. */
  if (change.kind == CHANGE_TRIM)
    change.kind = CHANGE_ZERO_OR_TRIM;
  change.address = extent->address + piece->address - extent->offset;
  return holder_change (disk->holder, &change);
}

static void
set_extent (struct disk *disk, struct mapping *mapping,
            const struct memfis_extent *extent)
{
  pthread_mutex_lock (&disk->lock);
  mapping->extent = *extent;
  pthread_mutex_unlock (&disk->lock);
}

/* Applies a piece that ends past the extent's length.  The extent then fills
 * its room, so that later writes to it need no update.
 */
static int
lengthen (struct disk *disk, const struct span *span,
          const struct change *piece)
{
  struct memfis_extent extent = span->mapping->extent;
  const uint64_t old_end = extent.offset + extent.length;
  const struct change stale = { .kind = CHANGE_ZERO_OR_TRIM,
                                .length = span->end - old_end,
                                .address = old_end };
  int result = 0;

  if (piece->address > old_end || end_of (piece) < span->end)
    result = apply (disk, &extent, &stale);
  if (result == 0)
    result = apply (disk, &extent, piece);
  extent.length = (uint32_t)(span->end - span->start);
  if (result == 0)
    result = holder_update (disk->holder, &extent, 1);
  if (result == 0)
    set_extent (disk, span->mapping, &extent);
  return result;
}

/* Frees an owned extent, and releases it either way. */
static int
discard (struct disk *disk, struct mapping *mapping)
{
  const struct memfis_extent nothing = { .offset = mapping->extent.offset };
  const int result = holder_update (disk->holder, &nothing, 1);

  if (result == 0)
    disk_remove (disk, mapping);
  else
    disk_release (disk, mapping, true);
  return result;
}

/* Moves an owned mapping to new blocks, with the piece applied.  Success frees
 * the mapping.
 */
static int
rewrite (struct disk *disk, struct mapping *mapping, const struct change *piece)
{
  const struct memfis_extent *extent = &mapping->extent;
  const uint32_t from = (uint32_t)(piece->address - extent->offset);
  const uint32_t to = from + (uint32_t)piece->length;
  const uint32_t length = MAX (extent->length, to);
  const bool carves = may_free (piece) && piece->length >= CARVE_LEAST;
  char *bytes;
  int result;

  if (covers (piece, extent) && piece->kind == CHANGE_WRITE)
    return disk_relocate (disk, mapping, piece->data, length, 0, 0);
  bytes = calloc (1, length);
  if (bytes == NULL)
    return -ENOMEM;
  result = covers (piece, extent) ? 0 : disk_load (disk, mapping, bytes);
  if (piece->kind == CHANGE_WRITE)
    memcpy (bytes + from, piece->data, piece->length);
  else
    memset (bytes + from, 0, piece->length);
  if (result == 0)
    result = disk_relocate (disk, mapping, bytes, length, carves ? from : 0,
                            carves ? to : 0);
  free (bytes);
  return result;
}

/* The bytes that stay must be sound, or a new checksum would bless them. */
static int
give_up_checksum (struct disk *disk, struct mapping *mapping,
                  const struct change *piece)
{
  struct memfis_extent extent = mapping->extent;
  int result = 0;

  if (mapping_needs_check (mapping) && !covers (piece, &extent) &&
      extent.length > 0) {
    void *bytes = malloc (extent.length);

    result = bytes == NULL ? -ENOMEM : disk_load (disk, mapping, bytes);
    free (bytes);
  }
  extent.flags = 0;
  if (result == 0)
    result = holder_touch (disk->holder, &extent);
  if (result == 0)
    set_extent (disk, mapping, &extent);
  return result;
}

/* Applies a piece to an owned mapping, and releases it. */
static int
change_owned (struct disk *disk, const struct span *span,
              const struct change *piece)
{
  struct mapping *mapping = span->mapping;
  const struct memfis_extent *extent = &mapping->extent;
  int result = 0;

  if (may_free (piece) && covers (piece, extent))
    return discard (disk, mapping);
  if (extent->flags & MEMFIS_EXTENT_SHARED) {
    result = rewrite (disk, mapping, piece);
    if (result < 0)
      disk_release (disk, mapping, true);
    return result == -ENOSPC && piece->kind == CHANGE_TRIM ? 0 : result;
  }
  if (may_free (piece) && piece->length >= CARVE_LEAST &&
      rewrite (disk, mapping, piece) == 0)
    return 0;
  if (extent->flags & MEMFIS_EXTENT_CHECKSUM)
    result = give_up_checksum (disk, mapping, piece);
  if (result == 0)
    result = end_of (piece) > extent->offset + extent->length
                 ? lengthen (disk, span, piece)
                 : apply (disk, extent, piece);
  /* Small trims may have added up to the whole. */
  if (result == 0 && may_free (piece) &&
      holder_is_hole (disk->holder, extent->length, extent->address))
    return discard (disk, mapping);
  disk_release (disk, mapping, true);
  return result;
}

/* With the lock held: narrows the gap SPAN to the part that is worth having for
 * PIECE.
 */
static void
choose_room (const struct disk *disk, struct span *span,
             const struct change *piece)
{
  const uint64_t limit =
      round_down (piece->address, EXTENT_LIMIT) + EXTENT_LIMIT;
  const struct mapping *before = map_before (&disk->map, piece->address);
  uint64_t end = round_up (end_of (piece), BLOCK);

  span->start = MAX (span->start, round_down (piece->address, BLOCK));
  if (before != NULL &&
      before->extent.offset + before->extent.length == span->start)
    end = MAX (end,
               span->start + GROWTH_FACTOR * (uint64_t)before->extent.length);
  span->end = MIN (span->end, MIN (end, limit));
}

/* With the lock held: maps SPARE, empty and owned, in the gap SPAN, and narrows
 * that to it.
 */
static void
reserve (struct disk *disk, struct span *span, const struct change *piece,
         const struct memfis_extent *spare)
{
  struct memfis_extent extent = { .address = spare->address };

  choose_room (disk, span, piece);
  span->start += round_down (piece->address - span->start, spare->capacity);
  span->end = MIN (span->end, span->start + spare->capacity);
  extent.offset = span->start;
  extent.capacity = (uint32_t)(span->end - span->start);
  span->mapping = map_add (&disk->map, &extent);
  if (span->mapping != NULL)
    span->mapping->is_owned = true;
}

/* Gives the start of PIECE a new extent, and cuts its length to what was done:
 * to nothing if another request has filled the gap first.
 */
static int
fill_gap (struct disk *disk, struct change *piece, uint64_t room)
{
  struct memfis_extent spare;
  struct span span;
  bool is_gap;
  int result = holder_take_spare (disk->holder, room, &spare);

  pthread_mutex_lock (&disk->lock);
  span = map_find (&disk->map, piece->address, disk->size);
  is_gap = span.mapping == NULL;
  if (is_gap && result == 0)
    reserve (disk, &span, piece, &spare);
  pthread_mutex_unlock (&disk->lock);

  piece->length = is_gap ? MIN (piece->length, span.end - piece->address) : 0;
  if (result < 0)
    return is_gap ? result : 0;
  if (is_gap && span.mapping != NULL) {
    result = lengthen (disk, &span, piece);
    if (result == 0) {
      disk_release (disk, span.mapping, true);
      return 0;
    }
    disk_remove (disk, span.mapping);
  }
  else if (is_gap)
    result = -ENOMEM;
  holder_put_back (disk->holder, &spare);
  return result;
}

/* Applies the start of PIECE, and cuts its length to what was done. */
static int
change_some (struct disk *disk, struct change *piece, bool *is_crowded)
{
  const struct memfis_extent *extent;
  struct span span;
  uint64_t data_end;
  bool is_plain;
  int result;

  pthread_mutex_lock (&disk->lock);
  span = disk_find (disk, piece->address);
  piece->length = MIN (piece->length, span.end - piece->address);
  if (span.mapping == NULL) {
    choose_room (disk, &span, piece);
    *is_crowded = !may_free (piece) && disk_is_crowded (disk, piece->address);
    pthread_mutex_unlock (&disk->lock);
    return may_free (piece) ? 0 : fill_gap (disk, piece, span.end - span.start);
  }
  extent = &span.mapping->extent;
  data_end = extent->offset + extent->length;
  if (may_free (piece) && !covers (piece, extent)) {
    if (piece->address >= data_end) {
      pthread_mutex_unlock (&disk->lock);
      return 0;
    }
    piece->length = MIN (piece->length, data_end - piece->address);
  }
  is_plain =
      extent->flags == 0 && !may_free (piece) && end_of (piece) <= data_end;
  disk_claim (disk, span.mapping, !is_plain);
  pthread_mutex_unlock (&disk->lock);
  if (!is_plain)
    return change_owned (disk, &span, piece);
  result = apply (disk, extent, piece);
  disk_release (disk, span.mapping, false);
  return result;
}

int
disk_change (struct disk *disk, const struct change *change)
{
  int result = 0;

  for (uint64_t done = 0; done < change->length && result == 0;) {
    struct change piece = change_part (change, done, change->length - done);
    bool is_crowded = false;

    /* A long change must not keep a snapshot waiting. */
    pthread_rwlock_rdlock (&disk->recall);
    result = change_some (disk, &piece, &is_crowded);
    pthread_rwlock_unlock (&disk->recall);
    if (result == 0 && is_crowded)
      disk_gather (disk, piece.address);
    done += piece.length;
  }
  return holder_verdict (disk->holder, result);
}
