#include "engine/shared/image.h"

#include <linux/futex.h>

#include "engine/base/clock.h"
#include "engine/base/processor.h"

#define ATTEMPT_LIMIT 8
/* Enough for most changes, but not for a writer that has lost its core. */
#define POLL_LIMIT 512

_Static_assert(sizeof (struct inode) == IMAGE_UNIT, "one cache line");
_Static_assert(sizeof (struct inode_body) <= 3 * IMAGE_UNIT, "three");

/* A reader cannot try the lock, but glibc's begins with the kernel's word. */
bool
image_is_alive (const struct image *image)
{
  const unsigned word = (unsigned)__atomic_load_n (
      &image->head->life.__data.__lock, __ATOMIC_ACQUIRE);

  return (word & FUTEX_TID_MASK) != 0 && (word & FUTEX_OWNER_DIED) == 0;
}

/* Readers of a hot file, or within one tick, leave these lines shared. */
void
image_mark (const struct image *image, uint32_t id)
{
  struct read_marks *marks = image->marks;
  int64_t now;

  if (image_is_marked (image, id))
    return;
  now = clock_wall_coarse ();
  if (atomic_load_explicit (&marks->time, memory_order_relaxed) != now)
    atomic_store_explicit (&marks->time, now, memory_order_relaxed);
  atomic_fetch_or_explicit (&marks->bits[id / 64], UINT64_C (1) << id % 64,
                            memory_order_release);
}

/* The bounds come after the clock, so they cover all that it has published. */
static void
take_bearings (struct sight *sight)
{
  const struct image *image = sight->image;
  const struct image_head *head = image->head;
  uint64_t heap_end, slot_count;

  sight->clock = atomic_load_explicit (&head->clock, memory_order_acquire);
  heap_end = atomic_load_explicit (&head->heap_end, memory_order_acquire);
  slot_count = atomic_load_explicit (&head->slot_count, memory_order_acquire);
  sight->heap_end = MIN (heap_end, image->half - IMAGE_GUARD_BYTES);
  sight->slot_count = MIN (slot_count, image->half / sizeof (struct inode));
  sight->is_spoilt = false;
}

void
sight_begin (struct sight *sight, const struct image *image)
{
  sight->image = image;
  sight->attempts = 1;
  take_bearings (sight);
}

void
sight_begin_locked (struct sight *sight, const struct image *image)
{
  sight_begin (sight, image);
  sight->clock = UINT64_MAX;
}

bool
sight_renew (struct sight *sight)
{
  const _Atomic uint64_t *clock = &sight->image->head->clock;

  if (sight->attempts++ >= ATTEMPT_LIMIT)
    return false;
  for (int polls = 0; polls < POLL_LIMIT; polls++) {
    if (atomic_load_explicit (clock, memory_order_relaxed) != sight->clock) {
      take_bearings (sight);
      return true;
    }
    processor_relax ();
  }
  return false;
}
