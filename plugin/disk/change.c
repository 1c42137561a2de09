/* Writes, zeroes and trims on a disk, one extent at a time.
 *
 * Below, a "piece" is the part of a change that lies in one span, and its
 * address is an offset on the disk.
 */

#include "plugin/disk/private.h"

#include <errno.h>
#include <string.h>

/* The most spares that a copy of one shared extent may be spread over. */
#define COPY_PARTS_LIMIT 128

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

/* Puts PARTS, which memfisd has mapped, in the place of an owned mapping. */
static int
replace (struct disk *disk, struct mapping *mapping,
         const struct memfis_extent *parts, size_t count)
{
  int result = 0;

  pthread_mutex_lock (&disk->lock);
  mapping->extent = parts[0];
  for (size_t i = 1; i < count; i++)
    if (map_add (&disk->map, &parts[i]) == NULL)
      result = -ENOMEM;
  /* With a map that is wrong, the disk must not go on. */
  if (result < 0)
    holder_revoke (disk->holder);
  pthread_mutex_unlock (&disk->lock);
  return result;
}

/* Stores LENGTH BYTES in spares, as the new contents of an owned mapping. */
static int
relocate (struct disk *disk, struct mapping *mapping, const char *bytes,
          uint32_t length)
{
  struct memfis_extent parts[COPY_PARTS_LIMIT] = { 0 };
  size_t count = 0;
  int result = 0;

  for (uint32_t done = 0; done < length && result == 0;) {
    struct memfis_extent *part = &parts[count];

    result = count == COPY_PARTS_LIMIT ? -ENOSPC
                                       : holder_take_spare (disk->holder, part);
    if (result < 0)
      break;
    count++;
    part->offset = mapping->extent.offset + done;
    part->length = MIN (part->capacity, length - done);
    result = holder_change (disk->holder,
                            &(struct change){ CHANGE_WRITE, bytes + done,
                                              part->length, part->address });
    done += part->length;
  }
  if (result == 0)
    result = holder_update (disk->holder, parts, count);
  if (result < 0) {
    while (count > 0)
      holder_put_back (disk->holder, &parts[--count]);
    return result;
  }
  /* Others may be filling the gap that follows the old room. */
  parts[count - 1].capacity =
      (uint32_t)MIN (parts[count - 1].capacity, mapping->extent.offset +
                                                    mapping->extent.capacity -
                                                    parts[count - 1].offset);
  return replace (disk, mapping, parts, count);
}

static int
copy_on_write (struct disk *disk, struct mapping *mapping,
               const struct change *piece)
{
  const struct memfis_extent *extent = &mapping->extent;
  const uint64_t skipped = piece->address - extent->offset;
  const uint32_t length =
      (uint32_t)MAX (extent->length, skipped + piece->length);
  char *bytes;
  int result;

  if (covers (piece, extent) && piece->kind == CHANGE_WRITE)
    return relocate (disk, mapping, piece->data, length);
  bytes = calloc (1, length);
  if (bytes == NULL)
    return -ENOMEM;
  result = covers (piece, extent) ? 0 : disk_load (disk, mapping, bytes);
  if (piece->kind == CHANGE_WRITE)
    memcpy (bytes + skipped, piece->data, piece->length);
  else
    memset (bytes + skipped, 0, piece->length);
  if (result == 0)
    result = relocate (disk, mapping, bytes, length);
  free (bytes);
  return result == -ENOSPC && piece->kind == CHANGE_TRIM ? 0 : result;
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
    result = copy_on_write (disk, mapping, piece);
    disk_release (disk, mapping, true);
    return result;
  }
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

/* With the lock held: narrows the gap SPAN to the part around OFFSET that
 * SPARE is to hold, and maps the spare there, empty and owned.
 */
static void
reserve (struct disk *disk, struct span *span, uint64_t offset,
         const struct memfis_extent *spare)
{
  const uint64_t slot = round_down (offset, EXTENT_LIMIT);
  struct memfis_extent extent = { .address = spare->address };

  span->start = MAX (span->start, slot);
  span->start += round_down (offset - span->start, spare->capacity);
  span->end =
      MIN (span->end, MIN (slot + EXTENT_LIMIT, span->start + spare->capacity));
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
fill_gap (struct disk *disk, struct change *piece)
{
  struct memfis_extent spare;
  struct span span;
  bool is_gap;
  int result = holder_take_spare (disk->holder, &spare);

  pthread_mutex_lock (&disk->lock);
  span = map_find (&disk->map, piece->address, disk->size);
  is_gap = span.mapping == NULL;
  if (is_gap && result == 0)
    reserve (disk, &span, piece->address, &spare);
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
change_some (struct disk *disk, struct change *piece)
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
    pthread_mutex_unlock (&disk->lock);
    return may_free (piece) ? 0 : fill_gap (disk, piece);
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

    /* A long change must not keep a snapshot waiting. */
    pthread_rwlock_rdlock (&disk->recall);
    result = change_some (disk, &piece);
    pthread_rwlock_unlock (&disk->recall);
    done += piece.length;
  }
  return holder_verdict (disk->holder, result);
}
