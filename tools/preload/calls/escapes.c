/* The calls that only the kernel can make, and so hand their descriptors over.
 * fstatfs and its like need not: the placeholder is a file of the mount too.
 */

#include <aio.h>
#include <dirent.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/fanotify.h>
#include <sys/file.h>
#include <sys/inotify.h>
#include <sys/mman.h>
#include <sys/select.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>

#include "tools/preload/place.h"
#include "tools/preload/signals.h"

PRECEDE (void *, mmap,
         (void *address, size_t length, int protection, int flags, int fd,
          off_t offset),
         (address, length, protection, flags, fd, offset),
         hand_over (flags &MAP_ANONYMOUS ? -1 : fd))
ALIAS (mmap64, mmap);
PRECEDE (int, flock, (int fd, int operation), (fd, operation), hand_over (fd))
PRECEDE (int, lockf, (int fd, int command, off_t length), (fd, command, length),
         hand_over_for_lock (fd))
ALIAS (lockf64, lockf);
PRECEDE (int, fallocate, (int fd, int mode, off_t offset, off_t length),
         (fd, mode, offset, length), hand_over (fd))
ALIAS (fallocate64, fallocate);
PRECEDE (int, posix_fallocate, (int fd, off_t offset, off_t length),
         (fd, offset, length), hand_over (fd))
ALIAS (posix_fallocate64, posix_fallocate);
PRECEDE (ssize_t, readahead, (int fd, off64_t offset, size_t length),
         (fd, offset, length), hand_over (fd))
PRECEDE (int, sync_file_range,
         (int fd, off64_t offset, off64_t length, unsigned flags),
         (fd, offset, length, flags), hand_over (fd))
PRECEDE (int, syncfs, (int fd), (fd), hand_over (fd))
PRECEDE (long, fpathconf, (int fd, int name), (fd, name), hand_over (fd))
PRECEDE (ssize_t, getdents64, (int fd, void *buffer, size_t length),
         (fd, buffer, length), hand_over (fd))
PRECEDE (ssize_t, getdirentries,
         (int fd, char *buffer, size_t length, off_t *base),
         (fd, buffer, length, base), hand_over (fd))
ALIAS (getdirentries64, getdirentries);
PRECEDE (ssize_t, sendfile, (int to, int from, off_t *offset, size_t length),
         (to, from, offset, length), (hand_over (to), hand_over (from)))
ALIAS (sendfile64, sendfile);
PRECEDE (ssize_t, splice,
         (int from, off64_t *from_offset, int to, off64_t *to_offset,
          size_t length, unsigned flags),
         (from, from_offset, to, to_offset, length, flags),
         (hand_over (to), hand_over (from)))
PRECEDE (int, epoll_ctl,
         (int set, int operation, int fd, struct epoll_event *event),
         (set, operation, fd, event), hand_over (fd))

/* With a path. */

PRECEDE (int, mknodat, (int fd, const char *path, mode_t mode, dev_t device),
         (fd, path, mode, device), place_hand_over (fd, path))
PRECEDE (int, mkfifoat, (int fd, const char *path, mode_t mode),
         (fd, path, mode), place_hand_over (fd, path))
PRECEDE (int, futimesat,
         (int fd, const char *path, const struct timeval times[2]),
         (fd, path, times), place_hand_over (fd, path))
PRECEDE (int, name_to_handle_at,
         (int fd, const char *path, struct file_handle *handle, int *mount,
          int flags),
         (fd, path, handle, mount, flags), place_hand_over (fd, path))
PRECEDE (int, open_by_handle_at,
         (int fd, struct file_handle *handle, int flags), (fd, handle, flags),
         hand_over (fd))
PRECEDE (int, scandirat,
         (int fd, const char *path, struct dirent ***list,
          int (*filter) (const struct dirent *),
          int (*order) (const struct dirent **, const struct dirent **)),
         (fd, path, list, filter, order), place_hand_over (fd, path))
ALIAS (scandirat64, scandirat);
PRECEDE (int, inotify_add_watch, (int set, const char *path, uint32_t mask),
         (set, path, mask), place_hand_over (AT_FDCWD, path))
PRECEDE (int, fanotify_mark,
         (int set, unsigned flags, uint64_t mask, int fd, const char *path),
         (set, flags, mask, fd, path), place_hand_over (fd, path))

/* libc follows /dev/fd by itself.  dlsym may find an old realpath, which takes
 * no NULL, so all of these go through the fortified one.
 */
char *__realpath_chk (const char *path, char *resolved, size_t room);

PRECEDE (char *, __realpath_chk,
         (const char *path, char *resolved, size_t room),
         (path, resolved, room), place_hand_over (AT_FDCWD, path))

EXPORTED char *
realpath (const char *path, char *resolved)
{
  return __realpath_chk (path, resolved, PATH_MAX);
}

EXPORTED char *
canonicalize_file_name (const char *path)
{
  return realpath (path, NULL);
}

/* Printing. */

int __vdprintf_chk (int fd, int level, const char *format, va_list arguments);
int __dprintf_chk (int fd, int level, const char *format, ...);

PRECEDE (int, vdprintf, (int fd, const char *format, va_list arguments),
         (fd, format, arguments), hand_over (fd))
PRECEDE (int, __vdprintf_chk,
         (int fd, int level, const char *format, va_list arguments),
         (fd, level, format, arguments), hand_over (fd))

EXPORTED int
dprintf (int fd, const char *format, ...)
{
  va_list arguments;
  int result;

  va_start (arguments, format);
  result = vdprintf (fd, format, arguments);
  va_end (arguments);
  return result;
}

EXPORTED int
__dprintf_chk (int fd, int level, const char *format, ...)
{
  va_list arguments;
  int result;

  va_start (arguments, format);
  result = __vdprintf_chk (fd, level, format, arguments);
  va_end (arguments);
  return result;
}

/* With many descriptors. */

static void
hand_over_polled (const struct pollfd *events, nfds_t count)
{
  if (!files_are_open () || session_is_inside () || count == 0 ||
      !memory_is_readable (events))
    return;
  for (nfds_t i = 0; i < count; i++)
    if (files_may_have (events[i].fd))
      hand_over (events[i].fd);
}

static void
hand_over_selected (int count, const fd_set *first, const fd_set *second,
                    const fd_set *third)
{
  for (int fd = 0; files_are_open () && fd < MIN (count, FD_SETSIZE); fd++)
    if (files_may_have (fd) && ((first != NULL && FD_ISSET (fd, first)) ||
                                (second != NULL && FD_ISSET (fd, second)) ||
                                (third != NULL && FD_ISSET (fd, third))))
      hand_over (fd);
}

static void
hand_over_sent (const struct msghdr *message)
{
  if (files_are_open () &&
      (!memory_is_readable (message) || message->msg_controllen > 0))
    hand_over_all ();
}

int __poll_chk (struct pollfd *events, nfds_t count, int timeout, size_t room);
int __ppoll_chk (struct pollfd *events, nfds_t count,
                 const struct timespec *timeout, const sigset_t *mask,
                 size_t room);

/* glibc declares the events as only written, which they are not. */
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

PRECEDE (int, poll, (struct pollfd * events, nfds_t count, int timeout),
         (events, count, timeout), hand_over_polled (events, count))
PRECEDE (int, ppoll,
         (struct pollfd * events, nfds_t count, const struct timespec *timeout,
          const sigset_t *mask),
         (events, count, timeout, mask), hand_over_polled (events, count))
PRECEDE (int, __poll_chk,
         (struct pollfd * events, nfds_t count, int timeout, size_t room),
         (events, count, timeout, room), hand_over_polled (events, count))
PRECEDE (int, __ppoll_chk,
         (struct pollfd * events, nfds_t count, const struct timespec *timeout,
          const sigset_t *mask, size_t room),
         (events, count, timeout, mask, room), hand_over_polled (events, count))
PRECEDE (int, select,
         (int count, fd_set *reads, fd_set *writes, fd_set *errors,
          struct timeval *timeout),
         (count, reads, writes, errors, timeout),
         hand_over_selected (count, reads, writes, errors))
PRECEDE (int, pselect,
         (int count, fd_set *reads, fd_set *writes, fd_set *errors,
          const struct timespec *timeout, const sigset_t *mask),
         (count, reads, writes, errors, timeout, mask),
         hand_over_selected (count, reads, writes, errors))
PRECEDE (ssize_t, sendmsg, (int fd, const struct msghdr *message, int flags),
         (fd, message, flags), hand_over_sent (message))
PRECEDE (int, sendmmsg,
         (int fd, struct mmsghdr *messages, unsigned count, int flags),
         (fd, messages, count, flags), hand_over_all ())

PRECEDE (int, aio_read, (struct aiocb * request), (request),
         hand_over (request->aio_fildes))
ALIAS (aio_read64, aio_read);
PRECEDE (int, aio_write, (struct aiocb * request), (request),
         hand_over (request->aio_fildes))
ALIAS (aio_write64, aio_write);
PRECEDE (int, aio_fsync, (int operation, struct aiocb *request),
         (operation, request), hand_over (request->aio_fildes))
ALIAS (aio_fsync64, aio_fsync);
PRECEDE (int, lio_listio,
         (int mode, struct aiocb *const list[], int count,
          struct sigevent *event),
         (mode, list, count, event), hand_over_all ())
ALIAS (lio_listio64, lio_listio);
