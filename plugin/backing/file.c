/* A volume behind a descriptor: a file, a block device, or a memfd for RAM. */

#include "plugin/backing/backing.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <linux/fs.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/handover.h"
#include "engine/base/size.h"

#ifndef RWF_DONTCACHE
#define RWF_DONTCACHE 0x80
#endif

#define PAGE (4 * KIB)
#define LOCK_PATIENCE SECOND

struct file {
  struct backing backing;
  int fd;
  bool is_device;
  bool preallocate;
};

static struct file *
file_of (struct backing *backing)
{
  return (struct file *)backing;
}

static int
file_read (struct backing *backing, void *buffer, size_t length,
           uint64_t address)
{
  for (size_t done = 0; done < length;) {
    const ssize_t count = pread (file_of (backing)->fd, (char *)buffer + done,
                                 length - done, (off_t)(address + done));

    if (count > 0)
      done += (size_t)count;
    else if (count == 0 || errno != EINTR)
      return count == 0 ? -EIO : -errno;
  }
  return 0;
}

static int
file_write (struct backing *backing, const void *data, size_t length,
            uint64_t address)
{
  for (size_t done = 0; done < length;) {
    const ssize_t count =
        pwrite (file_of (backing)->fd, (const char *)data + done, length - done,
                (off_t)(address + done));

    if (count > 0)
      done += (size_t)count;
    else if (count == 0 || errno != EINTR)
      return count == 0 ? -EIO : -errno;
  }
  return 0;
}

/* Asks Linux 6.14 and later to recycle the pages at once, which saves finding
 * new ones.  Returns the bytes moved; a plain call does the rest, and meets any
 * error again.
 */
static size_t
move_uncached (const struct file *file, void *bytes, size_t length,
               uint64_t address, bool writes)
{
  const struct iovec vector = { bytes, length };
  const ssize_t count = (writes ? pwritev2 : preadv2) (
      file->fd, &vector, 1, (off_t)address, RWF_DONTCACHE);

  return count > 0 ? (size_t)count : 0;
}

static int
file_read_once (struct backing *backing, void *buffer, size_t length,
                uint64_t address)
{
  const size_t done =
      move_uncached (file_of (backing), buffer, length, address, false);

  return file_read (backing, (char *)buffer + done, length - done,
                    address + done);
}

static int
file_write_once (struct backing *backing, const void *data, size_t length,
                 uint64_t address)
{
  const size_t done =
      move_uncached (file_of (backing), (void *)data, length, address, true);
  const int result = file_write (backing, (const char *)data + done,
                                 length - done, address + done);

  /* The next flush reports whatever goes wrong. */
  if (done < length)
    sync_file_range (file_of (backing)->fd, (off_t)address, (off_t)length,
                     SYNC_FILE_RANGE_WRITE);
  return result;
}

static int
file_flush (struct backing *backing)
{
  return fdatasync (file_of (backing)->fd) == 0 ? 0 : -errno;
}

static bool
change_space (const struct file *file, int mode, uint64_t length,
              uint64_t address)
{
  return fallocate (file->fd, mode | FALLOC_FL_KEEP_SIZE, (off_t)address,
                    (off_t)length) == 0;
}

static int
file_zero (struct backing *backing, uint64_t length, uint64_t address,
           bool may_trim)
{
  static char zeros[256 * KIB]; /* Not const, to keep it out of the binary. */
  const struct file *file = file_of (backing);
  int result = 0;

  if ((may_trim && !file->preallocate &&
       change_space (file, FALLOC_FL_PUNCH_HOLE, length, address)) ||
      change_space (file, FALLOC_FL_ZERO_RANGE, length, address))
    return 0;
  for (uint64_t done = 0; done < length && result == 0; done += sizeof zeros)
    result = file_write (backing, zeros, MIN (sizeof zeros, length - done),
                         address + done);
  return result;
}

static int
file_trim (struct backing *backing, uint64_t length, uint64_t address)
{
  const struct file *file = file_of (backing);
  const uint64_t start = round_up (address, PAGE);
  const uint64_t end = round_down (address + length, PAGE);
  const uint64_t range[2] = { start, end - start };
  bool trimmed;

  if (file->preallocate || (file->is_device && start >= end))
    return 0;
  trimmed = file->is_device
                ? ioctl (file->fd, BLKDISCARD, range) == 0
                : change_space (file, FALLOC_FL_PUNCH_HOLE, length, address);
  return trimmed || errno == EOPNOTSUPP ? 0 : -errno;
}

static int64_t
file_extent (struct backing *backing, uint64_t length, uint64_t address,
             bool *is_hole)
{
  const int fd = file_of (backing)->fd;
  const off_t start = (off_t)address;
  off_t end = lseek (fd, start, SEEK_DATA);

  *is_hole = end > start || (end < 0 && errno == ENXIO);
  if (end == start)
    end = lseek (fd, start, SEEK_HOLE);
  return end > start ? MIN (end - start, (int64_t)length) : (int64_t)length;
}

static int
measure (struct file *file, struct error *error)
{
  const off_t size = lseek (file->fd, 0, SEEK_END);

  if (size < 0)
    return error_set (error, errno, "cannot find the volume's size: %m");
  file->backing.size = (uint64_t)size;
  return 0;
}

static int
file_grow (struct backing *backing, uint64_t size, struct error *error)
{
  struct file *file = file_of (backing);
  char text[SIZE_TEXT_SIZE];
  int result = measure (file, error);
  const off_t old_size = (off_t)backing->size;

  if (result < 0 || backing->size >= size)
    return result;
  if (file->is_device)
    return error_set (error, ENOSPC, "the device has only %s: enlarge it first",
                      size_format (backing->size, text));
  if (file->preallocate)
    result = posix_fallocate (file->fd, old_size, (off_t)size - old_size);
  else
    result = ftruncate (file->fd, (off_t)size) == 0 ? 0 : errno;
  if (result != 0) {
    /* Give back what a half-finished preallocation took. */
    const bool undone = ftruncate (file->fd, old_size) == 0;

    return error_set (error, result, "cannot make the volume %s long: %s%s",
                      size_format (size, text), strerror (result),
                      undone ? "" : ", nor restore its size");
  }
  result = backing_flush (backing);
  if (result < 0)
    return error_set (error, -result, "cannot flush the volume: %s",
                      strerror (-result));
  backing->size = size;
  return 0;
}

static void
file_close (struct backing *backing)
{
  if (file_of (backing)->fd >= 0)
    close (file_of (backing)->fd);
  free (backing);
}

static const struct backing_ops file_ops = {
  .read = file_read,
  .write = file_write,
  .read_once = file_read_once,
  .write_once = file_write_once,
  .flush = file_flush,
  .zero = file_zero,
  .trim = file_trim,
  .extent = file_extent,
  .grow = file_grow,
  .close = file_close,
};

/* Without O_CREAT, O_EXCL refuses a block device that is mounted. */
static int
try_to_lock (struct file *file, const char *name)
{
  file->fd = open (name, O_RDWR | O_EXCL | O_CLOEXEC);
  if (file->fd < 0 && (errno == EACCES || errno == EROFS)) {
    file->backing.read_only = true;
    file->fd = open (name, O_RDONLY | O_EXCL | O_NONBLOCK | O_CLOEXEC);
  }
  if (file->fd < 0)
    return -errno;
  if (flock (file->fd, LOCK_EX | LOCK_NB) < 0) {
    const int code = errno == EWOULDBLOCK ? EBUSY : errno;

    close (file->fd);
    file->fd = -1;
    return -code;
  }
  return 0;
}

/* Makes an empty file, with a name that survives a power cut. */
static int
create (const char *name)
{
  int fd = open (name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
  char *copy;

  if (fd < 0)
    return -errno;
  close (fd);
  copy = strdup (name);
  fd = copy == NULL ? -1 : open (dirname (copy), O_RDONLY | O_CLOEXEC);
  free (copy);
  if (fd >= 0) {
    fsync (fd);
    close (fd);
  }
  return 0;
}

static int
open_named (struct file *file, const struct backing_config *config,
            bool *created, struct error *error)
{
  const int64_t deadline = clock_monotonic () + LOCK_PATIENCE;
  const char *name = config->name;
  struct stat status;
  int result = config->size == 0 ? -EEXIST : create (name);

  *created = result == 0;
  if (result < 0 && result != -EEXIST)
    return error_set (error, -result, "cannot create %s: %s", name,
                      strerror (-result));
  /* A server that was just killed may not have let go yet. */
  while ((result = try_to_lock (file, name)) == -EBUSY &&
         clock_monotonic () < deadline)
    usleep (10000);
  if (result == -EBUSY)
    return error_set (error, EBUSY, "the volume %s is in use", name);
  if (result == -ENOENT && config->size == 0)
    return error_set (error, ENOENT,
                      "%s does not exist: give a size to create it", name);
  if (result < 0)
    return error_set (error, -result, "cannot open %s: %s", name,
                      strerror (-result));
  if (fstat (file->fd, &status) < 0 ||
      !(S_ISREG (status.st_mode) || S_ISBLK (status.st_mode)))
    return error_set (error, EINVAL, "%s is neither a file nor a block device",
                      name);
  file->is_device = S_ISBLK (status.st_mode);
  return 0;
}

static int
settle_size (struct file *file, uint64_t size, struct error *error)
{
  struct backing *backing = &file->backing;
  const int result = measure (file, error);

  if (result < 0)
    return result;
  if (backing->size == 0 && size == 0)
    return error_set (error, EINVAL, "the volume is empty: give it a size");
  if (backing->size == 0)
    return file_grow (backing, size, error);
  if (file->preallocate && !file->is_device && !backing->read_only &&
      !change_space (file, 0, backing->size, 0))
    return error_set (error, errno, "cannot hold the volume's space: %m");
  return 0;
}

static struct file *
create_file (const struct backing_config *config)
{
  struct file *file = malloc (sizeof *file);

  if (file != NULL)
    *file =
        (struct file){ .backing = { .ops = &file_ops,
                                    .flush_lock = PTHREAD_MUTEX_INITIALIZER },
                       .fd = -1,
                       .preallocate = config->preallocate };
  return file;
}

int
backing_file_open (struct backing **backing,
                   const struct backing_config *config, struct error *error)
{
  struct file *file = create_file (config);
  bool created = false;
  int result = 0;

  if (file == NULL)
    return error_set (error, ENOMEM, "out of memory");
  if (config->name != NULL)
    result = open_named (file, config, &created, error);
  else if ((file->fd = memfd_create ("memfis", MFD_CLOEXEC)) < 0)
    result = error_set (error, errno, "cannot make a volume in RAM: %m");
  if (result == 0)
    result = settle_size (file, config->size, error);
  if (result < 0) {
    if (created && file->fd >= 0)
      unlink (config->name);
    file_close (&file->backing);
    return result;
  }
  *backing = &file->backing;
  return 0;
}

int
backing_file_share (struct backing **backing,
                    const struct backing_config *config, int *locked,
                    struct error *error)
{
  struct stat status;
  struct file *file;
  int result;

  if (*locked < 0) {
    result = backing_file_open (backing, config, error);
    if (result < 0)
      return result;
    *locked = file_of (*backing)->fd;
    free (*backing);
    *backing = NULL;
  }
  file = create_file (config);
  if (file == NULL)
    return error_set (error, ENOMEM, "out of memory");
  *backing = &file->backing;
  file->fd = descriptor_reopen (*locked, O_RDWR);
  if (file->fd < 0 || fstat (file->fd, &status) < 0)
    return error_set (error, errno, "cannot open the volume again: %m");
  file->is_device = S_ISBLK (status.st_mode);
  return measure (file, error);
}
