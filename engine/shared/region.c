#include "engine/shared/region.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/memory.h"

/* Linux 6.1 has it, but glibc 2.36 does not. */
#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

/* After mlockall, mapping it readable at once would give RAM to all of it. */
static bool
map_over (struct region *region, int fd, int protection)
{
  return mmap (region->base, region->size, PROT_NONE, MAP_SHARED | MAP_FIXED,
               fd, 0) != MAP_FAILED &&
         mprotect (region->base, region->size, protection) == 0 &&
         /* A core dump would hold every file. */
         madvise (region->base, region->size, MADV_DONTDUMP) == 0;
}

static int
reserve (struct region *region, size_t size)
{
  *region =
      (struct region){ .base = memory_reserve (size), .size = size, .fd = -1 };
  return region->base != NULL ? 0 : -ENOMEM;
}

/* Passing the limit would bring a signal. */
static bool
may_have_file_of (size_t size)
{
  struct rlimit limit;

  return getrlimit (RLIMIT_FSIZE, &limit) == 0 && size <= limit.rlim_cur;
}

static bool
share (struct region *region, const char *name, enum region_kind kind)
{
  const int seals = F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL |
                    (kind == REGION_READ_ONLY ? F_SEAL_FUTURE_WRITE : 0);

  region->fd = memfd_create (name, MFD_CLOEXEC | MFD_ALLOW_SEALING);
  return region->fd >= 0 && may_have_file_of (region->size) &&
         ftruncate (region->fd, (off_t)region->size) == 0 &&
         map_over (region, region->fd, PROT_READ | PROT_WRITE) &&
         fcntl (region->fd, F_ADD_SEALS, seals) == 0;
}

int
region_create (struct region *region, const char *name, enum region_kind kind,
               size_t size)
{
  if (reserve (region, size) < 0)
    return -ENOMEM;
  if (kind == REGION_PRIVATE || share (region, name, kind))
    return 0;
  region_destroy (region);
  return reserve (region, size);
}

int
region_open (struct region *region, size_t offset, size_t size)
{
  return region->fd >= 0 ? 0 : memory_commit (region->base + offset, size);
}

int
region_populate (struct region *region, size_t offset)
{
  uint8_t *start = region->base + offset;

  if (region->fd < 0 || offset + HUGE_PAGE_BYTES > region->size)
    return 0;
  /* The kernel collapses only a range that has a page already. */
  if (madvise (start, 1, MADV_POPULATE_WRITE) == 0 &&
      madvise (start, HUGE_PAGE_BYTES, MADV_COLLAPSE) == 0)
    return 0;
  /* A page that could not be had later would be a SIGBUS. */
  return madvise (start, HUGE_PAGE_BYTES, MADV_POPULATE_WRITE) == 0 ||
                 errno == EINVAL
             ? 0
             : -ENOMEM;
}

int
region_map (struct region *region, int fd, bool is_writable)
{
  struct stat status;

  *region = (struct region){ 0 };
  if (fstat (fd, &status) == 0 && (uint64_t)status.st_size <= SIZE_MAX / 2 &&
      reserve (region, (size_t)status.st_size) == 0 &&
      map_over (region, fd, PROT_READ | (is_writable ? PROT_WRITE : 0)))
    return 0;
  region_destroy (region);
  return -ENOMEM;
}

void
region_destroy (struct region *region)
{
  if (region->base == NULL)
    return;
  memory_unmap (region->base, region->size);
  if (region->fd >= 0)
    close (region->fd);
  region->base = NULL;
}
