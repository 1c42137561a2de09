/* Where one shard of a cluster ends.  A walk that would cross there gives
 * -EREMOTE instead.  A plain store has no borders, and none is on the volume.
 */

#ifndef MEMFIS_SHARED_BORDER_H
#define MEMFIS_SHARED_BORDER_H

#include <stddef.h>
#include <stdint.h>

/* Marks on folders. */
#define BORDER_SEALED 0x1U /* It stands for one with shards of its own. */
#define BORDER_ABOVE 0x2U  /* It leads to such a folder, so it stays put. */
#define BORDER_TOP 0x4U    /* The store's root, but not the cluster's. */

/* Which of a spread folder's COUNT shards has a name.  This decides where files
 * are stored, so it can never change: FNV-1a, with the high bits folded in.
 */
static inline uint32_t
border_piece_of (const char *name, size_t length, uint32_t count)
{
  uint64_t hash = UINT64_C (0xcbf29ce484222325);

  if (count <= 1)
    return 0;
  for (size_t i = 0; i < length; i++)
    hash = (hash ^ (uint8_t)name[i]) * UINT64_C (0x100000001b3);
  return (uint32_t)((hash ^ hash >> 32) % count);
}

#endif
