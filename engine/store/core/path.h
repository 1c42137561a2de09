/* From a path to an inode, for a change.  The caller holds the lock, and the
 * result is valid until it releases that.
 */

#ifndef MEMFIS_STORE_PATH_H
#define MEMFIS_STORE_PATH_H

#include "engine/shared/walk.h"
#include "engine/store/core/internal.h"

/* A struct spot, with inodes for its ids. */
struct place {
  struct inode *folder;
  const char *name;
  size_t length;
  struct inode *inode;
  bool wants_folder, is_short;
};

/* Succeeds even if the last name is free.  MEMFIS_NOFOLLOW overrules FOLLOW. */
int path_resolve (struct store *store, const struct store_at *at, bool follow,
                  struct place *place);

/* As path_resolve, with no FOLLOW.  The last name is left as it is now. */
int path_resolve_ahead (struct store *store, const struct store_at *at,
                        const struct walk_overlay *overlay,
                        struct place *place);

/* Follows a final symlink unless told not to, and wants an inode. */
int path_find (struct store *store, const struct store_at *at,
               struct inode **inode);

/* Whether every name in PATH is short enough. */
int path_check_names (const struct store *store, const char *path);

struct place place_of (const struct store *store, const struct spot *spot);

/* Looks PLACE's name up again. */
void place_refresh (struct store *store, struct place *place);

#endif
