/* The file table as it lies in memory, and how it is read with no lock, by
 * memfisd and by clients alike.
 *
 * The first half is a heap, which begins with the head.  A reference to it
 * counts units, and 0 is none.  The second half is the inodes, by id.  All that
 * is in the heap belongs to one inode.
 *
 * 1. One writer at a time: it holds the store's lock.  Before it changes an
 *    inode, or what belongs to one, it touches that inode's stripe: sets it to
 *    the clock's next value.  Once the table is whole again, the clock ticks.
 * 2. A reader notes the clock, copies what it needs of an inode, and then
 *    checks the stripe.  If that is not past the noted time, the copy is what
 *    the table held at that time.  So all that one sight sees is of one moment.
 * 3. Memory is used again at once, so until that check a copy is garbage.  A
 *    reader loads each offset once, bounds it, and ends whatever it finds.
 *
 * Readers write nothing here, so one that stops or dies holds up nobody.
 */

#ifndef MEMFIS_SHARED_IMAGE_H
#define MEMFIS_SHARED_IMAGE_H

#include <pthread.h>

#include "engine/shared/inode.h"

/* Rises with any change to what this folder says of shared memory.  A client
 * with another one gets no mapping.
 */
#define IMAGE_LAYOUT (2U << 8 | (unsigned)sizeof (void *))

#define IMAGE_UNIT ((size_t)64)
#define IMAGE_STRIPES 65536U
/* So much can be read behind anything that starts within the heap. */
#define IMAGE_GUARD_BYTES (16 * KIB)

struct image_head {
  _Atomic uint64_t heap_end; /* These two only rise. */
  _Atomic uint64_t slot_count;
  uint32_t name_limit;
  /* Of the folder whose shard this is; see border.h.  0 of 0 for the root's. */
  uint16_t piece, piece_count;
  /* Robust, and held by a thread of memfisd: the kernel marks it at a death. */
  pthread_mutex_t life;
  _Alignas(128) _Atomic uint64_t clock;
  _Alignas(128) _Atomic uint64_t stripes[IMAGE_STRIPES];
};

/* How clients say that they have read a file, until memfisd sets its access
 * time.  They can write nonsense here, which spoils only those times.
 */
struct read_marks {
  _Atomic int64_t time;                  /* Of the latest mark. */
  _Alignas(128) _Atomic uint64_t bits[]; /* By id. */
};

/* Where one process has the table. */
struct image {
  struct image_head *head;
  size_t half;
  struct read_marks *marks;
};

/* One attempt at reading the table. */
struct sight {
  const struct image *image;
  uint64_t clock;
  uint64_t heap_end, slot_count;
  unsigned attempts;
  bool is_spoilt; /* A writer got in the way: all results are void. */
};

static inline struct inode *
image_inodes (const struct image *image)
{
  return (struct inode *)(void *)((uint8_t *)image->head + image->half);
}

static inline size_t
image_marks_bytes (size_t half)
{
  return sizeof (struct read_marks) + half / sizeof (struct inode) / 8;
}

bool image_is_alive (const struct image *image);

static inline bool
image_is_marked (const struct image *image, uint32_t id)
{
  return (atomic_load_explicit (&image->marks->bits[id / 64],
                                memory_order_acquire) >>
              id % 64 &
          1) != 0;
}

void image_mark (const struct image *image, uint32_t id);

void sight_begin (struct sight *sight, const struct image *image);

/* For the holder of the lock, whom no writer can disturb. */
void sight_begin_locked (struct sight *sight, const struct image *image);

/* Begins a spoilt sight anew.  False if it is time to ask the lock's holder. */
bool sight_renew (struct sight *sight);

/* Follows the reading of anything that belongs to the inode ID.  The fence
 * pairs with the one in table_touch.
 */
static inline bool
sight_check (struct sight *sight, uint32_t id)
{
  atomic_thread_fence (memory_order_acquire);
  if (atomic_load_explicit (&sight->image->head->stripes[id % IMAGE_STRIPES],
                            memory_order_relaxed) > sight->clock)
    sight->is_spoilt = true;
  return !sight->is_spoilt;
}

/* The BYTES at OFFSET in the heap.  NULL, and spoilt, if nothing can lie there.
 */
static inline const void *
sight_reach (struct sight *sight, uint64_t offset, uint64_t bytes)
{
  if (offset % IMAGE_UNIT == 0 && offset >= sizeof (struct image_head) &&
      offset <= sight->heap_end && bytes <= sight->heap_end - offset)
    return (const uint8_t *)sight->image->head + offset;
  sight->is_spoilt = true;
  return NULL;
}

/* Keeps the compiler from going back to the table for what has been copied. */
static inline void
sight_hold_copy (void)
{
  atomic_signal_fence (memory_order_seq_cst);
}

#endif
