/* The superblock, to and from its bytes.  Pure functions. */

#ifndef MEMFIS_LAYOUT_SUPERBLOCK_H
#define MEMFIS_LAYOUT_SUPERBLOCK_H

#include "engine/layout/geometry.h"

#define FORMAT_VERSION 1
#define SUPERBLOCK_BYTES (4 * KIB)
#define SUPERBLOCK_COPIES 2

/* Where a chain of frames starts, and what its first frame must say. */
struct chain_start {
  uint64_t address; /* 0: there is no chain. */
  uint64_t secret;  /* Random, so that no file's bytes pass for a frame. */
  uint64_t sequence;
  uint32_t previous_checksum;
};

/* The latest scrub.  Times are by the wall clock, and 0 for never. */
struct scrub_record {
  int64_t awaited_since, began_at, finished_at;
  uint64_t damaged_files;
  bool repaired_tables;
  /* Of the one under way; NEXT_ID is 0 if there is none. */
  uint64_t next_id, next_offset, damaged_so_far;
};

struct superblock {
  struct geometry geometry;
  uint64_t volume_id;  /* Random, fixed at format time. */
  uint64_t generation; /* The valid copy with the higher one counts. */
  /* Random.  A manager writes a new one before anything else. */
  uint64_t owner;
  struct chain_start checkpoint, log;
  struct scrub_record scrub;
  /* Random.  A release that keeps no feeds of changes clears it, so that their
   * histories, which then have a gap, no longer count.
   */
  uint64_t lineage;
};

static inline uint64_t
superblock_address (unsigned copy)
{
  return copy == 0 ? 0 : HEADER_BYTES - SUPERBLOCK_BYTES;
}

void superblock_encode (const struct superblock *superblock,
                        uint8_t bytes[SUPERBLOCK_BYTES]);

/* Returns 0, -EMEDIUMTYPE if the bytes are not ours, -EUCLEAN if they are
 * damaged, or -EPROTONOSUPPORT for a newer format or an unknown feature.
 */
int superblock_decode (struct superblock *superblock,
                       const uint8_t bytes[SUPERBLOCK_BYTES],
                       struct error *error);

/* Decodes the copy that counts from a volume's first HEADER_BYTES, and
 * returns that copy's index.  Fails like superblock_decode, or with -ENODATA
 * if every byte is zero.
 */
int superblock_choose (struct superblock *superblock, const uint8_t *header,
                       struct error *error);

#endif
