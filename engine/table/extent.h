/* A file's map of extents, by index.  The caller holds the store's lock or,
 * only to read, the inode's claim.  Others read it through shared/seen.h.
 */

#ifndef MEMFIS_TABLE_EXTENT_H
#define MEMFIS_TABLE_EXTENT_H

#include "engine/table/heap.h"

/* Valid until the map gains or loses an extent. */
struct extent *extent_at (const struct extent_map *map, size_t index);

/* The index of the first extent that starts at or after OFFSET. */
size_t extent_map_seek (const struct extent_map *map, uint64_t offset);

/* The extent that starts at OFFSET, or NULL. */
struct extent *extent_map_find (const struct extent_map *map, uint64_t offset);

/* The index of the first extent with bytes at or after OFFSET, or that starts
 * after it.
 */
size_t extent_map_seek_data (const struct extent_map *map, uint64_t offset);

/* Returns 0, or -ENOMEM with the same extents in the map. */
int extent_map_insert (struct heap *heap, struct extent_map *map, size_t index,
                       const struct extent *extent);
void extent_map_remove (struct heap *heap, struct extent_map *map, size_t first,
                        size_t end);

#endif
