/* Preloaded into memfisd and nbdkit, this records what they do to the file
 * $TRACE_VOLUME in the file $TRACE_FILE.  That is beneath every export, so
 * attached disks are seen as well as memfisd.  power-cut proves that nothing
 * went past it, by comparing the whole recording with the volume.
 */

#include <dlfcn.h>
#include <fcntl.h>
#include <liburing.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include "tests/crash/trace.h"

/* Long enough for writes to slip in that the flush does not cover. */
#define FLUSH_MICROSECONDS 100

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct stat volume;
static int trace = -1;

static void __attribute__ ((constructor)) open_trace (void)
{
  const char *volume_name = getenv ("TRACE_VOLUME");
  const char *trace_name = getenv ("TRACE_FILE");

  if (volume_name != NULL && trace_name != NULL &&
      stat (volume_name, &volume) == 0) {
    const int fd = open (trace_name, O_WRONLY | O_APPEND);

    /* Clear of the descriptors that nbdkit expects to inherit. */
    trace = fcntl (fd, F_DUPFD_CLOEXEC, 100);
    close (fd);
  }
}

/* Holds the lock on return if FD is the volume. */
static bool
begin (int fd)
{
  struct stat status;

  return trace >= 0 && fstat (fd, &status) == 0 &&
         status.st_ino == volume.st_ino && status.st_dev == volume.st_dev &&
         pthread_mutex_lock (&lock) == 0;
}

static void
end (bool happened, enum event_kind kind, off_t address, off_t length,
     const void *data)
{
  const struct event event = { kind, (uint64_t)address, (uint64_t)length };

  if (happened && !event_append (trace, event, data))
    abort ();
  pthread_mutex_unlock (&lock);
}

ssize_t
pwrite (int fd, const void *data, size_t length, off_t address)
{
  const bool is_volume = begin (fd);
  const ssize_t count = syscall (SYS_pwrite64, fd, data, length, address);

  if (is_volume)
    end (count > 0, EVENT_WRITE, address, count, data);
  return count;
}

static void
end_write (const struct iovec *parts, off_t address, ssize_t length)
{
  for (; length > 0; parts++) {
    const size_t part = MIN (parts->iov_len, (size_t)length);

    if (!event_append (trace,
                       (struct event){ EVENT_WRITE, (uint64_t)address, part },
                       parts->iov_base))
      abort ();
    address += (off_t)part;
    length -= (ssize_t)part;
  }
  pthread_mutex_unlock (&lock);
}

/* The flags concern only the page cache. */
ssize_t
pwritev2 (int fd, const struct iovec *parts, int count, off_t address,
          int flags)
{
  const bool is_volume = begin (fd);
  const ssize_t length = pwritev (fd, parts, count, address);

  if (is_volume)
    end_write (parts, address, length);
  return length;
}

/* A flush covers none of the writes that are submitted along with it. */
static void
record_entry (const struct io_uring_sqe *entry, off_t covered)
{
  const struct iovec *parts = (void *)(uintptr_t)entry->addr; // NOLINT
  size_t length = 0;

  if (entry->opcode == IORING_OP_FSYNC && begin (entry->fd))
    end (true, EVENT_FLUSH, covered, 0, NULL);
  if (entry->opcode == IORING_OP_WRITEV && begin (entry->fd)) {
    for (unsigned i = 0; i < entry->len; i++)
      length += parts[i].iov_len;
    end_write (parts, (off_t)entry->off, (ssize_t)length);
  }
}

int
io_uring_submit_and_wait_timeout (struct io_uring *ring,
                                  struct io_uring_cqe **first, unsigned count,
                                  struct __kernel_timespec *limit,
                                  sigset_t *mask)
{
  __typeof__ (io_uring_submit_and_wait_timeout) *real;
  const off_t covered = lseek (trace, 0, SEEK_END);

  *(void **)&real = dlsym (RTLD_NEXT, __func__);
  for (unsigned i = ring->sq.sqe_head; i != ring->sq.sqe_tail; i++)
    record_entry (&ring->sq.sqes[i & ring->sq.ring_mask], covered);
  return real (ring, first, count, limit, mask);
}

int
fallocate (int fd, int mode, off_t address, off_t length)
{
  const bool is_volume = begin (fd);
  const int result = (int)syscall (SYS_fallocate, fd, mode, address, length);
  const bool zeroes = mode & (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE);

  if (is_volume)
    end (result == 0 && zeroes, EVENT_ZERO, address, length, NULL);
  return result;
}

int
ftruncate (int fd, off_t size)
{
  const bool is_volume = begin (fd);
  const int result = (int)syscall (SYS_ftruncate, fd, size);

  if (is_volume)
    end (result == 0, EVENT_RESIZE, 0, size, NULL);
  return result;
}

int
fdatasync (int fd)
{
  off_t covered;

  if (!begin (fd))
    return (int)syscall (SYS_fsync, fd);
  covered = lseek (trace, 0, SEEK_END);
  pthread_mutex_unlock (&lock);
  usleep (FLUSH_MICROSECONDS);
  pthread_mutex_lock (&lock);
  end (true, EVENT_FLUSH, covered, 0, NULL);
  return 0;
}

int
fsync (int fd)
{
  return fdatasync (fd);
}
