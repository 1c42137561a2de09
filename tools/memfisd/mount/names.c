#include "tools/memfisd/mount/names.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "engine/shared/acl.h"
#include "engine/store/admin.h"
#include "tools/memfisd/mount/call.h"
#include "tools/memfisd/mount/crew.h"
#include "tools/memfisd/mount/notifier.h"
#include "engine/store/rules.h"

#define STATFS_BLOCK_SIZE 4096

/* Another node may have put a new folder in place of the one that the kernel
 * knows.  ESTALE has it walk the path again.
 */
static int
explain_miss (const struct call *call)
{
  struct store_at folder = call_at (call, call->at.base, "");
  struct memfis_stat stat;
  int result;

  folder.flags |= STORE_BRIEF;
  result = store_stat (call->store, &folder, &stat);
  return result == -ESTALE || (result == 0 && stat.links == 0) ? ESTALE
                                                               : ENOENT;
}

static void
on_lookup (fuse_req_t fuse, fuse_ino_t parent, const char *name)
{
  static const struct fuse_entry_param miss = { .entry_timeout =
                                                    MOUNT_CACHE_SECONDS };
  struct call call;
  struct memfis_stat stat;
  int result;

  call_begin (&call, fuse, parent, name);
  call.at.flags |= STORE_HOLD;
  /* Only a file handle asks for this, and its id may be anything. */
  if (strcmp (name, ".") == 0)
    result = store_hold (call.store, parent, &stat);
  else
    result = store_stat (call.store, &call.at, &stat);
  /* The name might be made on another node, which would not say so. */
  if (result == -ENOENT && store_is_cluster (call.store)) {
    fuse_reply_err (fuse, explain_miss (&call));
    return;
  }
  if (result == -ENOENT) {
    notifier_expect_miss (call.mount->notifier, parent, name);
    result = store_stat (call.store, &call.at, &stat);
  }
  if (result == -ENOENT)
    fuse_reply_entry (fuse, &miss);
  else
    call_reply_entry (&call, result, &stat);
}

/* libfuse calls this for each item of a batch too. */
static void
on_forget (fuse_req_t fuse, fuse_ino_t id, uint64_t count)
{
  const struct mount *mount = fuse_req_userdata (fuse);

  if (id != STORE_ROOT)
    store_release (mount->store, id, count);
  fuse_reply_none (fuse);
}

static void
on_getattr (fuse_req_t fuse, fuse_ino_t id, struct fuse_file_info *info)
{
  struct call call;
  struct memfis_stat stat;
  int result;

  call_begin (&call, fuse, id, "");
  result = store_stat (call.store, &call.at, &stat);
  /* A file that was opened before it was attached still reads through the page
   * cache.  The kernel asks before each read, and a new time empties it.
   */
  if (result == 0 && (stat.flags & MEMFIS_STAT_ATTACHED) && info != NULL &&
      !handle_of (info)->is_direct)
    stat.mtime = clock_wall ();
  call_reply_attributes (&call, result, &stat);
}

static struct memfis_attributes
attributes_of (const struct stat *wanted, int which)
{
  return (struct memfis_attributes){
    .set = (which & FUSE_SET_ATTR_MODE ? MEMFIS_SET_MODE : 0) |
           (which & FUSE_SET_ATTR_UID ? MEMFIS_SET_UID : 0) |
           (which & FUSE_SET_ATTR_GID ? MEMFIS_SET_GID : 0) |
           (which & FUSE_SET_ATTR_SIZE ? MEMFIS_SET_SIZE : 0) |
           (which & FUSE_SET_ATTR_ATIME ? MEMFIS_SET_ATIME : 0) |
           (which & FUSE_SET_ATTR_MTIME ? MEMFIS_SET_MTIME : 0),
    .mode = wanted->st_mode & ALLPERMS,
    .uid = wanted->st_uid,
    .gid = wanted->st_gid,
    .size = (uint64_t)wanted->st_size,
    /* The earliest time that can be asked for must not mean "now". */
    .atime = which & FUSE_SET_ATTR_ATIME_NOW
                 ? MEMFIS_TIME_NOW
                 : MAX (clock_from_timespec (wanted->st_atim), -INT64_MAX),
    .mtime = which & FUSE_SET_ATTR_MTIME_NOW
                 ? MEMFIS_TIME_NOW
                 : MAX (clock_from_timespec (wanted->st_mtim), -INT64_MAX),
  };
}

static void
on_setattr (fuse_req_t fuse, fuse_ino_t id, struct stat *wanted, int which,
            struct fuse_file_info *info)
{
  const struct memfis_attributes attributes = attributes_of (wanted, which);
  struct call call;
  struct memfis_stat stat;
  int result;

  (void)info;
  call_begin (&call, fuse, id, "");
  result = store_change (call.store, &call.at, &attributes, &stat);
  handles_await_filling (call.mount->handles, id);
  call_reply_attributes (&call, call_settle (&call, result), &stat);
}

static void
on_readlink (fuse_req_t fuse, fuse_ino_t id)
{
  char target[MEMFIS_PATH_MAX + 1];
  struct call call;
  ssize_t length;

  call_begin (&call, fuse, id, "");
  length = store_read_link (call.store, &call.at, target);
  if (length < 0)
    fuse_reply_err (fuse, (int)-length);
  else if (length >= PATH_MAX) /* One byte more than Linux can take. */
    fuse_reply_err (fuse, ENAMETOOLONG);
  else
    fuse_reply_readlink (fuse, target);
}

static void
finish_new_name (struct call *call, int result, const struct memfis_stat *stat)
{
  int settled = call_settle (call, result);

  if (result >= 0 && settled < 0)
    store_release (call->store, stat->id, 1);
  call_reply_entry (call, settled, stat);
}

static void
make (fuse_req_t fuse, fuse_ino_t parent, const char *name, mode_t mode,
      dev_t device, const char *target)
{
  struct memfis_attributes attributes;
  struct call call;
  struct memfis_stat stat;
  int result;

  call_begin (&call, fuse, parent, name);
  call.at.flags |= STORE_HOLD;
  attributes = call_new_attributes (&call, mode);
  result = store_make (call.store, &call.at, mode & S_IFMT, &attributes, device,
                       target, &stat);
  finish_new_name (&call, result, &stat);
}

static void
on_mknod (fuse_req_t fuse, fuse_ino_t parent, const char *name, mode_t mode,
          dev_t device)
{
  make (fuse, parent, name, mode, device, NULL);
}

static void
on_mkdir (fuse_req_t fuse, fuse_ino_t parent, const char *name, mode_t mode)
{
  make (fuse, parent, name, S_IFDIR | (mode & ALLPERMS), 0, NULL);
}

static void
on_symlink (fuse_req_t fuse, const char *target, fuse_ino_t parent,
            const char *name)
{
  make (fuse, parent, name, S_IFLNK | ACCESSPERMS, 0, target);
}

static void
on_link (fuse_req_t fuse, fuse_ino_t id, fuse_ino_t parent, const char *name)
{
  struct call call;
  struct memfis_stat stat;
  struct store_at to;

  call_begin (&call, fuse, id, "");
  to = call_at (&call, parent, name);
  to.flags |= STORE_HOLD;
  finish_new_name (&call, store_link (call.store, &call.at, &to, &stat), &stat);
}

static void
remove_name (fuse_req_t fuse, fuse_ino_t parent, const char *name,
             uint32_t flags)
{
  struct call call;

  call_begin (&call, fuse, parent, name);
  call.at.flags |= MEMFIS_FORCE | flags;
  call_finish (&call, store_remove (call.store, &call.at));
}

static void
on_unlink (fuse_req_t fuse, fuse_ino_t parent, const char *name)
{
  remove_name (fuse, parent, name, 0);
}

static void
on_rmdir (fuse_req_t fuse, fuse_ino_t parent, const char *name)
{
  remove_name (fuse, parent, name, MEMFIS_FOLDER);
}

static void
on_rename (fuse_req_t fuse, fuse_ino_t parent, const char *name,
           fuse_ino_t new_parent, const char *new_name, unsigned int flags)
{
  struct call call;
  struct store_at to;

  if (flags &
      ~(unsigned int)(RENAME_NOREPLACE | RENAME_EXCHANGE | RENAME_WHITEOUT)) {
    fuse_reply_err (fuse, EINVAL);
    return;
  }
  call_begin (&call, fuse, parent, name);
  to = call_at (&call, new_parent, new_name);
  to.flags |= MEMFIS_FORCE | (flags & RENAME_NOREPLACE ? MEMFIS_NOREPLACE : 0) |
              (flags & RENAME_EXCHANGE ? MEMFIS_EXCHANGE : 0) |
              (flags & RENAME_WHITEOUT ? STORE_WHITEOUT : 0);
  call_finish (&call, store_rename (call.store, &call.at, &to));
}

/* A SIZE of 0 asks only for the length. */
static void
reply_xattr (fuse_req_t fuse, const char *bytes, ssize_t length, size_t size)
{
  if (length < 0)
    fuse_reply_err (fuse, (int)-length);
  else if (size == 0)
    fuse_reply_xattr (fuse, (size_t)length);
  else
    fuse_reply_buf (fuse, bytes, (size_t)length);
}

static void
on_getxattr (fuse_req_t fuse, fuse_ino_t id, const char *name, size_t size)
{
  char *value = crew_scratch ();
  struct call call;
  ssize_t length;

  call_begin (&call, fuse, id, "");
  length = store_get_xattr (call.store, &call.at, name, value,
                            MIN (size, CREW_SCRATCH_SIZE));
  reply_xattr (fuse, value, length, size);
}

static void
on_listxattr (fuse_req_t fuse, fuse_ino_t id, size_t size)
{
  char *names = crew_scratch ();
  struct call call;
  ssize_t length;

  call_begin (&call, fuse, id, "");
  length = store_list_xattrs (call.store, &call.at, names,
                              MIN (size, CREW_SCRATCH_SIZE));
  reply_xattr (fuse, names, length, size);
}

static void
on_setxattr (fuse_req_t fuse, fuse_ino_t id, const char *name,
             const char *value, size_t length, int flags)
{
  const int room = CREW_SCRATCH_SIZE / sizeof (gid_t);
  gid_t *groups = crew_scratch ();
  struct call call;
  int result;

  call_begin (&call, fuse, id, "");
  /* Whether the set-group-id bit stays depends on the caller's groups. */
  if (call.user.uid != 0 && strcmp (name, ACL_ACCESS_XATTR) == 0) {
    result = fuse_req_getgroups (fuse, room, groups);
    call.user.groups = groups;
    call.user.group_count = (size_t)MIN (MAX (result, 0), room);
  }
  result = store_set_xattr (call.store, &call.at, name, value, length, flags);
  call_finish (&call, result);
}

static void
on_removexattr (fuse_req_t fuse, fuse_ino_t id, const char *name)
{
  on_setxattr (fuse, id, name, NULL, 0, 0);
}

/* Under a quota, the file system seems to be as large as that. */
static void
on_statfs (fuse_req_t fuse, fuse_ino_t id)
{
  static const struct store_user superuser;
  const struct store_at at = {
    .user = &superuser, .base = id, .path = "", .flags = MEMFIS_NOFOLLOW
  };
  const struct mount *mount = fuse_req_userdata (fuse);
  struct statvfs answer = { .f_bsize = STATFS_BLOCK_SIZE,
                            .f_frsize = STATFS_BLOCK_SIZE };
  struct memfis_usage usage;
  struct memfis_room room;

  store_usage (mount->store, &usage);
  if (store_room (mount->store, &at, &room) == 0 && room.path[0] != '\0') {
    usage.volume_bytes = room.use.bytes + room.use.held_bytes + room.free_bytes;
    usage.free_bytes = room.free_bytes;
    usage.files = room.use.files;
    usage.free_files = room.free_files;
  }
  answer.f_blocks = usage.volume_bytes / STATFS_BLOCK_SIZE;
  answer.f_bfree = answer.f_bavail = usage.free_bytes / STATFS_BLOCK_SIZE;
  answer.f_files = usage.files + usage.free_files;
  answer.f_ffree = usage.free_files;
  answer.f_namemax = usage.name_limit;
  fuse_reply_statfs (fuse, &answer);
}

void
names_register (struct fuse_lowlevel_ops *operations)
{
  operations->lookup = on_lookup;
  operations->forget = on_forget;
  operations->getattr = on_getattr;
  operations->setattr = on_setattr;
  operations->readlink = on_readlink;
  operations->mknod = on_mknod;
  operations->mkdir = on_mkdir;
  operations->symlink = on_symlink;
  operations->link = on_link;
  operations->unlink = on_unlink;
  operations->rmdir = on_rmdir;
  operations->rename = on_rename;
  operations->getxattr = on_getxattr;
  operations->listxattr = on_listxattr;
  operations->setxattr = on_setxattr;
  operations->removexattr = on_removexattr;
  operations->statfs = on_statfs;
}
