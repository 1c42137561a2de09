/* The process's one connection to memfisd, and the lock around all of this
 * library's state.  Between entering and leaving, a thread runs no signal
 * handler and is not cancelled, and the library's own calls of libc pass
 * straight through.
 */

#ifndef MEMFIS_PRELOAD_SESSION_H
#define MEMFIS_PRELOAD_SESSION_H

#include <limits.h>
#include <stdbool.h>
#include <sys/stat.h>

#include "engine/client/relative.h"
#include "tools/preload/override.h"

struct session {
  /* Constant.  POINT is empty outside "memfisctl run". */
  char point[PATH_MAX];
  size_t point_length;

  _Atomic mode_t umask;
  /* These two are -1 or high numbers, and are no business of the program's. */
  _Atomic int socket, placeholder;

  /* Valid after session_connect. */
  struct memfis *store;
  char door[MEMFIS_NAME_MAX + 2];
  dev_t device;
  uint64_t mount_id;
  uid_t uid;
  bool has_own_ids; /* The real ones are the effective ones. */
};

extern struct session session;

/* Each is false if this thread is inside already.  The second also gives up if
 * another thread stays inside for long.
 */
bool session_enter (void);
bool session_try_to_enter (void);
bool session_is_inside (void);

/* Restores errno, and returns RESULT. */
int64_t session_leave (int64_t result);

/* The rest is for a thread that is inside. */

/* False if the store cannot stand in for the mount, for this process as it is
 * now.  That holds until session_disconnect.
 */
bool session_connect (void);

/* No descriptor may depend on the session any more.  The first keeps the
 * connection, but no longer holds the mount busy.
 */
void session_release_mount (void);
void session_disconnect (void);

/* Likewise, and for good. */
void session_retire (void);

/* The outcome of a call of libmemfis, as a server gives it.  The kernel has its
 * own order of errors, so all but the plainest are left to the mount.
 */
int64_t outcome_of (int64_t result);

#endif
