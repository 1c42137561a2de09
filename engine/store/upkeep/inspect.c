#include "engine/store/upkeep/inspect.h"

#include <stdlib.h>

#include "engine/base/checksum.h"
#include "engine/store/data/data.h"

/* The work that a small file counts for, and an inode that is none. */
#define STEP_FILE_BYTES (16 * KIB)
#define STEP_SKIPPED_BYTES 256

/* Small extents that follow one another this closely are read together. */
#define NEIGHBOUR_BYTES (16 * KIB)
#define WINDOW_BYTES (256 * KIB)

/* Bytes of the device, for the small extents of one class. */
struct window {
  uint8_t *bytes;
  uint64_t address, end;
  uint64_t last_address; /* Of the extent before. */
  bool is_unreadable;
};

/* With no lock.  The window may be stale, so only a yes is final. */
static bool
is_sound_in_window (struct device *device, uint64_t volume_end,
                    struct window *window, const struct extent *extent)
{
  const uint64_t address = extent->address;
  const bool follows = address - window->last_address <= NEIGHBOUR_BYTES;

  window->last_address = address;
  if ((extent->flags & EXTENT_SUMMED) == 0 || extent->length > NEIGHBOUR_BYTES)
    return false;
  if (address < window->address || address + extent->length > window->end) {
    const size_t length = MIN (WINDOW_BYTES, volume_end - address);

    if (follows && window->bytes == NULL)
      window->bytes = malloc (WINDOW_BYTES);
    if (!follows || window->bytes == NULL)
      return false;
    window->address = address;
    window->end = address + length;
    window->is_unreadable =
        device_read (device, address, window->bytes, length) < 0;
  }
  return !window->is_unreadable &&
         checksum_extend (0, window->bytes + (address - window->address),
                          extent->length) == extent->checksum;
}

/* With the lock, which it releases meanwhile.  Checks the next extent, and
 * moves on to the next file after the last.  Returns the bytes checked.
 */
static ssize_t
check_next (struct store *store, struct inode *inode, struct store_scrub *scrub,
            struct window *windows)
{
  const struct extent_map *map = &inode_body (inode)->extents;
  const size_t index = extent_map_seek (map, scrub->next_offset);
  const struct extent extent =
      index < map->count ? *extent_at (map, index) : (struct extent){ 0 };
  const bool is_last = index + 1 >= map->count;
  const bool is_complete = (inode->flags & INODE_INCOMPLETE) == 0;
  const uint64_t volume_end = geometry_bytes (&store->space.geometry);
  ssize_t result = extent.length;

  store_unlock (store);
  if (!is_complete ||
      !is_sound_in_window (store->device, volume_end,
                           &windows[extent.size_class], &extent))
    result = data_read (store, inode, NULL, extent.length, extent.offset,
                        DATA_DIRECT, NULL);
  store_lock (store);
  if (result < 0 && result != -EIO)
    return result;
  scrub->bytes += extent.length;
  scrub->next_offset = extent.offset + 1;
  if (is_last || result < 0) {
    scrub->files++;
    scrub->next_id++;
    scrub->next_offset = 0;
  }
  return result;
}

/* Returns 1 at a damaged file. */
static int
check_files (struct store *store, struct store_scrub *scrub,
             struct window *windows, struct inspection *inspection)
{
  while (inspection->work < inspection->budget &&
         scrub->next_id < store->table.id_end) {
    struct inode *inode = table_live_inode (&store->table, scrub->next_id);
    const uint64_t checked = scrub->bytes;
    ssize_t result;

    if (inode == NULL || !S_ISREG (inode->mode) || inode_links (inode) == 0) {
      scrub->next_id++;
      scrub->next_offset = 0;
      inspection->work += STEP_SKIPPED_BYTES;
      continue;
    }
    if (inode_pin (store, inode) < 0)
      return -ENOMEM;
    inspection->damaged_id = id_of (store, inode);
    result = check_next (store, inode, scrub, windows);
    inode_unpin (store, inode);
    inspection->work += MAX (scrub->bytes - checked, STEP_FILE_BYTES);
    if (result < 0)
      return result == -EIO ? 1 : (int)result;
  }
  return 0;
}

static int
check_tables (struct store *store, struct store_scrub *scrub)
{
  const int result = journal_failure (&store->journal) == 0
                         ? journal_verify (&store->journal)
                         : 0;

  scrub->done = result >= 0;
  scrub->tables_damaged = result > 0;
  /* RAM has it all, and a checkpoint replaces everything that was read. */
  return result > 0 ? journal_checkpoint (&store->journal) : result;
}

int
inspect_step (struct store *store, struct store_scrub *scrub,
              struct inspection *inspection)
{
  struct window windows[CLASS_LIMIT] = { 0 };
  int result;

  scrub->total_bytes = 0;
  for (size_t i = 0; i < CLASS_LIMIT; i++)
    scrub->total_bytes += store->table.data_bytes[i];
  result = check_files (store, scrub, windows, inspection);
  for (size_t i = 0; i < CLASS_LIMIT; i++)
    free (windows[i].bytes);
  scrub->damaged_files += result > 0;
  return result == 0 && scrub->next_id >= store->table.id_end
             ? check_tables (store, scrub)
             : result;
}
