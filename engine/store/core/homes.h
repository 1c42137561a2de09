/* The names of the files beneath the folders that have a feed.  A file knows
 * none of its names, and a write through a descriptor knows only the file.
 *
 * They take no memory until the first is added.  The caller holds the lock.
 */

#ifndef MEMFIS_STORE_HOMES_H
#define MEMFIS_STORE_HOMES_H

#include "engine/table/names.h"

/* Of one file.  With more it is crowded, and they are not all known. */
#define HOME_LIMIT 1024
#define HOME_UNIT 8

struct home {
  uint32_t next;
  uint32_t folder; /* 0 in the first of a crowded file. */
  uint8_t length;
  char name[];
};

#define HOME_SIZES ((sizeof (struct home) + MEMFIS_NAME_MAX) / HOME_UNIT + 2)

/* Start it zeroed. */
struct homes {
  struct region firsts, items; /* By id; and by the number of a unit. */
  size_t open_firsts, open_items;
  uint32_t unit_end, free[HOME_SIZES];
  uint64_t bytes;
};

/* NULL at the end.  Valid until that home is removed. */
const struct home *homes_first (const struct homes *homes, uint32_t id);
const struct home *homes_next (const struct homes *homes,
                               const struct home *home);

/* Notes NAME, in FOLDER, for its file.  Returns 1 if that is news, or -ENOMEM.
 */
int homes_add (struct homes *homes, struct table *table, uint32_t folder,
               const struct folder_name *name);
void homes_remove (struct homes *homes, struct table *table, uint32_t folder,
                   const struct folder_name *name);

/* For one file, and for all. */
void homes_forget (struct homes *homes, struct table *table, uint32_t id);
void homes_clear (struct homes *homes, struct table *table);

#endif
