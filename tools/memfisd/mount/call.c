#include "tools/memfisd/mount/call.h"

#include <errno.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "tools/memfisd/mount/crew.h"

#define FORGET_MICROSECONDS 20000
#define STAT_BLOCK_SIZE 512
#define PREFERRED_IO_SIZE 4096

_Static_assert(STORE_ROOT == FUSE_ROOT_ID, "node ids are inode ids");

void
call_begin (struct call *call, fuse_req_t fuse, fuse_ino_t id, const char *name)
{
  const struct fuse_ctx *caller = fuse_req_ctx (fuse);

  call->fuse = fuse;
  call->mount = fuse_req_userdata (fuse);
  call->store = call->mount->store;
  store_keep_ledger (&call->mount->ledger);
  call->user = (struct store_user){ .uid = caller->uid,
                                    .gid = caller->gid,
                                    .is_kernel = true };
  call->at = call_at (call, id, name);
}

struct store_at
call_at (const struct call *call, fuse_ino_t id, const char *name)
{
  return (struct store_at){
    .user = &call->user, .base = id, .path = name, .flags = MEMFIS_NOFOLLOW
  };
}

struct memfis_attributes
call_new_attributes (const struct call *call, mode_t mode)
{
  return (struct memfis_attributes){ .set = MEMFIS_SET_MODE | MEMFIS_SET_UMASK,
                                     .mode = mode & ALLPERMS,
                                     .umask =
                                         fuse_req_ctx (call->fuse)->umask };
}

bool
call_wait_for_room (struct call *call, int64_t result)
{
  if (result != -ENOSPC)
    return false;
  crew_delegate (call->mount->crew);
  usleep (FORGET_MICROSECONDS);
  return true;
}

int
call_settle (struct call *call, int result)
{
  if (result < 0 || !store_settle_may_wait (call->store))
    return result;
  crew_delegate (call->mount->crew);
  return store_settle (call->store, &call->user);
}

void
call_finish (struct call *call, int result)
{
  result = call_settle (call, result);
  fuse_reply_err (call->fuse, result < 0 ? -result : 0);
}

struct fuse_entry_param
call_entry_of (const struct call *call, const struct memfis_stat *stat)
{
  const double seconds = store_is_cluster (call->store) ? MOUNT_CLUSTER_SECONDS
                                                        : MOUNT_CACHE_SECONDS;
  /* Each open then looks it up again, and so sees what was last closed.  Also
   * in this node's shards: one may move, and another node's mount does not wait
   * for this kernel to be told.
   */
  const bool is_shared_file =
      store_is_cluster (call->store) && !S_ISDIR (stat->mode);
  /* An attached disk changes without the store's knowledge. */
  bool attached = stat->flags & MEMFIS_STAT_ATTACHED;

  return (struct fuse_entry_param){
    .ino = stat->id,
    .generation = store_generation (stat),
    .entry_timeout = is_shared_file ? 0 : seconds,
    .attr_timeout = attached ? 0 : seconds,
    .attr = {
      .st_ino = stat->id,
      .st_mode = stat->mode,
      .st_nlink = stat->links,
      .st_uid = stat->uid,
      .st_gid = stat->gid,
      .st_rdev = stat->rdev,
      .st_size = (off_t)stat->size,
      .st_blksize = PREFERRED_IO_SIZE,
      .st_blocks = (blkcnt_t)divide_up (stat->allocated, STAT_BLOCK_SIZE),
      .st_atim = clock_to_timespec (stat->atime),
      .st_mtim = clock_to_timespec (stat->mtime),
      .st_ctim = clock_to_timespec (stat->ctime),
    },
  };
}

void
call_reply_entry (struct call *call, int result, const struct memfis_stat *stat)
{
  struct fuse_entry_param entry;

  if (result < 0) {
    fuse_reply_err (call->fuse, -result);
    return;
  }
  entry = call_entry_of (call, stat);
  if (fuse_reply_entry (call->fuse, &entry) != 0)
    store_release (call->store, stat->id, 1);
}

void
call_reply_attributes (struct call *call, int result,
                       const struct memfis_stat *stat)
{
  struct fuse_entry_param entry;

  if (result < 0) {
    fuse_reply_err (call->fuse, -result);
    return;
  }
  entry = call_entry_of (call, stat);
  fuse_reply_attr (call->fuse, &entry.attr, entry.attr_timeout);
}
