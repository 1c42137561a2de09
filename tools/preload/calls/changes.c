/* The calls that change names and attributes. */

#include <stdio.h>
#include <string.h>
#include <sys/time.h>
#include <sys/xattr.h>
#include <unistd.h>
#include <utime.h>

#include "engine/base/clock.h"
#include "engine/shared/acl.h"
#include "tools/preload/place.h"
#include "tools/preload/signals.h"

static int64_t
serve_mkdir (int fd, const char *path, mode_t mode)
{
  struct memfis_options options = {
    .attributes = { .set = MEMFIS_SET_MODE | MEMFIS_SET_UMASK,
                    .mode = mode & (ACCESSPERMS | S_ISVTX),
                    .umask = session.umask }
  };
  struct place place;

  if (!place_enter (&place, fd, path, 0))
    return DECLINED;
  options.flags = place.flags;
  return place_leave (
      &place, outcome_of (memfis_mkdir (session.store, place.path, &options)));
}

OVERRIDE (int, mkdir, (const char *path, mode_t mode), (path, mode),
          serve_mkdir (AT_FDCWD, path, mode))
OVERRIDE (int, mkdirat, (int fd, const char *path, mode_t mode),
          (fd, path, mode), serve_mkdir (fd, path, mode))

static int64_t
serve_symlink (const char *target, int fd, const char *path)
{
  struct place place;

  if (!place_enter (&place, fd, path, 0))
    return DECLINED;
  if (!memory_has_string (target, PATH_MAX) || !place_ends_in_name (&place))
    return place_leave (&place, DECLINED);
  return place_leave (&place,
                      outcome_of (memfis_symlink (
                          session.store, target, place.path,
                          &(struct memfis_options){ .flags = place.flags })));
}

OVERRIDE (int, symlink, (const char *target, const char *path), (target, path),
          serve_symlink (target, AT_FDCWD, path))
OVERRIDE (int, symlinkat, (const char *target, int fd, const char *path),
          (target, fd, path), serve_symlink (target, fd, path))

static int64_t
serve_unlink (int fd, const char *path, int flags)
{
  struct memfis_options options = { .flags = MEMFIS_FORCE |
                                             (flags != 0 ? MEMFIS_FOLDER : 0) };
  struct place place;
  int64_t result;

  if (!place_enter (&place, fd, path,
                    (flags & ~AT_REMOVEDIR) != 0 ? -1 : AT_SYMLINK_NOFOLLOW))
    return DECLINED;
  if (!place_ends_in_name (&place))
    return place_leave (&place, DECLINED);
  options.flags |= place.flags;
  result = memfis_remove (session.store, place.path, &options);
  return place_leave (&place, result < 0 && errno == ENOTEMPTY
                                  ? -ENOTEMPTY
                                  : outcome_of (result));
}

OVERRIDE (int, unlink, (const char *path), (path),
          serve_unlink (AT_FDCWD, path, 0))
OVERRIDE (int, remove, (const char *path), (path),
          serve_unlink (AT_FDCWD, path, 0))
OVERRIDE (int, rmdir, (const char *path), (path),
          serve_unlink (AT_FDCWD, path, AT_REMOVEDIR))
OVERRIDE (int, unlinkat, (int fd, const char *path, int flags),
          (fd, path, flags), serve_unlink (fd, path, flags))

typedef int namer (struct memfis *store, const char *from, const char *to,
                   const struct memfis_options *options);

/* The kernel shows a folder's path from its own names, as getcwd does, and
 * would lose track of one that moved behind its back.
 */
static bool
is_no_folder (const struct place *place)
{
  struct memfis_stat stat;

  file_start_at (place->folder);
  return memfis_stat (session.store, place->path,
                      place->flags | MEMFIS_NOFOLLOW, &stat) == 0 &&
         !S_ISDIR (stat.mode);
}

static int64_t
serve_two_names (namer *name, int from_fd, const char *from_path, int fd,
                 const char *path, bool is_plain, uint32_t flags)
{
  struct place from, to;
  int64_t result = DECLINED;

  if (place_enter (&from, from_fd, from_path, is_plain ? 0 : -1)) {
    struct file *folder = from.folder;

    /* Finding the second may replace a twin. */
    if (folder != NULL)
      folder->users++;
    if (place_find (&to, fd, path) && place_ends_in_name (&from) &&
        place_ends_in_name (&to) && is_no_folder (&from)) {
      memfis_start_at (session.store,
                       to.folder != NULL ? to.folder->base : MEMFIS_ROOT,
                       folder != NULL ? folder->base.fd : MEMFIS_ROOT_FD);
      result = outcome_of (
          name (session.store, from.path, to.path,
                &(struct memfis_options){ .flags = to.flags | flags }));
    }
    file_release (folder);
    place_leave (&from, result);
  }
  if (result == DECLINED) {
    place_hand_over (from_fd, from_path);
    place_hand_over (fd, path);
  }
  return result;
}

static int64_t
serve_rename (int from_fd, const char *from, int fd, const char *path,
              unsigned flags)
{
  return serve_two_names (memfis_rename, from_fd, from, fd, path,
                          flags == 0 || flags == RENAME_NOREPLACE,
                          MEMFIS_FORCE | (flags != 0 ? MEMFIS_NOREPLACE : 0));
}

#define TWO_PLACES int from_fd, const char *from, int fd, const char *path

OVERRIDE (int, rename, (const char *from, const char *path), (from, path),
          serve_rename (AT_FDCWD, from, AT_FDCWD, path, 0))
OVERRIDE (int, renameat, (TWO_PLACES), (from_fd, from, fd, path),
          serve_rename (from_fd, from, fd, path, 0))
OVERRIDE (int, renameat2, (TWO_PLACES, unsigned flags),
          (from_fd, from, fd, path, flags),
          serve_rename (from_fd, from, fd, path, flags))
OVERRIDE (int, link, (const char *from, const char *path), (from, path),
          serve_two_names (memfis_link, AT_FDCWD, from, AT_FDCWD, path, true,
                           0))
OVERRIDE (int, linkat, (TWO_PLACES, int flags),
          (from_fd, from, fd, path, flags),
          serve_two_names (memfis_link, from_fd, from, fd, path, flags == 0, 0))

/* Attributes. */

/* The kernel has rules of its own for set-id bits. */
static bool
is_plain_change (const struct place *place, uint32_t set)
{
  struct memfis_stat stat;

  if ((set & (MEMFIS_SET_UID | MEMFIS_SET_GID)) == 0)
    return set != 0;
  return memfis_stat (session.store, place->path, place->flags, &stat) == 0 &&
         (S_ISDIR (stat.mode) || (stat.mode & (S_ISUID | S_ISGID)) == 0);
}

/* A folder is handed over by its path, so only while that leads to it. */
static bool
may_shut_folder (const struct place *place,
                 const struct memfis_attributes *attributes)
{
  const uint32_t needed = S_IRUSR | S_IXUSR;
  struct memfis_stat stat;

  return (attributes->set & MEMFIS_SET_MODE) != 0 && session.uid != 0 &&
         (attributes->mode & needed) != needed &&
         memfis_stat (session.store, place->path, place->flags, &stat) == 0 &&
         S_ISDIR (stat.mode);
}

static int64_t
serve_change (int fd, const char *path, int flags,
              struct memfis_attributes attributes)
{
  struct memfis_options options = { .attributes = attributes };
  struct place place;

  if (!place_enter (&place, fd, path, flags))
    return DECLINED;
  options.flags = place.flags;
  if (may_shut_folder (&place, &attributes)) {
    place_leave (&place, DECLINED);
    hand_over_all ();
    return DECLINED;
  }
  if (!is_plain_change (&place, attributes.set))
    return place_leave (&place, DECLINED);
  return place_leave (&place, outcome_of (memfis_change (
                                  session.store, place.path, &options, NULL)));
}

static struct memfis_attributes
mode_of (mode_t mode)
{
  return (struct memfis_attributes){ .set = MEMFIS_SET_MODE,
                                     .mode = mode & ALLPERMS };
}

OVERRIDE (int, chmod, (const char *path, mode_t mode), (path, mode),
          serve_change (AT_FDCWD, path, 0, mode_of (mode)))
OVERRIDE (int, lchmod, (const char *path, mode_t mode), (path, mode),
          serve_change (AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, mode_of (mode)))
OVERRIDE (int, fchmod, (int fd, mode_t mode), (fd, mode),
          serve_change (fd, "", AT_EMPTY_PATH, mode_of (mode)))
OVERRIDE (int, fchmodat, (int fd, const char *path, mode_t mode, int flags),
          (fd, path, mode, flags),
          serve_change (fd, path, flags &AT_EMPTY_PATH ? -1 : flags,
                        mode_of (mode)))

static struct memfis_attributes
owners_of (uid_t uid, gid_t gid)
{
  return (struct memfis_attributes){
    .set = (uid != (uid_t)-1 ? MEMFIS_SET_UID : 0) |
           (gid != (gid_t)-1 ? MEMFIS_SET_GID : 0),
    .uid = uid,
    .gid = gid
  };
}

OVERRIDE (int, chown, (const char *path, uid_t uid, gid_t gid),
          (path, uid, gid),
          serve_change (AT_FDCWD, path, 0, owners_of (uid, gid)))
OVERRIDE (int, lchown, (const char *path, uid_t uid, gid_t gid),
          (path, uid, gid),
          serve_change (AT_FDCWD, path, AT_SYMLINK_NOFOLLOW,
                        owners_of (uid, gid)))
OVERRIDE (int, fchown, (int fd, uid_t uid, gid_t gid), (fd, uid, gid),
          serve_change (fd, "", AT_EMPTY_PATH, owners_of (uid, gid)))
OVERRIDE (int, fchownat,
          (int fd, const char *path, uid_t uid, gid_t gid, int flags),
          (fd, path, uid, gid, flags),
          serve_change (fd, path, flags, owners_of (uid, gid)))

/* Only counted: the kernel has to know the size of a file that may be mapped.
 */
OVERRIDE (int, truncate, (const char *path, off_t size), (path, size),
          serve_change (AT_FDCWD, path, 0, (struct memfis_attributes){ 0 }))
ALIAS (truncate64, truncate);

static bool
read_time (struct timespec time, uint32_t bit, uint32_t *set, int64_t *value)
{
  *set |= time.tv_nsec != UTIME_OMIT ? bit : 0;
  if (time.tv_nsec == UTIME_OMIT || time.tv_nsec == UTIME_NOW) {
    *value = MEMFIS_TIME_NOW;
    return true;
  }
  if (time.tv_nsec < 0 || time.tv_nsec >= SECOND)
    return false;
  *value = MAX (clock_from_timespec (time), -INT64_MAX);
  return true;
}

/* Nothing is set if the kernel should judge them. */
static struct memfis_attributes
times_of (const struct timespec times[2])
{
  static const struct timespec now[] = { { 0, UTIME_NOW }, { 0, UTIME_NOW } };
  struct memfis_attributes attributes = { 0 };

  if (times == NULL)
    times = now;
  if (!memory_is_readable (times) ||
      !read_time (times[0], MEMFIS_SET_ATIME, &attributes.set,
                  &attributes.atime) ||
      !read_time (times[1], MEMFIS_SET_MTIME, &attributes.set,
                  &attributes.mtime) ||
      /* One time alone is the owner's to set, even to now. */
      (times[0].tv_nsec != times[1].tv_nsec &&
       attributes.atime == MEMFIS_TIME_NOW &&
       attributes.mtime == MEMFIS_TIME_NOW))
    attributes.set = 0;
  return attributes;
}

static struct memfis_attributes
old_times_of (const struct timeval times[2])
{
  struct timespec exact[2];

  if (times == NULL || !memory_is_readable (times))
    return times == NULL ? times_of (NULL) : (struct memfis_attributes){ 0 };
  for (size_t i = 0; i < 2; i++)
    exact[i] =
        (struct timespec){ times[i].tv_sec, (uint64_t)times[i].tv_usec < 1000000
                                                ? times[i].tv_usec * 1000
                                                : -1 };
  return times_of (exact);
}

static struct memfis_attributes
seconds_of (const struct utimbuf *times)
{
  if (times == NULL || !memory_is_readable (times))
    return times == NULL ? times_of (NULL) : (struct memfis_attributes){ 0 };
  return times_of (
      (struct timespec[]){ { times->actime, 0 }, { times->modtime, 0 } });
}

OVERRIDE (int, utimensat,
          (int fd, const char *path, const struct timespec times[2], int flags),
          (fd, path, times, flags),
          serve_change (fd, path, flags, times_of (times)))
OVERRIDE (int, futimens, (int fd, const struct timespec times[2]), (fd, times),
          serve_change (fd, "", AT_EMPTY_PATH, times_of (times)))
OVERRIDE (int, utimes, (const char *path, const struct timeval times[2]),
          (path, times), serve_change (AT_FDCWD, path, 0, old_times_of (times)))
OVERRIDE (int, lutimes, (const char *path, const struct timeval times[2]),
          (path, times),
          serve_change (AT_FDCWD, path, AT_SYMLINK_NOFOLLOW,
                        old_times_of (times)))
OVERRIDE (int, futimes, (int fd, const struct timeval times[2]), (fd, times),
          serve_change (fd, "", AT_EMPTY_PATH, old_times_of (times)))
OVERRIDE (int, utime, (const char *path, const struct utimbuf *times),
          (path, times), serve_change (AT_FDCWD, path, 0, seconds_of (times)))

/* The other kinds depend on capabilities. */
static bool
is_plain_xattr (const char *name)
{
  return memory_has_string (name, NAME_MAX + 1) &&
         ((strncmp (name, "user.", 5) == 0 && name[5] != '\0') ||
          strcmp (name, ACL_ACCESS_XATTR) == 0 ||
          strcmp (name, ACL_DEFAULT_XATTR) == 0);
}

/* With no VALUE, it removes. */
static int64_t
serve_xattr (int fd, const char *path, int at_flags, const char *name,
             const void *value, size_t size, int flags)
{
  struct place place;

  if (!place_enter (&place, fd, path, at_flags))
    return DECLINED;
  if (!is_plain_xattr (name) ||
      (flags & ~(XATTR_CREATE | XATTR_REPLACE)) != 0 ||
      (value != NULL && size > 0 && !memory_is_readable (value)))
    return place_leave (&place, DECLINED);
  return place_leave (
      &place,
      outcome_of (value != NULL
                      ? memfis_setxattr (session.store, place.path, name, value,
                                         size, flags, place.flags)
                      : memfis_removexattr (session.store, place.path, name,
                                            place.flags)));
}

static int64_t
serve_set_xattr (int fd, const char *path, int at_flags, const char *name,
                 const void *value, size_t size, int flags)
{
  return serve_xattr (fd, path, value != NULL ? at_flags : -1, name, value,
                      size, flags);
}

#define SETTING const char *name, const void *value, size_t size, int flags

OVERRIDE (int, setxattr, (const char *path, SETTING),
          (path, name, value, size, flags),
          serve_set_xattr (AT_FDCWD, path, 0, name, value, size, flags))
OVERRIDE (int, lsetxattr, (const char *path, SETTING),
          (path, name, value, size, flags),
          serve_set_xattr (AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, name, value,
                           size, flags))
OVERRIDE (int, fsetxattr, (int fd, SETTING), (fd, name, value, size, flags),
          serve_set_xattr (fd, "", AT_EMPTY_PATH, name, value, size, flags))
OVERRIDE (int, removexattr, (const char *path, const char *name), (path, name),
          serve_xattr (AT_FDCWD, path, 0, name, NULL, 0, 0))
OVERRIDE (int, lremovexattr, (const char *path, const char *name), (path, name),
          serve_xattr (AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, name, NULL, 0, 0))
OVERRIDE (int, fremovexattr, (int fd, const char *name), (fd, name),
          serve_xattr (fd, "", AT_EMPTY_PATH, name, NULL, 0, 0))
