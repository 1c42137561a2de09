/* What the plugin knows of a volume from its header: whether it holds a store,
 * and where each size class lies.  Pure functions; the caller locks.
 */

#ifndef MEMFIS_PLUGIN_LAYOUT_H
#define MEMFIS_PLUGIN_LAYOUT_H

#include <stddef.h>

#include "engine/layout/superblock.h"

#define CLASS_NAME_SIZE 16

enum layout_state {
  LAYOUT_BLANK,      /* Or holds something that is not ours. */
  LAYOUT_STORE,      /* Only then is the zone table read. */
  LAYOUT_UNREADABLE, /* Ours, but damaged or of a newer format. */
};

/* Where an address lies: below PLACE_JOURNAL, the index of a class. */
enum {
  PLACE_JOURNAL = CLASS_LIMIT, /* Header, log and checkpoints. */
  PLACE_UNASSIGNED,
  PLACES,
};

struct layout {
  uint8_t header[HEADER_BYTES]; /* Zero past the end of a tiny volume. */
  enum layout_state state;
  uint64_t volume_id, owner; /* 0 without a store. */
  /* Unless its profile fixes them, a blank volume has no zones: its classes
   * have block counts and follow one another.
   */
  struct geometry geometry;
};

/* A class's blocks end to end: SIZE bytes, in runs of RUN_BYTES. */
struct class_map {
  uint64_t size;
  uint64_t run_bytes;
  uint64_t *run_addresses; /* The caller frees it. */
};

/* Brings the rest of LAYOUT into line with its header. */
void layout_decode (struct layout *layout, const struct profile *profile,
                    uint64_t volume_bytes);

unsigned layout_zone_place (const struct layout *layout, uint32_t zone);
unsigned layout_place (const struct layout *layout, uint64_t address);

/* Writes a name such as "4k" or "1m", and returns NAME. */
const char *layout_class_name (uint32_t block_size, char name[CLASS_NAME_SIZE]);

/* Returns 0, -ENOENT if no class has this size, or -ENOMEM. */
int layout_map_class (const struct layout *layout, uint64_t block_size,
                      struct class_map *map);

#endif
