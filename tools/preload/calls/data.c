/* The calls on the bytes of an open file. */

#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#include "tools/preload/files.h"
#include "tools/preload/signals.h"

/* Each piece is whole or not there at all, so a short count is exact. */
#define PIECE_BYTES MIB
#define TRANSFER_LIMIT ((size_t)0x7ffff000) /* Linux's. */
#define AT_POSITION INT64_MIN

/* The mount gives the same errors, but for these. */
static int64_t
data_outcome (int64_t result)
{
  return result >= 0 || errno == EXDEV || errno == EBADF || errno == EINVAL ||
                 errno == EFBIG
             ? outcome_of (result)
             : -errno;
}

static bool
is_in_range (const struct file *file, int64_t offset, size_t length)
{
  return !file->is_folder && offset >= 0 && length <= TRANSFER_LIMIT &&
         (uint64_t)offset + length <= INT64_MAX;
}

static int64_t
read_part (struct file *file, void *buffer, size_t length, int64_t offset)
{
  const int64_t start = offset == AT_POSITION ? file_position (file) : offset;
  int64_t count;

  if (!is_in_range (file, start, length) ||
      (length > 0 && !memory_is_writable (buffer)))
    return DECLINED;
  count = data_outcome (
      memfis_pread (session.store, file->base.fd, buffer, length, start));
  if (count > 0 && offset == AT_POSITION)
    file->position += count;
  return count;
}

static int64_t
write_part (struct file *file, void *buffer, size_t length, int64_t offset)
{
  const bool appends = (file->flags & O_APPEND) != 0;
  const int64_t start = offset == AT_POSITION ? file->position : offset;
  int64_t count = 0;
  size_t done = 0;

  if (!is_in_range (file, start, length) || length == 0 ||
      !memory_is_readable (buffer))
    return DECLINED;
  while (done < length && count >= 0) {
    const size_t piece = MIN (length - done, PIECE_BYTES);
    const char *bytes = (char *)buffer + done;

    count = appends && offset == AT_POSITION
                ? memfis_write (session.store, file->base.fd, bytes, piece)
                : memfis_pwrite (session.store, file->base.fd, bytes, piece,
                                 start + (int64_t)done);
    done += (size_t)MAX (count, 0);
  }
  if (done == 0)
    return data_outcome (count);
  if (offset == AT_POSITION) {
    file->position += (int64_t)done;
    file->has_appended = appends;
  }
  return (int64_t)done;
}

typedef int64_t mover (struct file *file, void *buffer, size_t length,
                       int64_t offset);

static int64_t
serve (mover *move, int fd, const void *buffer, size_t length, int64_t offset)
{
  struct file *file = files_enter (fd);

  return file != NULL
             ? files_leave (file, move (file, (void *)buffer, length, offset))
             : DECLINED;
}

/* A negative offset that the kernel is to refuse. */
static int64_t explicit(off_t offset) { return MAX (offset, -1); }

OVERRIDE (ssize_t, read, (int fd, void *buffer, size_t length),
          (fd, buffer, length),
          serve (read_part, fd, buffer, length, AT_POSITION))
OVERRIDE (ssize_t, write, (int fd, const void *buffer, size_t length),
          (fd, buffer, length),
          serve (write_part, fd, buffer, length, AT_POSITION))
OVERRIDE (ssize_t, pread, (int fd, void *buffer, size_t length, off_t offset),
          (fd, buffer, length, offset),
          serve (read_part, fd, buffer, length, explicit(offset)))
ALIAS (pread64, pread);
OVERRIDE (ssize_t, pwrite,
          (int fd, const void *buffer, size_t length, off_t offset),
          (fd, buffer, length, offset),
          serve (write_part, fd, buffer, length, explicit(offset)))
ALIAS (pwrite64, pwrite);

ssize_t __read_chk (int fd, void *buffer, size_t length, size_t room);
ssize_t __pread_chk (int fd, void *buffer, size_t length, off_t offset,
                     size_t room);

OVERRIDE (ssize_t, __read_chk,
          (int fd, void *buffer, size_t length, size_t room),
          (fd, buffer, length, room),
          length <= room ? serve (read_part, fd, buffer, length, AT_POSITION)
                         : DECLINED)
OVERRIDE (ssize_t, __pread_chk,
          (int fd, void *buffer, size_t length, off_t offset, size_t room),
          (fd, buffer, length, offset, room),
          length <= room
              ? serve (read_part, fd, buffer, length, explicit(offset))
              : DECLINED)
ALIAS (__pread64_chk, __pread_chk);

/* Through one buffer, so that an append stays one record. */
static int64_t
move_vector (mover *move, struct file *file, const struct iovec *parts,
             int count, int64_t offset)
{
  size_t length = 0;
  int64_t result;
  char *bytes, *next;

  if (count <= 0 || count > IOV_MAX || !memory_is_readable (parts))
    return DECLINED;
  for (int i = 0; i < count; i++) {
    if (parts[i].iov_len > PIECE_BYTES - length ||
        (parts[i].iov_len > 0 &&
         !(move == read_part ? memory_is_writable (parts[i].iov_base)
                             : memory_is_readable (parts[i].iov_base))))
      return DECLINED;
    length += parts[i].iov_len;
  }
  next = bytes = malloc (length);
  if (bytes == NULL)
    return DECLINED;
  for (int i = 0; move == write_part && i < count; i++)
    next = mempcpy (next, parts[i].iov_base, parts[i].iov_len);
  result = move (file, bytes, length, offset);
  for (int i = 0; move == read_part && i < count && next - bytes < result;
       next += parts[i++].iov_len)
    memcpy (parts[i].iov_base, next,
            MIN (parts[i].iov_len, (size_t)(result - (next - bytes))));
  free (bytes);
  return result;
}

static int64_t
serve_vector (mover *move, int fd, const struct iovec *parts, int count,
              int64_t offset, int flags)
{
  struct file *file = files_enter (fd);

  return file != NULL
             ? files_leave (file, flags == 0 ? move_vector (move, file, parts,
                                                            count, offset)
                                             : DECLINED)
             : DECLINED;
}

#define VECTOR int fd, const struct iovec *parts, int count

OVERRIDE (ssize_t, readv, (VECTOR), (fd, parts, count),
          serve_vector (read_part, fd, parts, count, AT_POSITION, 0))
OVERRIDE (ssize_t, writev, (VECTOR), (fd, parts, count),
          serve_vector (write_part, fd, parts, count, AT_POSITION, 0))
OVERRIDE (ssize_t, preadv, (VECTOR, off_t offset), (fd, parts, count, offset),
          serve_vector (read_part, fd, parts, count, explicit(offset), 0))
ALIAS (preadv64, preadv);
OVERRIDE (ssize_t, pwritev, (VECTOR, off_t offset), (fd, parts, count, offset),
          serve_vector (write_part, fd, parts, count, explicit(offset), 0))
ALIAS (pwritev64, pwritev);
OVERRIDE (ssize_t, preadv2, (VECTOR, off_t offset, int flags),
          (fd, parts, count, offset, flags),
          serve_vector (read_part, fd, parts, count,
                        offset == -1 ? AT_POSITION : explicit(offset), flags))
ALIAS (preadv64v2, preadv2);
OVERRIDE (ssize_t, pwritev2, (VECTOR, off_t offset, int flags),
          (fd, parts, count, offset, flags),
          serve_vector (write_part, fd, parts, count,
                        offset == -1 ? AT_POSITION : explicit(offset), flags))
ALIAS (pwritev64v2, pwritev2);

static int64_t
seek (struct file *file, int64_t offset, int whence)
{
  const int64_t position = file_position (file);

  if (file->is_folder || (whence == SEEK_CUR &&
                          __builtin_add_overflow (position, offset, &offset)))
    return DECLINED;
  if (whence != SEEK_SET && whence != SEEK_CUR) {
    offset = memfis_seek (session.store, file->base.fd, offset, whence);
    if (offset < 0 && errno == ENXIO)
      return -ENXIO;
  }
  return offset < 0 ? DECLINED : (file->position = offset);
}

static int64_t
serve_seek (int fd, int64_t offset, int whence)
{
  struct file *file = files_enter (fd);

  return file != NULL ? files_leave (file, seek (file, offset, whence))
                      : DECLINED;
}

OVERRIDE (off_t, lseek, (int fd, off_t offset, int whence),
          (fd, offset, whence), serve_seek (fd, offset, whence))
ALIAS (lseek64, lseek);

static int64_t
serve_truncate (int fd, off_t size)
{
  struct file *file = files_enter (fd);

  if (file == NULL)
    return DECLINED;
  return files_leave (
      file, size < 0 ? DECLINED
                     : outcome_of (memfis_ftruncate (
                           session.store, file->base.fd, (uint64_t)size)));
}

OVERRIDE (int, ftruncate, (int fd, off_t size), (fd, size),
          serve_truncate (fd, size))
ALIAS (ftruncate64, ftruncate);

/* The kernel has to write a mapping's pages first. */
static int64_t
serve_sync (int fd)
{
  struct file *file = files_enter (fd);
  struct memfis_stat stat;

  if (file == NULL)
    return DECLINED;
  file_start_at (file);
  if (memfis_stat (session.store, "", 0, &stat) < 0 ||
      (stat.flags & MEMFIS_STAT_KERNEL_OWNED) != 0)
    return files_leave (file, DECLINED);
  return files_leave (file, memfis_sync (session.store) < 0 ? -errno : 0);
}

OVERRIDE (int, fsync, (int fd), (fd), serve_sync (fd))
OVERRIDE (int, fdatasync, (int fd), (fd), serve_sync (fd))

/* Advice concerns only the kernel's cache. */
static int64_t
serve_advice (int fd, off_t length, int advice)
{
  struct file *file = files_enter (fd);

  return file != NULL ? files_leave (file, length >= 0 && advice >= 0 &&
                                                   advice <= POSIX_FADV_NOREUSE
                                               ? 0
                                               : DECLINED)
                      : DECLINED;
}

OVERRIDE (int, posix_fadvise, (int fd, off_t offset, off_t length, int advice),
          (fd, offset, length, advice), serve_advice (fd, length, advice))
ALIAS (posix_fadvise64, posix_fadvise);

static int64_t
share (struct file *from, struct file *to, size_t length)
{
  int64_t count;

  if ((to->flags & O_APPEND) != 0 || from->is_folder ||
      file_position (from) != to->position)
    return DECLINED;
  count = outcome_of (memfis_splice (session.store, to->base.fd, from->base.fd,
                                     to->position, length));
  if (count > 0)
    from->position = to->position += count;
  return count;
}

/* What Linux says if OTHER is not on the mount. */
static int64_t
refuse_crossing (const struct file *file, int other)
{
  struct stat status;

  if (file->is_folder || fstat (other, &status) < 0 ||
      S_ISDIR (status.st_mode) || status.st_dev == session.device)
    return DECLINED;
  return S_ISREG (status.st_mode) ? -EXDEV : -EINVAL;
}

static int64_t
serve_copy (int from_fd, int to_fd, size_t length, bool is_plain)
{
  struct file *from, *to,
      *ours = files_enter (files_may_have (from_fd) ? from_fd : to_fd);
  int64_t result = DECLINED;

  if (ours == NULL)
    return DECLINED;
  from = files_find (from_fd);
  to = files_find (to_fd);
  if (is_plain)
    result = from != NULL && to != NULL
                 ? share (from, to, length)
                 : refuse_crossing (ours, from != NULL ? to_fd : from_fd);
  if (result == DECLINED && to != NULL && to != ours)
    file_hand_over (to);
  return files_leave (ours, result);
}

OVERRIDE (ssize_t, copy_file_range,
          (int from, off64_t *from_offset, int to, off64_t *to_offset,
           size_t length, unsigned flags),
          (from, from_offset, to, to_offset, length, flags),
          serve_copy (from, to, length,
                      from_offset == NULL && to_offset == NULL && flags == 0))
