/* A visit to all that is beneath a folder, which can let others change it on
 * the way.  It meets once whatever stays where it is.  The caller holds the
 * lock, and sees to it that the top lasts.
 */

#ifndef MEMFIS_STORE_TOUR_H
#define MEMFIS_STORE_TOUR_H

#include "engine/store/core/path.h"

/* So many names can be looked at for the cost of one item of other work. */
#define GLANCES_PER_ITEM 8

struct tour {
  struct store *store;
  struct tour_level {
    uint32_t folder;
    char name[MEMFIS_NAME_MAX + 1]; /* The last that was met. */
  } * levels;
  size_t depth, capacity;
  struct names_cursor cursor;
  bool has_cursor;
  bool has_name;  /* The deepest level's is that of the cursor. */
  bool is_unsure; /* The levels may no longer lie within each other. */
};

/* tour_end follows, also if it fails. */
int tour_begin (struct tour *tour, struct store *store,
                const struct inode *top);
void tour_end (struct tour *tour);

/* NULL at the end. */
struct inode *tour_next (struct tour *tour);

/* These three concern the INODE that it has just returned. */

/* Goes into that folder.  0 or -ENOMEM. */
int tour_enter (struct tour *tour, const struct inode *inode);

/* Its name ends with a NUL. */
struct place tour_place (struct tour *tour, struct inode *inode);

/* Comes before any name changes, and before the lock is released. */
void tour_let_go (struct tour *tour);

#endif
