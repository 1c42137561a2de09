/* From a folder's descriptor and a path to a place in the store. */

#ifndef MEMFIS_PRELOAD_PLACE_H
#define MEMFIS_PRELOAD_PLACE_H

#include "tools/preload/files.h"

struct place {
  struct file *folder; /* NULL for the root. */
  const char *path;    /* "" for FOLDER itself, which may then be any file. */
  uint32_t flags;      /* For libmemfis. */
  int fd;              /* As the program gave it. */
  bool is_on_mount;    /* Set even if it cannot be served. */
};

/* Enters the session, and makes the next call start at PLACE.  If it is false,
 * the call is declined.  AT_FLAGS may have AT_EMPTY_PATH and
 * AT_SYMLINK_NOFOLLOW, and any other declines.
 */
bool place_enter (struct place *place, int fd, const char *path, int at_flags);

/* For a call's second path, from inside.  Its caller hands FD over. */
bool place_find (struct place *place, int fd, const char *path);

/* Leaves the session with RESULT, having made ready for the mount if that is
 * DECLINED.
 */
int64_t place_leave (const struct place *place, int64_t result);

/* Whether the path ends in a name that could be made or removed. */
bool place_ends_in_name (const struct place *place);

/* For a call on a path that is always declined. */
void place_hand_over (int fd, const char *path);

/* With no session. */
void place_note_new_cwd (void);

#endif
