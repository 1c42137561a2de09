/* Goes through a folder of the store in byte order, a page at a time, each
 * folder before its contents.  It holds one page for each level.
 */

#ifndef MEMFISCTL_WALK_H
#define MEMFISCTL_WALK_H

#include <memfis.h>
#include <stdbool.h>

struct walk {
  /* The current entry, valid until the next step. */
  char *path;
  const char *relative; /* The end of PATH, below the top. */
  struct memfis_stat stat;

  uint64_t failures; /* Folders that could not be listed. */
  bool is_silent;    /* Set it if those are not to be named. */
  bool is_cut_off;   /* memfisd has gone. */

  struct memfis *store;
  uint32_t flags;
  bool recursive;
  size_t top_length;
  struct walk_level *level;
};

/* FLAGS are for memfis_list. */
void walk_start (struct walk *walk, struct memfis *store, const char *top,
                 bool recursive, uint32_t flags);

/* Steps to the next entry; false at the end. */
bool walk_next (struct walk *walk);

void walk_end (struct walk *walk);

#endif
