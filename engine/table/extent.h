/* Extents, and a file's sorted map of them.  The caller holds the store's
 * lock, or, only to read, the inode's claim.
 */

#ifndef MEMFIS_TABLE_EXTENT_H
#define MEMFIS_TABLE_EXTENT_H

#include <stdbool.h>
#include <stddef.h>

#include "engine/layout/geometry.h"

/* The first three are stored, with these values. */
#define EXTENT_SUMMED 0x02U   /* The checksum holds. */
#define EXTENT_CLONED 0x04U   /* It began as a share of another's blocks. */
#define EXTENT_RESERVED 0x08U /* Its spare room was asked for by fallocate. */
/* The checksum still holds, but the volume has none, for a lease's sake. */
#define EXTENT_SUSPENDED 0x80U
#define EXTENT_STORED_FLAGS 0x0eU

/* Holds LENGTH bytes from OFFSET, which never reach the next extent or pass the
 * end of the file.  Bytes in no extent's length read as zero.
 */
struct extent {
  uint64_t offset;
  uint64_t address;
  uint32_t length;
  uint32_t capacity;
  uint32_t checksum;
  uint8_t size_class;
  uint8_t flags;
};

/* Must not be moved: a single extent lives in FIRST. */
struct extent_map {
  struct extent *items;
  size_t count, capacity;
  struct extent first;
};

static inline uint64_t
extent_end (const struct extent *extent)
{
  return extent->offset + extent->length;
}

/* An extent's place on the volume, and its flags, in 63 bits; bit 0 is clear.
 * Inodes and records both use this form.
 */
static inline uint64_t
extent_pack (const struct extent *extent)
{
  return extent->address / BLOCK_UNIT << 20 |
         extent->capacity / BLOCK_UNIT << 8 |
         (uint64_t)extent->size_class << 4 |
         (extent->flags & EXTENT_STORED_FLAGS);
}

static inline struct extent
extent_unpack (uint64_t place, uint64_t offset, uint32_t length,
               uint32_t checksum)
{
  return (struct extent){
    .offset = offset,
    .address = (place >> 20) * BLOCK_UNIT,
    .length = length,
    .capacity = (uint32_t)((place >> 8 & 0xfff) * BLOCK_UNIT),
    .checksum = checksum,
    .size_class = place >> 4 & 7,
    .flags = place & EXTENT_STORED_FLAGS,
  };
}

void extent_map_init (struct extent_map *map);
void extent_map_destroy (struct extent_map *map);

/* The index of the first extent that starts at or after OFFSET. */
size_t extent_map_seek (const struct extent_map *map, uint64_t offset);

/* The extent that starts at OFFSET, or NULL. */
struct extent *extent_map_find (const struct extent_map *map, uint64_t offset);

/* The index of the first extent with bytes at or after OFFSET, or that starts
 * after it.
 */
size_t extent_map_seek_data (const struct extent_map *map, uint64_t offset);

int extent_map_insert (struct extent_map *map, size_t index,
                       const struct extent *extent);
void extent_map_remove (struct extent_map *map, size_t first, size_t end);

#endif
