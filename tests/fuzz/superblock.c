/* The input is the first sector of each copy.  Its last byte, which would be
 * part of the checksum, says whether to make that checksum right.
 */

#include "engine/layout/superblock.h"
#include "engine/base/bytes.h"
#include "engine/base/checksum.h"
#include "tests/fuzz/fuzz.h"

#define SECTOR 512
#define CHECKSUM_AT (SECTOR - 4)

static void
expect_sound_geometry (const struct geometry *geometry)
{
  const uint64_t end = geometry_bytes (geometry);

  expect (end > HEADER_BYTES && end < INT64_MAX);
  expect (geometry_zone_of (geometry, end - 1) == geometry->zone_count - 1);
  expect (profile_get (geometry->profile)->id == geometry->profile);
  for (uint32_t i = 0; i < geometry->class_count; i++) {
    expect (geometry_zone_blocks (geometry, i) > 0);
    expect (geometry_first_zone (geometry, i + 1) < geometry->zone_count);
  }
}

int
LLVMFuzzerTestOneInput (const uint8_t *data, size_t size)
{
  static uint8_t header[HEADER_BYTES];
  uint8_t first[SUPERBLOCK_BYTES], second[SUPERBLOCK_BYTES];
  struct superblock superblock;
  struct error error = { 0 };
  int result;

  for (unsigned copy = 0; copy < SUPERBLOCK_COPIES; copy++) {
    uint8_t *sector = header + superblock_address (copy);
    const size_t start = MIN (size, (size_t)copy * SECTOR);

    memset (sector, 0, SECTOR);
    memcpy (sector, data + start, MIN (size - start, SECTOR));
    if (size > start && sector[SECTOR - 1] != 0xff)
      store_le32 (sector + CHECKSUM_AT,
                  checksum_extend (0, sector, CHECKSUM_AT));
  }
  result = superblock_choose (&superblock, header, &error);
  if (result < 0) {
    expect (error.code == -result && error.text[0] != '\0');
    return 0;
  }
  expect_sound_geometry (&superblock.geometry);
  superblock_encode (&superblock, first);
  expect (superblock_decode (&superblock, first, NULL) == 0);
  superblock_encode (&superblock, second);
  expect (memcmp (first, second, sizeof first) == 0);
  return 0;
}
