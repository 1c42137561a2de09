#include "engine/base/memory.h"

#include <errno.h>
#include <stdint.h>
#include <sys/mman.h>

#include "engine/base/size.h"

void *
memory_reserve (size_t size)
{
  const size_t rounded = round_up (size, HUGE_PAGE_BYTES);
  uint8_t *area = mmap (NULL, rounded + HUGE_PAGE_BYTES, PROT_NONE,
                        MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  size_t lead;

  if (area == MAP_FAILED)
    return NULL;
  lead = round_up ((uintptr_t)area, HUGE_PAGE_BYTES) - (uintptr_t)area;
  if (lead > 0)
    munmap (area, lead);
  munmap (area + lead + rounded, HUGE_PAGE_BYTES - lead);
  /* Small stores stay small: the first stretch keeps ordinary pages. */
  if (rounded > HUGE_PAGE_BYTES)
    madvise (area + lead + HUGE_PAGE_BYTES, rounded - HUGE_PAGE_BYTES,
             MADV_HUGEPAGE);
  return area + lead;
}

int
memory_commit (void *area, size_t size)
{
  return mprotect (area, size, PROT_READ | PROT_WRITE) == 0 ? 0 : -ENOMEM;
}

void *
memory_map (size_t size)
{
  void *area = memory_reserve (size);

  if (area != NULL && memory_commit (area, size) < 0) {
    memory_unmap (area, size);
    return NULL;
  }
  return area;
}

void
memory_unmap (void *area, size_t size)
{
  if (area != NULL)
    munmap (area, round_up (size, HUGE_PAGE_BYTES));
}
