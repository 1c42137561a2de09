/* Extents, and how a file's sorted map of them lies in the table. */

#ifndef MEMFIS_SHARED_EXTENT_H
#define MEMFIS_SHARED_EXTENT_H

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

#define LEAF_EXTENTS 256U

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

/* An array of extents, which is never empty. */
struct extent_leaf {
  int64_t distance;
  uint32_t start; /* How many extents come before it. */
  uint32_t capacity;
};

/* Must not be moved: distances are in bytes from the map. */
struct extent_map {
  uint32_t count;
  uint32_t leaf_count;
  union {
    struct extent only; /* With no leaves. */
    struct {
      int64_t distance;
      uint32_t capacity;
    } leaves;
  };
};

static inline uint64_t
extent_end (const struct extent *extent)
{
  return extent->offset + extent->length;
}

static inline bool
extent_has_checksum (const struct extent *extent)
{
  return (extent->flags & (EXTENT_SUMMED | EXTENT_SUSPENDED)) != 0;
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

/* How many of COUNT sorted extents start before OFFSET. */
static inline size_t
extents_before (const struct extent *extents, size_t count, uint64_t offset)
{
  size_t low = 0;

  while (low < count) {
    const size_t middle = (low + count) / 2;

    if (extents[middle].offset < offset)
      low = middle + 1;
    else
      count = middle;
  }
  return low;
}

#endif
