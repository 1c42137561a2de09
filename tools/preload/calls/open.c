/* The calls that make, copy and close descriptors. */

#include "tools/preload/calls/open.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/random.h>
#include <unistd.h>

#include "tools/preload/tally.h"

#define STORE_FLAGS                                                            \
  (O_ACCMODE | O_CREAT | O_EXCL | O_TRUNC | O_APPEND | O_SYNC | O_DIRECTORY |  \
   O_NOFOLLOW)
#define SERVED_FLAGS (STORE_FLAGS | O_CLOEXEC | O_NOCTTY | O_NONBLOCK)
#define CLONE_REQUEST _IOW (0x94, 9, int) /* FICLONE */

/* Only the kernel knows whether a program is running, and applies its rules for
 * others' files in sticky folders.
 */
static bool
needs_kernel (const struct place *place, int flags)
{
  const bool only_reads = (flags & (O_ACCMODE | O_CREAT | O_TRUNC)) == O_RDONLY;
  struct memfis_stat stat;

  if ((flags & O_CREAT) != 0 &&
      ((flags & O_DIRECTORY) != 0 || !place_ends_in_name (place)))
    return true;
  if ((flags & (O_CREAT | O_EXCL)) == (O_CREAT | O_EXCL) ||
      (only_reads && !files_have_locks ()))
    return false;
  if (memfis_stat (session.store, place->path, place->flags, &stat) < 0)
    return errno != ENOENT;
  if (only_reads || files_may_be_locked (stat.id))
    return files_may_be_locked (stat.id);
  return ((flags & O_CREAT) != 0 && stat.uid != session.uid) ||
         (stat.mode & 0111) != 0 ||
         (stat.flags & MEMFIS_STAT_KERNEL_OWNED) != 0;
}

static int64_t
open_as (int number, const struct place *place, int flags, mode_t mode)
{
  const struct memfis_options options = {
    .flags = place->flags,
    .attributes = { .set = flags & O_CREAT ? MEMFIS_SET_MODE | MEMFIS_SET_UMASK
                                           : 0,
                    .mode = mode & ALLPERMS,
                    .umask = session.umask },
  };
  struct memfis_stat stat;
  struct file *file;
  const int fd = memfis_open_with (session.store, place->path,
                                   flags & STORE_FLAGS, -1, &options, &stat);

  if (fd < 0)
    return outcome_of (fd);
  file = file_new (fd, &stat, flags, place->folder, place->path);
  if (file == NULL)
    return -ENOMEM;
  /* A folder is handed over by its path, which must not be too long. */
  if (file->is_folder && file->depth >= PATH_MAX) {
    file_release (file);
    return DECLINED;
  }
  files_install (number, file);
  file_release (file);
  return number;
}

int64_t
serve_open (struct place *place, int fd, const char *path, int flags,
            mode_t mode)
{
  int64_t result = DECLINED;
  int number;

  if (!place_enter (place, fd, path,
                    flags & O_NOFOLLOW ? AT_SYMLINK_NOFOLLOW : 0))
    return DECLINED;
  if ((flags & ~SERVED_FLAGS) != 0 || needs_kernel (place, flags))
    return place_leave (place, DECLINED);
  number = fcntl (session.placeholder,
                  flags & O_CLOEXEC ? F_DUPFD_CLOEXEC : F_DUPFD, 0);
  if (files_can_take (number))
    result = open_as (number, place, flags, mode);
  if (number >= 0 && result < 0)
    close (number);
  return place_leave (place, result);
}

static int
open_at (int fd, const char *path, int flags, mode_t mode)
{
  struct place place;
  const int64_t result = serve_open (&place, fd, path, flags, mode);
  int real;

  if (result != DECLINED)
    return (int)conclude (result);
  real = fd == AT_FDCWD ? NEXT (open) (path, flags, mode)
                        : NEXT (openat) (fd, path, flags, mode);
  files_note_real (real, place.is_on_mount);
  return real;
}

static mode_t
mode_from (int flags, va_list arguments)
{
  return (flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE
             ? va_arg (arguments, mode_t)
             : 0;
}

EXPORTED int
open (const char *path, int flags, ...)
{
  va_list arguments;
  mode_t mode;

  va_start (arguments, flags);
  mode = mode_from (flags, arguments);
  va_end (arguments);
  current_call = "open";
  return open_at (AT_FDCWD, path, flags, mode);
}
ALIAS (open64, open);

EXPORTED int
openat (int fd, const char *path, int flags, ...)
{
  va_list arguments;
  mode_t mode;

  va_start (arguments, flags);
  mode = mode_from (flags, arguments);
  va_end (arguments);
  current_call = "open";
  return open_at (fd, path, flags, mode);
}
ALIAS (openat64, openat);

int __open_2 (const char *path, int flags);
int __openat_2 (int fd, const char *path, int flags);

EXPORTED int
__open_2 (const char *path, int flags)
{
  return open (path, flags, 0);
}
ALIAS (__open64_2, __open_2);

EXPORTED int
__openat_2 (int fd, const char *path, int flags)
{
  return openat (fd, path, flags, 0);
}
ALIAS (__openat64_2, __openat_2);

EXPORTED int
creat (const char *path, mode_t mode)
{
  return open (path, O_WRONLY | O_CREAT | O_TRUNC, mode);
}
ALIAS (creat64, creat);

static int64_t
serve_temporary (char *pattern, int flags)
{
  static const char letters[] =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
  static const char blank[] = "XXXXXX";
  const size_t length = strlen (pattern);
  uint8_t random[sizeof blank - 1];
  char *end = pattern + length - MIN (length, sizeof random);
  struct place place;
  int64_t result;

  if (strcmp (end, blank) != 0 ||
      getrandom (random, sizeof random, GRND_NONBLOCK) < 0)
    return DECLINED;
  for (size_t i = 0; i < sizeof random; i++)
    end[i] = letters[random[i] % (sizeof letters - 1)];
  result = serve_open (&place, AT_FDCWD, pattern,
                       (flags & ~O_ACCMODE) | O_RDWR | O_CREAT | O_EXCL, 0600);
  if (result < 0)
    memcpy (end, blank, sizeof blank);
  return result < 0 ? DECLINED : result;
}

OVERRIDE (int, mkstemp, (char *pattern), (pattern),
          serve_temporary (pattern, 0))
ALIAS (mkstemp64, mkstemp);
OVERRIDE (int, mkostemp, (char *pattern, int flags), (pattern, flags),
          serve_temporary (pattern, flags))
ALIAS (mkostemp64, mkostemp);

/* Closing. */

/* The program wants these numbers, which may be the session's. */
static void
vacate (unsigned first, unsigned last)
{
  const unsigned socket = (unsigned)session.socket,
                 placeholder = (unsigned)session.placeholder;
  const bool hits =
      (socket <= INT_MAX && first <= socket && socket <= last) ||
      (placeholder <= INT_MAX && first <= placeholder && placeholder <= last);

  if (hits && session_enter ()) {
    files_hand_over_all ();
    session_disconnect ();
    session_leave (0);
  }
}

static bool
is_the_sessions (int fd)
{
  return fd >= 0 && (fd == session.socket || fd == session.placeholder) &&
         !session_is_inside ();
}

static int64_t
serve_close (int fd)
{
  if (is_the_sessions (fd))
    return -EBADF;
  if (fd < 0 || session_is_inside ())
    return DECLINED;
  if (files_may_have (fd))
    tally_add (true);
  else
    files_enter (fd);
  files_forget ((unsigned)fd, (unsigned)fd);
  return DECLINED;
}

OVERRIDE (int, close, (int fd), (fd), serve_close (fd))

static void
prepare_to_close (unsigned first, unsigned last, int flags)
{
  if (((unsigned)flags & ~CLOSE_RANGE_UNSHARE) != 0)
    return;
  files_forget (first, last);
  vacate (first, last);
}

PRECEDE (int, close_range, (unsigned first, unsigned last, int flags),
         (first, last, flags), prepare_to_close (first, last, flags))

EXPORTED void
closefrom (int first)
{
  prepare_to_close ((unsigned)MAX (first, 0), UINT_MAX, 0);
  NEXT (closefrom) (first);
}

/* Copying. */

static int64_t
serve_dup (int fd, int command, int lowest)
{
  struct file *file = files_enter (fd);
  int copy;

  if (file == NULL)
    return DECLINED;
  copy = fcntl (fd, command, lowest);
  if (copy < 0)
    return files_leave (file, -errno);
  if (!files_can_take (copy)) {
    close (copy);
    return files_leave (file, DECLINED);
  }
  files_install (copy, file);
  return files_leave (file, copy);
}

OVERRIDE (int, dup, (int fd), (fd), serve_dup (fd, F_DUPFD, 0))

/* The target may belong to a stream of libc's, so it has to be real. */
static void
prepare_to_replace (int fd, int target)
{
  if (session_is_inside () || target < 0 || fd == target)
    return;
  hand_over (fd);
  hand_over (target);
  files_forget ((unsigned)target, (unsigned)target);
  vacate ((unsigned)target, (unsigned)target);
}

PRECEDE (int, dup2, (int fd, int target), (fd, target),
         prepare_to_replace (fd, target))
PRECEDE (int, dup3, (int fd, int target, int flags), (fd, target, flags),
         prepare_to_replace (fd, target))

/* Control. */

/* The kernel's O_LARGEFILE, which libc hides as 0. */
static int
large_file_flag (void)
{
  static _Atomic int flag = -1;

  if (flag < 0) {
    const int fd = open ("/dev/null", O_RDONLY | O_CLOEXEC);

    flag = fcntl (fd, F_GETFL);
    close (fd);
  }
  return MAX (flag, 0);
}

static int64_t
serve_control (int fd, int command, int value)
{
  const int changeable = O_APPEND | O_ASYNC | O_DIRECT | O_NOATIME;
  struct file *file;

  if (is_the_sessions (fd))
    return -EBADF;
  if (command == F_DUPFD || command == F_DUPFD_CLOEXEC)
    return serve_dup (fd, command, value);
  if (command == F_SETLK || command == F_SETLKW) {
    hand_over_for_lock (fd);
    return DECLINED;
  }
  if (command == F_GETFD || command == F_SETFD ||
      (file = files_enter (fd)) == NULL)
    return DECLINED;
  if (command == F_GETFL)
    return files_leave (file, (file->flags & ~(O_CREAT | O_EXCL | O_NOCTTY |
                                               O_TRUNC | O_CLOEXEC)) |
                                  large_file_flag ());
  if (command != F_SETFL || ((value ^ file->flags) & changeable) != 0)
    return files_leave (file, DECLINED);
  file->flags = (file->flags & ~O_NONBLOCK) | (value & O_NONBLOCK);
  return files_leave (file, 0);
}

EXPORTED int
fcntl (int fd, int command, ...)
{
  va_list arguments;
  int64_t result;
  void *value;

  va_start (arguments, command);
  value = va_arg (arguments, void *);
  va_end (arguments);
  current_call = "fcntl";
  result = serve_control (fd, command, (int)(intptr_t)value);
  return result == DECLINED ? NEXT (fcntl) (fd, command, value)
                            : (int)conclude (result);
}
ALIAS (fcntl64, fcntl);

static int64_t
serve_ioctl (int fd, unsigned long request, int source)
{
  struct file *file;
  struct stat other;

  if (request == CLONE_REQUEST && !files_may_have (fd) &&
      files_may_have (source))
    return NEXT (fstat) (fd, &other) < 0    ? -errno
           : other.st_dev != session.device ? -EXDEV
                                            : -EOPNOTSUPP;
  file = files_enter (fd);
  if (file == NULL)
    return DECLINED;
  if (request == FIOCLEX || request == FIONCLEX)
    return files_leave (
        file, fcntl (fd, F_SETFD, request == FIOCLEX ? FD_CLOEXEC : 0));
  if (request == TCGETS || request == TIOCGWINSZ)
    return files_leave (file, -ENOTTY);
  if (request == CLONE_REQUEST && files_may_have (source))
    return files_leave (file, -EOPNOTSUPP);
  if (request == CLONE_REQUEST && fstat (source, &other) == 0 &&
      other.st_dev != session.device)
    return files_leave (file, -EXDEV);
  return files_leave (file, DECLINED);
}

EXPORTED int
ioctl (int fd, unsigned long request, ...)
{
  va_list arguments;
  int64_t result;
  void *value;

  va_start (arguments, request);
  value = va_arg (arguments, void *);
  va_end (arguments);
  current_call = "ioctl";
  result = serve_ioctl (fd, request, (int)(intptr_t)value);
  /* Its argument may name any descriptor, as that of a loop device does. */
  if (result == DECLINED && _IOC_TYPE (request) != _IOC_TYPE (TCGETS) &&
      _IOC_TYPE (request) != _IOC_TYPE (SIOCGIFNAME))
    hand_over_all ();
  return result == DECLINED ? NEXT (ioctl) (fd, request, value)
                            : (int)conclude (result);
}

EXPORTED int
isatty (int fd)
{
  if (!files_may_have (fd))
    return NEXT (isatty) (fd);
  errno = ENOTTY;
  return 0;
}
