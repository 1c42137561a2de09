#include "engine/table/arena.h"

#include <errno.h>
#include <sanitizer/asan_interface.h>
#include <string.h>

#include "engine/base/memory.h"
#include "engine/base/size.h"

int
arena_init (struct arena *arena, size_t limit)
{
  *arena = (struct arena){ 0 };
  for (; limit >= HUGE_PAGE_BYTES; limit /= 2) {
    arena->base = memory_reserve (limit);
    if (arena->base != NULL) {
      arena->reserved = limit;
      return 0;
    }
  }
  return -ENOMEM;
}

void
arena_destroy (struct arena *arena)
{
  ASAN_UNPOISON_MEMORY_REGION (arena->base, arena->used);
  memory_unmap (arena->base, arena->reserved);
}

int
arena_extend (struct arena *arena, size_t used)
{
  if (used > arena->committed) {
    const size_t committed = round_up (used, HUGE_PAGE_BYTES);

    if (committed > arena->reserved ||
        memory_commit (arena->base + arena->committed,
                       committed - arena->committed) < 0)
      return -ENOMEM;
    arena->committed = committed;
  }
  arena->used = MAX (arena->used, used);
  return 0;
}

void *
arena_allocate (struct arena *arena, size_t size)
{
  const size_t steps = divide_up (size, 8);
  void *item = arena->free_items[steps];

  if (item != NULL) {
    ASAN_UNPOISON_MEMORY_REGION (item, steps * 8);
    memcpy (&arena->free_items[steps], item, sizeof item);
    return item;
  }
  item = arena->base + arena->used;
  return arena_extend (arena, arena->used + steps * 8) == 0 ? item : NULL;
}

void
arena_free (struct arena *arena, void *item, size_t size)
{
  const size_t steps = divide_up (size, 8);

  memcpy (item, &arena->free_items[steps], sizeof item);
  arena->free_items[steps] = item;
  ASAN_POISON_MEMORY_REGION (item, steps * 8);
}
