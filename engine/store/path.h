/* From a path to an inode.  Unless a function says otherwise, the caller holds
 * the lock or is in an RCU section, and the result is valid until that ends.
 */

#ifndef MEMFIS_STORE_PATH_H
#define MEMFIS_STORE_PATH_H

#include "engine/store/internal.h"

struct place {
  /* NULL if the path ends in no name of its own: "", "/", "." or "..". */
  struct inode *folder;
  const char *name; /* With no final NUL. */
  size_t length;
  struct entry *entry; /* These two are NULL if the name is free. */
  struct inode *inode;
  bool wants_folder; /* The path ends in a slash. */
  /* NAME is a missing folder on the way, and the path goes on behind it. */
  bool is_short;
};

/* Succeeds even if the last name is free.  MEMFIS_NOFOLLOW overrules FOLLOW. */
int path_resolve (struct store *store, const struct store_at *at, bool follow,
                  struct place *place);

/* What a path's folders will be, once some changes are made.  It may replace
 * PLACE's inode, and returns 0 or an error.
 */
struct path_overlay {
  int (*amend) (void *context, struct place *place);
  void *context;
};

/* As path_resolve, with no FOLLOW.  The last name is left as it is now. */
int path_resolve_ahead (struct store *store, const struct store_at *at,
                        const struct path_overlay *overlay,
                        struct place *place);

/* Follows a final symlink unless told not to, and wants an inode. */
int path_find (struct store *store, const struct store_at *at,
               struct inode **inode);

/* Whether every name in PATH is short enough. */
int path_check_names (const struct store *store, const char *path);

/* Looks PLACE's name up again. */
void place_refresh (struct store *store, struct place *place);

struct snapshot {
  struct inode *inode; /* Its slot stays readable, but may be another's. */
  struct memfis_stat stat;
  struct extent only; /* See inode_stat. */
};

/* With no lock held: path_find and inode_stat as of one moment.  A READER needs
 * a regular file that it may read, whose access time is then set.
 */
int path_snapshot (struct store *store, const struct store_at *at, bool reader,
                   struct snapshot *snapshot);

#endif
