#include "engine/device/local/file.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

/* From Linux 6.14: the page cache recycles the pages at once. */
#ifndef RWF_DONTCACHE
#define RWF_DONTCACHE 0x80
#endif

/* A file system that does not say how O_DIRECT wants things aligned is not
 * trusted with it: some only pretend to have it.
 */
static bool
takes_sectors (const struct local_file *volume)
{
  int sector = 0;

  if (volume->is_device)
    return ioctl (volume->locked, BLKSSZGET, &sector) == 0 &&
           sector <= DEVICE_SECTOR;
#ifdef STATX_DIOALIGN
  struct statx status;

  if (statx (volume->locked, "", AT_EMPTY_PATH, STATX_DIOALIGN, &status) == 0 &&
      (status.stx_mask & STATX_DIOALIGN) != 0)
    sector = (int)MAX (status.stx_dio_offset_align, status.stx_dio_mem_align);
#endif
  return sector > 0 && sector <= DEVICE_SECTOR;
}

int
local_file_open (struct local_file *volume, int locked)
{
  uint8_t byte;
  const struct iovec probe = { &byte, 1 };
  struct stat status;

  *volume = (struct local_file){ .locked = locked, .buffered = -1 };
  if (fstat (locked, &status) < 0)
    return -errno;
  volume->is_device = S_ISBLK (status.st_mode);
  volume->buffered = descriptor_reopen (locked, O_RDWR);
  if (volume->buffered < 0)
    return volume->buffered;
  /* The cache above does its own reading ahead. */
  posix_fadvise (volume->buffered, 0, 0, POSIX_FADV_RANDOM);
  if (preadv2 (volume->buffered, &probe, 1, 0, RWF_DONTCACHE) >= 0)
    volume->buffered_flags = RWF_DONTCACHE;
  volume->is_direct =
      takes_sectors (volume) && fcntl (locked, F_SETFL, O_DIRECT) == 0;
  return 0;
}

void
local_file_close (const struct local_file *volume)
{
  if (volume->buffered >= 0)
    close (volume->buffered);
}

uint64_t
local_file_size (const struct local_file *volume)
{
  const off_t size = lseek (volume->buffered, 0, SEEK_END);

  return round_down ((uint64_t)MAX (size, 0), DEVICE_SECTOR);
}

/* A read with O_DIRECT first writes out what the page cache has, so it needs no
 * care while the volume is shared.
 */
int
local_file_route (const struct local_file *volume,
                  const struct request *request, int *flags)
{
  const bool is_direct = volume->is_direct &&
                         (request->kind == REQUEST_READ || !request->is_shared);

  *flags = is_direct ? 0 : volume->buffered_flags;
  return volume->is_direct && !is_direct ? volume->buffered : volume->locked;
}

/* Whoever reads through the page cache during a write with O_DIRECT may leave
 * the old bytes there, for a disk to find later.  Linux drops them after the
 * write, but on a block device only if that is synchronous.
 */
bool
local_file_must_block (const struct local_file *volume,
                       const struct request *request)
{
  return request->kind == REQUEST_TRIM ||
         (request->kind == REQUEST_WRITE && volume->is_device &&
          volume->is_direct && !request->is_shared);
}

static int
transfer (const struct local_file *volume, const struct request *request)
{
  const struct iovec *parts;
  size_t count = request_parts (request, &parts), skipped = 0;
  uint64_t address = request->address;
  int flags;
  const int fd = local_file_route (volume, request, &flags);

  while (count > 0) {
    const struct iovec rest = { (char *)parts->iov_base + skipped,
                                parts->iov_len - skipped };
    const ssize_t moved = (request->kind == REQUEST_READ ? preadv2 : pwritev2) (
        fd, skipped > 0 ? &rest : parts, skipped > 0 ? 1 : (int)count,
        (off_t)address, flags);

    if (moved < 0 && errno == EINTR)
      continue;
    if (moved <= 0)
      return moved == 0 ? -EIO : -errno;
    address += (uint64_t)moved;
    for (skipped += (size_t)moved; count > 0 && skipped >= parts->iov_len;
         count--)
      skipped -= parts++->iov_len;
  }
  return 0;
}

static int
trim (const struct local_file *volume, const struct request *request)
{
  const uint64_t range[2] = { request->address, request->length };

  return volume->is_device
             ? ioctl (volume->locked, BLKDISCARD, range)
             : fallocate (volume->locked,
                          FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                          (off_t)range[0], (off_t)range[1]);
}

int
local_file_perform (const struct local_file *volume,
                    const struct request *request)
{
  if (request->kind == REQUEST_TRIM)
    return trim (volume, request) < 0 ? -errno : 0;
  if (request->kind == REQUEST_FLUSH)
    return fdatasync (volume->locked) < 0 ? -errno : 0;
  return transfer (volume, request);
}
