/* What disk.c, change.c and relocate.c share. */

#ifndef MEMFIS_PLUGIN_DISK_PRIVATE_H
#define MEMFIS_PLUGIN_DISK_PRIVATE_H

#include "plugin/disk/disk.h"
#include "plugin/disk/map.h"

struct disk {
  struct holder *holder;
  char *name; /* The path, safe to show. */
  uint64_t size;
  pthread_t watcher;
  _Atomic bool is_closing;

  /* Shared by requests, and exclusive to recall or to gather.  Taken first. */
  pthread_rwlock_t recall;

  pthread_mutex_t lock; /* For the map.  Never held across I/O. */
  pthread_cond_t released;
  struct map map;
};

/* With the lock held: waits until no request owns the span at OFFSET. */
struct span disk_find (struct disk *disk, uint64_t offset);

/* With the lock held, for a mapping from disk_find: joins its users, or with
 * TO_OWN waits for them to leave.  An owner takes the lock to change it.
 */
void disk_claim (struct disk *disk, struct mapping *mapping, bool to_own);

/* These take the lock.  disk_remove is for an owner, and frees the mapping. */
void disk_release (struct disk *disk, struct mapping *mapping, bool as_owner);
void disk_remove (struct disk *disk, struct mapping *mapping);

static inline bool
mapping_needs_check (const struct mapping *mapping)
{
  return (mapping->extent.flags & MEMFIS_EXTENT_CHECKSUM) != 0 &&
         !mapping->is_verified;
}

/* For an owner: reads the whole extent, and verifies it if that is due. */
int disk_load (struct disk *disk, struct mapping *mapping, void *buffer);

/* For an owner: stores the LENGTH BYTES in spares, but for a hole from FROM to
 * TO, as the mapping's new contents.  Success frees the mapping.
 */
int disk_relocate (struct disk *disk, struct mapping *mapping,
                   const char *bytes, uint32_t length, uint32_t from,
                   uint32_t to);

/* Scattered writes get small extents, until a megabyte has so many that the
 * map would grow large.  The first needs the lock.  The second joins them if it
 * can, and takes the disk for itself.
 */
bool disk_is_crowded (const struct disk *disk, uint64_t offset);
void disk_gather (struct disk *disk, uint64_t offset);

#endif
