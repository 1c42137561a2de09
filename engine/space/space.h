/* Zones, free-space bitmaps and block choosing.
 *
 * Nothing here is stored: recovery claims every file's runs again.  The caller
 * holds the store's lock, except to read "releases" and for space_used_end.
 * Runs come back through journal_free, which waits until their release is
 * durable.
 */

#ifndef MEMFIS_SPACE_SPACE_H
#define MEMFIS_SPACE_SPACE_H

#include <stdatomic.h>

#include "engine/client/memfis-types.h"
#include "engine/layout/geometry.h"

#define NO_ZONE UINT32_MAX

/* Adjacent blocks of one class in one zone, EXTENT_LIMIT bytes at most. */
struct run {
  uint64_t address;
  uint32_t capacity;
  uint8_t size_class;
};

struct share {
  uint32_t further_owners;
  uint32_t length; /* Of the extent, when it was first shared. */
};

struct zone {
  uint64_t *bitmap;     /* Set bits are in use; NULL while none is. */
  struct share *shares; /* By a run's first block; may be NULL. */
  uint32_t blocks, used;
  uint32_t longest; /* No free run is longer. */
  uint8_t use;      /* An enum zone_use. */
  uint8_t former_use;
  bool needs_trim;
  bool is_closed; /* Being emptied, so not allocated from. */
};

struct space_class {
  uint64_t zones, blocks, used;
  uint64_t shared_bytes; /* What further owners count again. */
  uint32_t zone, block;  /* Where the last run ended. */
  uint32_t longest;      /* No zone of the class has a longer free run. */
};

/* For each zone, its use in the top byte, and where the highest run that it has
 * had since it was empty ends, in blocks.  Readers may still be in an older
 * one.
 */
struct tide_marks {
  struct tide_marks *older;
  uint32_t count;
  _Atomic uint32_t zones[];
};

struct space {
  struct geometry geometry;
  uint32_t run_limit;
  struct zone *zones;
  struct tide_marks *_Atomic tide;
  struct space_class classes[CLASS_LIMIT];
  uint32_t free_zones, table_zones;
  uint32_t lowest_free; /* No free zone lies before it. */
  uint32_t untrimmed_zones;
  bool never_trims;
  /* The zone table on the volume is behind for these zones. */
  uint32_t changed_first, changed_end;
  /* Rises before any block becomes free.  While it stands still, an address
   * that was read from a file's map is still that file's.
   */
  _Atomic uint64_t releases;
};

int space_init (struct space *space, const struct geometry *geometry);
void space_destroy (struct space *space);
int space_grow (struct space *space, uint32_t zone_count);

/* Takes a run for BYTES, which is EXTENT_LIMIT at most, leaving KEEP_ZONES
 * zones free.  If no run is long enough it takes a shorter one, and the caller
 * asks again for the rest.  Returns 0, -ENOSPC or -ENOMEM.
 */
int space_allocate (struct space *space, uint32_t bytes, uint32_t keep_zones,
                    struct run *run);

/* The same, but only a single run that wastes little more than the best. */
int space_allocate_well (struct space *space, uint32_t bytes,
                         uint32_t keep_zones, struct run *run);

/* The capacity that BYTES get when every class has room. */
uint32_t space_fit (const struct space *space, uint32_t bytes);

/* Takes a particular run.  Returns -EINVAL if no run can lie there, and
 * -EEXIST if part of it is taken.
 */
int space_claim (struct space *space, struct run run);

/* The same, but a run that is taken in full gains an owner, who has LENGTH
 * bytes in it.
 */
int space_share (struct space *space, struct run run, uint32_t length);

/* Takes one owner from a run, and frees it with the last. */
void space_release (struct space *space, struct run run);

bool space_is_shared (const struct space *space, uint64_t address);

/* Zones for the log and checkpoints.  ZONE is a free one, or NO_ZONE for any.
 * Returns the zone, or NO_ZONE if there is none to be had.
 */
uint32_t space_take_zone (struct space *space, uint32_t zone,
                          enum zone_use use);
void space_return_zone (struct space *space, uint32_t zone);

/* Gives a free zone to a class. */
void space_assign_zone (struct space *space, uint32_t zone,
                        uint32_t size_class);

/* The lowest free zone, or NO_ZONE. */
uint32_t space_find_free_zone (struct space *space);

/* What the volume's zone table is to say.  A zone counts as used there until it
 * is trimmed, so that the start after a crash still knows to do that.
 */
uint8_t space_zone_label (const struct space *space, uint32_t zone);

/* Notes that the volume's zone table says USE of ZONE. */
void space_compare_zone (struct space *space, uint32_t zone, uint8_t use);

/* Finds adjacent empty zones from *ZONE on that may still hold bytes, and takes
 * them as trimmed.  Sets *ZONE to the first, and returns how many.
 */
uint32_t space_next_trim (struct space *space, uint32_t *zone);

/* Closes zones that are no more than SIXTEENTHS full and whose blocks would fit
 * in the rest of their class.  Lists them in ZONES, and returns how many.
 */
uint32_t space_close_sparse_zones (struct space *space, uint32_t sixteenths,
                                   uint32_t *zones, uint32_t limit);
void space_reopen_zones (struct space *space);
bool space_is_closed (const struct space *space, uint64_t address);

/* What files can still take, with KEEP_ZONES left free. */
uint64_t space_free_bytes (const struct space *space, uint32_t keep_zones);

/* About where the used blocks of ADDRESS's class end, looking no further than
 * END. */
uint64_t space_used_end (const struct space *space, uint64_t address,
                         uint64_t end);

/* Sets the first block of each.  Returns 0 or -ENOMEM. */
int space_number_blocks (const struct space *space,
                         struct memfis_extent *extents, size_t count);

#endif
