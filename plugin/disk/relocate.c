/* Moving a disk's bytes to other blocks. */

#include "plugin/disk/private.h"

#include <errno.h>

/* The most spares that one extent may be spread over. */
#define PARTS_LIMIT 128
/* How many extents in one megabyte are joined. */
#define CROWD_LEAST 16
#define CROWD 256

/* An update that frees the first few extents, and maps the rest. */
struct move {
  size_t freed, count;
  struct memfis_extent items[CROWD + 1];
};

static void
free_old (struct move *move, const struct mapping *mapping)
{
  move->items[move->count++] =
      (struct memfis_extent){ .offset = mapping->extent.offset };
  move->freed++;
}

static int
write_at (struct disk *disk, const char *bytes, uint64_t length,
          uint64_t address)
{
  return holder_change (
      disk->holder, &(struct change){ CHANGE_WRITE, bytes, length, address });
}

static int
store_part (struct disk *disk, struct move *move, const char *bytes,
            uint32_t length, uint64_t offset)
{
  int result = 0;

  for (uint32_t done = 0; done < length && result == 0;) {
    struct memfis_extent *part = &move->items[move->count];

    result = move->count == PARTS_LIMIT
                 ? -ENOSPC
                 : holder_take_spare (disk->holder, length - done, part);
    if (result < 0)
      break;
    move->count++;
    part->offset = offset + done;
    part->length = MIN (part->capacity, length - done);
    result = write_at (disk, bytes + done, part->length, part->address);
    done += part->length;
  }
  return result;
}

/* Others may be filling the gap that follows ROOM_END. */
static int
conclude (struct disk *disk, struct move *move, uint64_t room_end, int result)
{
  if (result == 0)
    result = holder_update (disk->holder, move->items, move->count);
  if (result < 0) {
    while (move->count > move->freed)
      holder_put_back (disk->holder, &move->items[--move->count]);
    return result;
  }
  pthread_mutex_lock (&disk->lock);
  for (size_t i = 0; i < move->count; i++) {
    struct memfis_extent *item = &move->items[i];

    item->capacity = (uint32_t)MIN (item->capacity, room_end - item->offset);
    if (i < move->freed)
      map_remove (&disk->map, map_before (&disk->map, item->offset + 1));
    /* With a map that is wrong, the disk must not go on. */
    else if (map_add (&disk->map, item) == NULL)
      holder_revoke (disk->holder);
  }
  pthread_cond_broadcast (&disk->released);
  pthread_mutex_unlock (&disk->lock);
  return 0;
}

int
disk_relocate (struct disk *disk, struct mapping *mapping, const char *bytes,
               uint32_t length, uint32_t from, uint32_t to)
{
  const uint64_t offset = mapping->extent.offset;
  struct move move;
  int result;

  move.freed = move.count = 0;
  free_old (&move, mapping);
  result = store_part (disk, &move, bytes, from, offset);
  if (result == 0)
    result = store_part (disk, &move, bytes + to, length - to, offset + to);
  return conclude (disk, &move, offset + mapping->extent.capacity, result);
}

/* Lists the extents of OFFSET's megabyte, the last first.  Returns 0 if they
 * cannot be joined: they are too many for one step, or one lies partly outside.
 */
static size_t
list_crowd (const struct disk *disk, uint64_t offset,
            struct mapping *crowd[CROWD])
{
  const uint64_t start = round_down (offset, EXTENT_LIMIT);
  struct mapping *mapping = map_before (&disk->map, start + EXTENT_LIMIT);
  size_t count = 0;

  for (; mapping != NULL;
       mapping = map_before (&disk->map, mapping->extent.offset)) {
    const struct memfis_extent *extent = &mapping->extent;

    if (extent->offset < start && extent->offset + extent->length <= start)
      break;
    if (count == CROWD || extent->offset < start ||
        extent->offset + extent->length > start + EXTENT_LIMIT)
      return 0;
    crowd[count++] = mapping;
  }
  return count;
}

bool
disk_is_crowded (const struct disk *disk, uint64_t offset)
{
  struct mapping *crowd[CROWD];

  return list_crowd (disk, offset, crowd) >= CROWD_LEAST;
}

static int
copy_crowd (struct disk *disk, struct mapping *const *crowd, size_t count,
            const struct memfis_extent *whole)
{
  char *bytes = malloc (EXTENT_LIMIT);
  int result =
      bytes == NULL
          ? -ENOMEM
          : holder_change (disk->holder,
                           &(struct change){ CHANGE_ZERO_OR_TRIM, NULL,
                                             whole->length, whole->address });

  while (count-- > 0 && result == 0) {
    const struct memfis_extent *extent = &crowd[count]->extent;

    result = disk_load (disk, crowd[count], bytes);
    if (result == 0)
      result = write_at (disk, bytes, extent->length,
                         whole->address + extent->offset - whole->offset);
  }
  free (bytes);
  return result;
}

static void
gather (struct disk *disk, uint64_t offset)
{
  struct mapping *crowd[CROWD];
  const size_t count = list_crowd (disk, offset, crowd);
  struct memfis_extent whole;
  struct move move;

  if (count < CROWD_LEAST ||
      holder_take_spare (disk->holder, EXTENT_LIMIT, &whole) < 0)
    return;
  whole.offset = round_down (offset, EXTENT_LIMIT);
  whole.length = (uint32_t)MIN (EXTENT_LIMIT, disk->size - whole.offset);
  move.freed = move.count = 0;
  for (size_t i = 0; i < count; i++)
    free_old (&move, crowd[i]);
  move.items[move.count++] = whole;
  conclude (disk, &move, whole.offset + whole.length,
            whole.capacity < whole.length
                ? -ENOSPC
                : copy_crowd (disk, crowd, count, &whole));
}

void
disk_gather (struct disk *disk, uint64_t offset)
{
  pthread_rwlock_wrlock (&disk->recall);
  gather (disk, offset);
  pthread_rwlock_unlock (&disk->recall);
}
