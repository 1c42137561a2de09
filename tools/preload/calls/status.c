/* The calls that only ask about a file. */

#include <string.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "tools/preload/place.h"
#include "tools/preload/signals.h"

#define STAT_BLOCK_SIZE 512
#define PREFERRED_IO_SIZE 4096
/* These make no difference here. */
#define IDLE_FLAGS (AT_NO_AUTOMOUNT | AT_STATX_DONT_SYNC)

static int64_t
look (const struct place *place, void *output, struct memfis_stat *stat)
{
  return memory_is_writable (output)
             ? outcome_of (
                   memfis_stat (session.store, place->path, place->flags, stat))
             : DECLINED;
}

static int64_t
serve_stat (int fd, const char *path, int flags, struct stat *status)
{
  struct memfis_stat stat;
  struct place place;
  int64_t result;

  if (!place_enter (&place, fd, path, flags & ~IDLE_FLAGS))
    return DECLINED;
  result = look (&place, status, &stat);
  if (result == 0)
    *status = (struct stat){
      .st_dev = session.device,
      .st_ino = stat.id,
      .st_mode = stat.mode,
      .st_nlink = stat.links,
      .st_uid = stat.uid,
      .st_gid = stat.gid,
      .st_rdev = stat.rdev,
      .st_size = (off_t)stat.size,
      .st_blksize = PREFERRED_IO_SIZE,
      .st_blocks = (blkcnt_t)divide_up (stat.allocated, STAT_BLOCK_SIZE),
      .st_atim = clock_to_timespec (stat.atime),
      .st_mtim = clock_to_timespec (stat.mtime),
      .st_ctim = clock_to_timespec (stat.ctime),
    };
  return place_leave (&place, result);
}

OVERRIDE (int, stat, (const char *path, struct stat *status), (path, status),
          serve_stat (AT_FDCWD, path, 0, status))
ALIAS (stat64, stat);
OVERRIDE (int, lstat, (const char *path, struct stat *status), (path, status),
          serve_stat (AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, status))
ALIAS (lstat64, lstat);
OVERRIDE (int, fstat, (int fd, struct stat *status), (fd, status),
          serve_stat (fd, "", AT_EMPTY_PATH, status))
ALIAS (fstat64, fstat);
OVERRIDE (int, fstatat,
          (int fd, const char *path, struct stat *status, int flags),
          (fd, path, status, flags), serve_stat (fd, path, flags, status))
ALIAS (fstatat64, fstatat);

/* For programs that were built before glibc 2.33. */
// NOLINTBEGIN(bugprone-macro-parentheses)
#define OLD_STAT(name, call, ...)                                              \
  int name (int version, __VA_ARGS__);                                         \
  EXPORTED int name (int version, __VA_ARGS__)                                 \
  {                                                                            \
    (void)version;                                                             \
    return call;                                                               \
  }
// NOLINTEND(bugprone-macro-parentheses)

OLD_STAT (__xstat, stat (path, status), const char *path, struct stat *status)
ALIAS (__xstat64, __xstat);
OLD_STAT (__lxstat, lstat (path, status), const char *path, struct stat *status)
ALIAS (__lxstat64, __lxstat);
OLD_STAT (__fxstat, fstat (fd, status), int fd, struct stat *status)
ALIAS (__fxstat64, __fxstat);
OLD_STAT (__fxstatat, fstatat (fd, path, status, flags), int fd,
          const char *path, struct stat *status, int flags)
ALIAS (__fxstatat64, __fxstatat);

static struct statx_timestamp
timestamp_of (int64_t time)
{
  const struct timespec split = clock_to_timespec (time);

  return (struct statx_timestamp){ .tv_sec = split.tv_sec,
                                   .tv_nsec = (uint32_t)split.tv_nsec };
}

static int64_t
serve_statx (int fd, const char *path, int flags, struct statx *status)
{
  struct memfis_stat stat;
  struct place place;
  int64_t result;

  if (!place_enter (&place, fd, path, flags & ~IDLE_FLAGS))
    return DECLINED;
  result = look (&place, status, &stat);
  if (result == 0)
    *status = (struct statx){
      .stx_mask = STATX_BASIC_STATS | STATX_MNT_ID,
      .stx_blksize = PREFERRED_IO_SIZE,
      .stx_attributes = stat.id == MEMFIS_ROOT.id ? STATX_ATTR_MOUNT_ROOT : 0,
      .stx_attributes_mask =
          STATX_ATTR_MOUNT_ROOT | STATX_ATTR_AUTOMOUNT | STATX_ATTR_DAX,
      .stx_nlink = stat.links,
      .stx_uid = stat.uid,
      .stx_gid = stat.gid,
      .stx_mode = (uint16_t)stat.mode,
      .stx_ino = stat.id,
      .stx_size = stat.size,
      .stx_blocks = divide_up (stat.allocated, STAT_BLOCK_SIZE),
      .stx_atime = timestamp_of (stat.atime),
      .stx_ctime = timestamp_of (stat.ctime),
      .stx_mtime = timestamp_of (stat.mtime),
      .stx_rdev_major = major (stat.rdev),
      .stx_rdev_minor = minor (stat.rdev),
      .stx_dev_major = major (session.device),
      .stx_dev_minor = minor (session.device),
      .stx_mnt_id = session.mount_id,
    };
  return place_leave (&place, result);
}

OVERRIDE (int, statx,
          (int fd, const char *path, int flags, unsigned mask,
           struct statx *status),
          (fd, path, flags, mask, status),
          serve_statx (fd, path, mask &STATX__RESERVED ? -1 : flags, status))

static int64_t
serve_access (int fd, const char *path, int mode, int flags)
{
  struct place place;
  int64_t result = DECLINED;

  if (!place_enter (&place, fd, path, flags & ~AT_EACCESS))
    return DECLINED;
  if ((flags & AT_EACCESS) != 0 || session.has_own_ids)
    result = memfis_access (session.store, place.path, mode, place.flags);
  if (result == -1)
    result = errno == EACCES ? -EACCES : outcome_of (result);
  return place_leave (&place, result);
}

OVERRIDE (int, access, (const char *path, int mode), (path, mode),
          serve_access (AT_FDCWD, path, mode, 0))
OVERRIDE (int, euidaccess, (const char *path, int mode), (path, mode),
          serve_access (AT_FDCWD, path, mode, AT_EACCESS))
ALIAS (eaccess, euidaccess);
OVERRIDE (int, faccessat, (int fd, const char *path, int mode, int flags),
          (fd, path, mode, flags), serve_access (fd, path, mode, flags))

static int64_t
serve_readlink (int fd, const char *path, char *buffer, size_t size)
{
  static char target[PATH_MAX];
  struct place place;
  int64_t length;

  if (!place_enter (&place, fd, path, 0))
    return DECLINED;
  if (size == 0 || size > INT_MAX || !place_ends_in_name (&place) ||
      !memory_is_writable (buffer))
    return place_leave (&place, DECLINED);
  length = memfis_readlink (session.store, place.path, target, sizeof target,
                            place.flags);
  if (length < 0)
    return place_leave (&place,
                        errno == EINVAL ? -EINVAL : outcome_of (length));
  length = MIN (length, (int64_t)size);
  memcpy (buffer, target, (size_t)length);
  return place_leave (&place, length);
}

ssize_t __readlink_chk (const char *path, char *buffer, size_t size,
                        size_t room);
ssize_t __readlinkat_chk (int fd, const char *path, char *buffer, size_t size,
                          size_t room);

OVERRIDE (ssize_t, readlink, (const char *path, char *buffer, size_t size),
          (path, buffer, size), serve_readlink (AT_FDCWD, path, buffer, size))
OVERRIDE (ssize_t, readlinkat,
          (int fd, const char *path, char *buffer, size_t size),
          (fd, path, buffer, size), serve_readlink (fd, path, buffer, size))
OVERRIDE (ssize_t, __readlink_chk,
          (const char *path, char *buffer, size_t size, size_t room),
          (path, buffer, size, room),
          size <= room ? serve_readlink (AT_FDCWD, path, buffer, size)
                       : DECLINED)
OVERRIDE (ssize_t, __readlinkat_chk,
          (int fd, const char *path, char *buffer, size_t size, size_t room),
          (fd, path, buffer, size, room),
          size <= room ? serve_readlink (fd, path, buffer, size) : DECLINED)

/* With no NAME, the list.  The kernel has a say in who sees "trusted.". */
static int64_t
serve_xattrs (int fd, const char *path, int flags, const char *name,
              void *buffer, size_t size)
{
  struct place place;
  int64_t length;

  if (!place_enter (&place, fd, path, flags))
    return DECLINED;
  if ((size > 0 && !memory_is_writable (buffer)) ||
      (name != NULL && (!memory_has_string (name, NAME_MAX + 1) ||
                        strncmp (name, "trusted.", 8) == 0 ||
                        strcmp (name, "security.capability") == 0)))
    return place_leave (&place, DECLINED);
  size = MIN (size, XATTR_SIZE_MAX);
  length = name != NULL ? memfis_getxattr (session.store, place.path, name,
                                           buffer, size, place.flags)
                        : memfis_listxattr (session.store, place.path, buffer,
                                            size, place.flags);
  return place_leave (&place, outcome_of (length));
}

static int64_t
serve_xattr (int fd, const char *path, int flags, const char *name, void *value,
             size_t size)
{
  return serve_xattrs (fd, path, name != NULL ? flags : -1, name, value, size);
}

#define NAMED const char *name, void *value, size_t size

OVERRIDE (ssize_t, getxattr, (const char *path, NAMED),
          (path, name, value, size),
          serve_xattr (AT_FDCWD, path, 0, name, value, size))
OVERRIDE (ssize_t, lgetxattr, (const char *path, NAMED),
          (path, name, value, size),
          serve_xattr (AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, name, value, size))
OVERRIDE (ssize_t, fgetxattr, (int fd, NAMED), (fd, name, value, size),
          serve_xattr (fd, "", AT_EMPTY_PATH, name, value, size))
OVERRIDE (ssize_t, listxattr, (const char *path, char *names, size_t size),
          (path, names, size),
          serve_xattrs (AT_FDCWD, path, 0, NULL, names, size))
OVERRIDE (ssize_t, llistxattr, (const char *path, char *names, size_t size),
          (path, names, size),
          serve_xattrs (AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, NULL, names, size))
OVERRIDE (ssize_t, flistxattr, (int fd, char *names, size_t size),
          (fd, names, size),
          serve_xattrs (fd, "", AT_EMPTY_PATH, NULL, names, size))
