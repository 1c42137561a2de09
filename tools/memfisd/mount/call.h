/* What every request handler shares.
 *
 * A node id is the store's inode id.  Each entry that the kernel receives
 * carries one hold, which its FORGET gives back.  The kernel checks
 * permissions and keeps locks.
 */

#ifndef MEMFIS_MOUNT_CALL_H
#define MEMFIS_MOUNT_CALL_H

#include <fuse_lowlevel.h>

#include "engine/store/store.h"
#include "tools/memfisd/mount/handles.h"

/* How long the kernel may trust a name or attributes.  It hears of changes at
 * once; this only bounds the wait after the notifier's queue overflows.
 */
#define MOUNT_CACHE_SECONDS 10
/* In a cluster, where it hears only of the shards that this node has. */
#define MOUNT_CLUSTER_SECONDS 1

/* The session's user data.  Constant while requests are served. */
struct mount {
  struct store *store;
  struct logger logger;
  struct fuse_session *session;
  struct crew *crew;
  struct notifier *notifier;
  struct handles *handles;
  /* Only these change. */
  _Atomic unsigned flushing_workers;
  struct store_ledger ledger;
};

/* One request's caller and subject.  It points into itself: do not copy it. */
struct call {
  fuse_req_t fuse;
  struct mount *mount;
  struct store *store;
  struct store_user user;
  struct store_at at;
};

/* The subject is NAME in the folder ID or, if NAME is "", the inode ID. */
void call_begin (struct call *call, fuse_req_t fuse, fuse_ino_t id,
                 const char *name);

/* A second subject of the same request. */
struct store_at call_at (const struct call *call, fuse_ino_t id,
                         const char *name);

/* For a new inode of MODE, with the caller's umask. */
struct memfis_attributes call_new_attributes (const struct call *call,
                                              mode_t mode);

/* A removed file's blocks are freed by a RELEASE and a FORGET, which later
 * requests can overtake.  If RESULT is -ENOSPC, this lets them arrive, and
 * returns true: try once more.
 */
bool call_wait_for_room (struct call *call, int64_t result);

/* Makes a change fit to acknowledge, unless RESULT is an error already. */
int call_settle (struct call *call, int result);

/* Settles a change and answers with RESULT: 0 or a negative errno. */
void call_finish (struct call *call, int result);

/* Answers with the held inode STAT, or with the error RESULT. */
void call_reply_entry (struct call *call, int result,
                       const struct memfis_stat *stat);

/* Answers with the attributes STAT, or with the error RESULT. */
void call_reply_attributes (struct call *call, int result,
                            const struct memfis_stat *stat);

struct fuse_entry_param call_entry_of (const struct call *call,
                                       const struct memfis_stat *stat);

#endif
