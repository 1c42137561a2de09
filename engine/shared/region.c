#include "engine/shared/region.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "engine/base/memory.h"

/* Linux 6.1 has it, but glibc 2.36 does not. */
#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

static bool
map_over (struct region *region, int fd, int protection)
{
  return mmap (region->base, region->reserved, protection,
               MAP_SHARED | MAP_FIXED, fd, 0) != MAP_FAILED &&
         /* A core dump would hold every file. */
         madvise (region->base, region->reserved, MADV_DONTDUMP) == 0;
}

static int
reserve (struct region *region, size_t reserved)
{
  *region = (struct region){ .base = memory_reserve (reserved),
                             .reserved = reserved,
                             .fd = -1 };
  return region->base != NULL ? 0 : -ENOMEM;
}

static bool
share (struct region *region, const char *name, enum region_kind kind)
{
  const int seals = F_SEAL_SHRINK | F_SEAL_SEAL |
                    (kind == REGION_READ_ONLY ? F_SEAL_FUTURE_WRITE : 0);

  region->fd = memfd_create (name, MFD_CLOEXEC | MFD_ALLOW_SEALING);
  return region->fd >= 0 &&
         map_over (region, region->fd, PROT_READ | PROT_WRITE) &&
         fcntl (region->fd, F_ADD_SEALS, seals) == 0;
}

int
region_create (struct region *region, const char *name, enum region_kind kind,
               size_t reserved, size_t size)
{
  int result = reserve (region, reserved);

  if (result == 0 && kind != REGION_PRIVATE && !share (region, name, kind)) {
    region_destroy (region);
    result = reserve (region, reserved);
  }
  if (result == 0)
    result = region_grow (region, size);
  if (result < 0)
    region_destroy (region);
  return result;
}

int
region_grow (struct region *region, size_t size)
{
  if (size <= region->size)
    return 0;
  if (size > region->reserved ||
      (region->fd >= 0 ? ftruncate (region->fd, (off_t)size)
                       : memory_commit (region->base, size)) < 0)
    return -ENOMEM;
  region->size = size;
  return 0;
}

void
region_prepare (struct region *region, size_t offset)
{
  uint8_t *start = region->base + offset;

  /* The kernel collapses only a range that has a page already. */
  if (region->fd >= 0 && offset + HUGE_PAGE_BYTES <= region->size) {
    (void)*(volatile const uint8_t *)start;
    madvise (start, HUGE_PAGE_BYTES, MADV_COLLAPSE);
  }
}

int
region_map (struct region *region, int fd, size_t reserved, bool is_writable)
{
  if (reserve (region, reserved) == 0 &&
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
  memory_unmap (region->base, region->reserved);
  if (region->fd >= 0)
    close (region->fd);
  region->base = NULL;
}
