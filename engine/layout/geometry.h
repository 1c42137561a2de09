/* Where things are on a volume.  Pure functions; docs/format.md has the bytes.
 *
 *   | superblock | zone table | superblock | zone 0 | zone 1 | ...
 *   0            4 KiB        1020 KiB     1 MiB
 */

#ifndef MEMFIS_LAYOUT_GEOMETRY_H
#define MEMFIS_LAYOUT_GEOMETRY_H

#include "engine/base/error.h"
#include "engine/base/size.h"
#include "engine/layout/profile.h"

#define HEADER_BYTES MIB
#define ZONE_TABLE_ADDRESS (4 * KIB)
#define ZONE_LIMIT (HEADER_BYTES - 8 * KIB)
#define VOLUME_LEAST_BYTES (16 * MIB)

/* Block sizes, and so all data addresses, are multiples of BLOCK_UNIT.  No
 * block, and no run of blocks under one checksum, exceeds EXTENT_LIMIT.
 */
#define BLOCK_UNIT KIB
#define EXTENT_LIMIT MIB

/* The zone table has one byte a zone.  It follows the journal by up to one
 * commit, and serves readers that do not load the tables.
 */
enum zone_use {
  ZONE_FREE = 0,
  ZONE_FIRST_CLASS = 1, /* Plus the class's index. */
  ZONE_CHECKPOINT = 254,
  ZONE_LOG = 255,
};

struct geometry {
  enum profile_id profile;
  uint32_t zone_size;
  uint32_t zone_count;
  uint32_t class_count;
  uint32_t block_size[CLASS_LIMIT]; /* Ascending. */
  /* All 0 when zones take a class on demand.  Otherwise the classes lie in
   * order from zone 0, and the zones after them hold the tables.
   */
  uint32_t block_count[CLASS_LIMIT];
};

/* The size of a new volume if the profile fixes it, otherwise 0. */
uint64_t geometry_fixed_bytes (const struct profile *profile);

/* Lays out a new volume.  CLASSES is NULL or a list such as "4K,64K,1M". */
int geometry_plan (struct geometry *geometry, const struct profile *profile,
                   const char *classes, uint64_t volume_bytes,
                   struct error *error);

int geometry_validate (const struct geometry *geometry, struct error *error);

/* With fixed zones, the first zone of a class, or for SIZE_CLASS equal to
 * class_count, of the tables.
 */
uint32_t geometry_first_zone (const struct geometry *geometry,
                              uint32_t size_class);

static inline bool
geometry_is_fixed (const struct geometry *geometry)
{
  return geometry->block_count[0] != 0;
}

static inline uint64_t
geometry_zone_address (const struct geometry *geometry, uint32_t zone)
{
  return HEADER_BYTES + (uint64_t)zone * geometry->zone_size;
}

static inline uint64_t
geometry_bytes (const struct geometry *geometry)
{
  return geometry_zone_address (geometry, geometry->zone_count);
}

/* ADDRESS must lie in a zone. */
static inline uint32_t
geometry_zone_of (const struct geometry *geometry, uint64_t address)
{
  return (uint32_t)((address - HEADER_BYTES) >>
                    __builtin_ctz (geometry->zone_size));
}

/* Blocks start at their zone's first byte.  A class's blocks are numbered
 * from 0 through its zones in address order.
 */
static inline uint32_t
geometry_zone_blocks (const struct geometry *geometry, uint32_t size_class)
{
  return geometry->zone_size / geometry->block_size[size_class];
}

#endif
