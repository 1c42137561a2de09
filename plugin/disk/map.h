/* A disk's extents, in order of offset.  The caller locks.  A mapping stays at
 * its place in memory until it is removed.
 */

#ifndef MEMFIS_PLUGIN_MAP_H
#define MEMFIS_PLUGIN_MAP_H

#include <stdbool.h>

#include "engine/client/memfis-types.h"

struct mapping {
  struct memfis_extent extent; /* Its offset never changes. */
  bool is_verified;
  /* Many requests may use a mapping, or one may own it to change it. */
  bool is_owned;
  uint32_t users;
};

/* Start it zeroed. */
struct map {
  struct map_leaf *leaves;
  size_t count, capacity;
};

/* The room of one mapping, or with none, the gap between two rooms. */
struct span {
  struct mapping *mapping;
  uint64_t start, end;
};

/* The span that holds OFFSET, in a disk of SIZE bytes. */
struct span map_find (const struct map *map, uint64_t offset, uint64_t size);

/* The last one that starts before OFFSET, or NULL. */
struct mapping *map_before (const struct map *map, uint64_t offset);

/* No mapping may start at the same offset.  NULL for want of memory. */
struct mapping *map_add (struct map *map, const struct memfis_extent *extent);

/* These two free the mappings. */
void map_remove (struct map *map, struct mapping *mapping);
void map_clear (struct map *map);

#endif
