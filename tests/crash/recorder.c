/* Preloaded into nbdkit, this records what the plugin does to the file
 * $TRACE_VOLUME in the file $TRACE_FILE.  That is beneath every export, so
 * attached disks are seen as well as memfisd.  power-cut proves that nothing
 * went past it, by comparing the whole recording with the volume.
 */

#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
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

/* The plugin passes one buffer, and flags that concern only the page cache. */
ssize_t
pwritev2 (int fd, const struct iovec *vector, int count, off_t address,
          int flags)
{
  return pwrite (fd, vector->iov_base, vector->iov_len, address);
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
