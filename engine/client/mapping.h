/* A store's table and cache, mapped once for all connections of this process.
 * Any thread may call these.
 */

#ifndef MEMFIS_CLIENT_MAPPING_H
#define MEMFIS_CLIENT_MAPPING_H

#include <sys/types.h>

#include "engine/protocol/wire.h"
#include "engine/shared/image.h"
#include "engine/shared/pages.h"
#include "engine/shared/region.h"

/* IMAGE and PAGES are constant. */
struct mapping {
  struct image image;
  struct page_index pages;

  struct mapping *next;
  size_t users;
  dev_t device; /* Of the table. */
  ino_t number;
  struct region regions[WIRE_REGIONS];
};

/* FDS stay the caller's.  NULL if any is -1, or cannot be mapped. */
struct mapping *mapping_take (const int fds[WIRE_REGIONS]);

/* MAPPING may be NULL. */
void mapping_release (struct mapping *mapping);

#endif
