/* From a path to an inode, and the questions that need nothing more.  Results
 * are 0 or a count, or a negative errno, and are void if the sight is spoilt.
 */

#ifndef MEMFIS_SHARED_WALK_H
#define MEMFIS_SHARED_WALK_H

#include "engine/client/memfis.h"
#include "engine/shared/at.h"
#include "engine/shared/seen.h"

/* Where a path leads. */
struct spot {
  /* 0 if the path ends in no name of its own: "", "/", "." or "..". */
  uint32_t folder;
  uint32_t id;      /* 0 if the name is free. */
  const char *name; /* In the path or a symlink's target; no final NUL. */
  size_t length;
  bool wants_folder; /* The path ends in a slash. */
  /* NAME is a missing folder on the way, and the path goes on behind it. */
  bool is_short;
};

/* What the names on the way will be, once some files have changed.  It is asked
 * about each that is no folder, may replace SPOT's id, and returns 0 or an
 * error.
 */
struct walk_overlay {
  int (*amend) (void *context, struct spot *spot);
  void *context;
};

/* Succeeds even if the last name is free.  MEMFIS_NOFOLLOW overrules FOLLOW.
 * OVERLAY may be NULL.
 */
int walk_resolve (struct sight *sight, const struct store_at *at, bool follow,
                  const struct walk_overlay *overlay, struct spot *spot,
                  struct seen *seen);

/* Follows a final symlink unless told not to, and wants an inode. */
int walk_find (struct sight *sight, const struct store_at *at,
               struct seen *seen);

/* MODE is as for access(2). */
int walk_access (struct sight *sight, const struct store_at *at, int mode);

/* Returns the target's length; TARGET gets a final NUL. */
ssize_t walk_read_link (struct sight *sight, const struct store_at *at,
                        char target[MEMFIS_PATH_MAX + 1]);

/* Fills in up to COUNT names that follow AFTER, which must not lie in ENTRIES.
 * It writes only what it has checked, also if the sight is spoilt later.
 */
ssize_t walk_list (struct sight *sight, const struct store_at *at,
                   const char *after, struct memfis_entry *entries,
                   size_t count);

#endif
