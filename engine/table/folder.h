/* A folder's names in byte order, for listing.  Lookups use the hash table
 * instead.  The caller holds the store's lock; the index does not own entries.
 *
 * It is a sorted array of sorted leaves.  At ten million names the array has
 * 50,000 slots, and moves only when a leaf splits, so two levels are enough.
 */

#ifndef MEMFIS_TABLE_FOLDER_H
#define MEMFIS_TABLE_FOLDER_H

#include <stddef.h>
#include <stdint.h>

#include "engine/table/rcu.h"

#include <urcu/rculfhash.h>

/* One name.  Only ID ever changes; memory is freed after a grace period. */
struct entry {
  struct cds_lfht_node node;
  uint32_t parent;
  _Atomic uint32_t id;
  uint8_t length;
  char name[]; /* With a final NUL. */
};

struct folder_leaf;

struct folder {
  struct folder_leaf **leaves; /* None is empty. */
  size_t leaf_count, leaf_capacity;
};

/* Valid until the folder changes. */
struct folder_cursor {
  const struct folder *folder;
  size_t leaf, slot;
};

int folder_insert (struct folder *folder, struct entry *entry);
void folder_remove (struct folder *folder, const struct entry *entry);
void folder_destroy (struct folder *folder);

/* A cursor before the first name that follows AFTER. */
struct folder_cursor folder_seek (const struct folder *folder,
                                  const char *after);

/* NULL at the end, or for an empty folder. */
struct entry *folder_next (struct folder_cursor *cursor);
struct entry *folder_last (const struct folder *folder);

#endif
