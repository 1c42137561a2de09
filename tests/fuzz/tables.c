#include "tests/fuzz/tables.h"

#include <errno.h>
#include <sys/stat.h>

#include "engine/base/bytes.h"
#include "engine/journal/chain.h"
#include "engine/store/admin.h"
#include "tests/fuzz/ram-device.h"

#define FRAME_COUNT_LIMIT 16
#define DEPTH_LIMIT 8
#define PAGE_NAMES 16
/* The seeds' files lie in lower zones. */
#define FIRST_ZONE 24

enum {
  FLAG_CONTINUES = 1, /* Its commit does. */
  FLAG_LEAVES_ZONE = 2,
  FLAG_WILD_NEXT = 4, /* The next frame's address is in the records. */
  FLAG_SPOILT = 8,
  FLAG_WILD_HEADER = 16, /* The records overwrite the header. */
};

static const struct store_user root = { 0 };

static uint64_t
choose_next (const struct geometry *geometry, uint64_t address, uint8_t flags,
             const struct frame *frame)
{
  if ((flags & FLAG_WILD_NEXT) != 0 && frame->length >= 8)
    return load_le64 (frame->records);
  if ((flags & FLAG_LEAVES_ZONE) != 0)
    return round_up (address + 1, geometry->zone_size);
  return address + frame_bytes (frame->length);
}

static void
write_frames (const struct geometry *geometry, struct chain_start position,
              enum zone_use use, const uint8_t *data, size_t size)
{
  static uint8_t bytes[2 * (UINT16_MAX + 1)];
  struct frame frame = { .commit = position.sequence, .owner = 1 };

  for (int i = 0; i < FRAME_COUNT_LIMIT && size >= 3; i++) {
    const uint64_t address = position.address;
    const uint8_t flags = data[0];

    frame.records = data + 3;
    frame.length = (uint32_t)MIN (load_le16 (data + 1), size - 3);
    data += 3 + frame.length;
    size -= 3 + frame.length;
    if (address < HEADER_BYTES || address % FRAME_ALIGNMENT != 0 ||
        address > RAM_DEVICE_BYTES - frame_bytes (frame.length))
      return;
    frame.is_last =
        (flags & FLAG_CONTINUES) == 0 && (use == ZONE_LOG || size < 3);
    frame.next_address = frame.is_last && use == ZONE_CHECKPOINT
                             ? 0
                             : choose_next (geometry, address, flags, &frame);
    frame_encode (&position, &frame, bytes);
    if ((flags & FLAG_SPOILT) != 0)
      bytes[FRAME_HEADER_BYTES / 2] ^= 1;
    if ((flags & FLAG_WILD_HEADER) != 0)
      memcpy (bytes, frame.records, MIN (frame.length, FRAME_HEADER_BYTES));
    ram_device_write (address, bytes, frame_bytes (frame.length));
    if (frame.is_last)
      frame.commit = position.sequence;
  }
}

static void
write_volume (enum zone_use use, const uint8_t *data, size_t size)
{
  struct superblock superblock = { .volume_id = 1,
                                   .generation = 2,
                                   .owner = 1 };
  struct geometry *geometry = &superblock.geometry;
  struct chain_start *start =
      use == ZONE_LOG ? &superblock.log : &superblock.checkpoint;
  uint8_t bytes[SUPERBLOCK_BYTES] = { [FIRST_ZONE + 1] = (uint8_t)use };

  ram_device_clear ();
  ram_device_write (ZONE_TABLE_ADDRESS, bytes, sizeof bytes);
  expect (geometry_plan (geometry, profile_get (PROFILE_DEFAULT), NULL,
                         RAM_DEVICE_BYTES, NULL) == 0);
  *start = (struct chain_start){ geometry_zone_address (geometry, FIRST_ZONE),
                                 1, 1, 0 };
  superblock_encode (&superblock, bytes);
  for (unsigned copy = 0; copy < SUPERBLOCK_COPIES; copy++)
    ram_device_write (superblock_address (copy), bytes, sizeof bytes);
  write_frames (geometry, *start, use, data, size);
}

/* A name that could lead an export out of its folder must never load. */
static bool
is_name (const char *name)
{
  return name[0] != '\0' && strchr (name, '/') == NULL &&
         strcmp (name, ".") != 0 && strcmp (name, "..") != 0;
}

static void
walk (struct store *store, uint64_t folder, int depth) // NOLINT: recursive
{
  static char text[2 * MEMFIS_XATTR_VALUE_MAX];
  struct store_at at = { &root, folder, "", MEMFIS_NOFOLLOW, 0 };
  struct memfis_entry page[PAGE_NAMES];
  const ssize_t names = store_list (store, &at, "", page, PAGE_NAMES);

  expect (names >= 0);
  for (ssize_t i = 0; i < names; i++) {
    struct memfis_extent extents[8];
    struct memfis_stat stat;
    ssize_t count;

    at.path = page[i].name;
    expect (is_name (at.path));
    expect (store_stat (store, &at, &stat) == 0);
    store_list_xattrs (store, &at, text, sizeof text);
    store_read_link (store, &at, text);
    count = store_extents (store, &at, 0, extents, 8);
    while (count-- > 0)
      expect (extents[count].address >= HEADER_BYTES &&
              extents[count].length <= extents[count].capacity &&
              extents[count].address + extents[count].capacity <=
                  RAM_DEVICE_BYTES);
    if (S_ISDIR (stat.mode) && depth < DEPTH_LIMIT)
      walk (store, stat.id, depth + 1);
    if (i % 2 == 0)
      store_remove (store, &at);
  }
}

/* Whatever starts without --salvage must leave sound tables behind. */
static void
start_and_walk (bool salvage)
{
  const struct store_config config = { .cache_bytes = MIB, .salvage = salvage };
  struct store_check check;
  struct store *store;
  struct error error;

  if (store_start (&store, &config, &error) < 0) {
    expect (error.text[0] != '\0');
    return;
  }
  walk (store, STORE_ROOT, 0);
  if (store_stop (store, &error) == 0 && !salvage)
    expect (store_check (&config.device, false, &check, &error) == 0 &&
            check.problems == 0);
}

void
fuzz_tables (enum zone_use use, const uint8_t *data, size_t size)
{
  struct store_check check;
  struct error error;

  if (size == 0)
    return;
  write_volume (use, data + 1, size - 1);
  if (data[0] % 4 < 2)
    start_and_walk (data[0] % 4 == 0);
  else
    store_check (&(struct device_config){ 0 }, false, &check, &error);
}
