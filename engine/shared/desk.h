/* A desk is the page on which a client and memfisd keep one connection's low
 * descriptors, so that the client can open and close files by itself.
 *
 * The client uses it only while memfisd has answered all its requests, and
 * memfisd only while it serves one, except to look for open files.  memfisd
 * trusts nothing in it.
 *
 * To open, the client enters the id, fences, and checks the inode's stripe.  To
 * remove, memfisd touches the stripe, fences, and looks at every desk.  So
 * either the open starts again, or memfisd sees it.
 */

#ifndef MEMFIS_SHARED_DESK_H
#define MEMFIS_SHARED_DESK_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#define DESK_SLOTS 64
#define DESK_GROUP_LIMIT 256

struct desk {
  /* memfisd writes these before the client sees the desk. */
  uint32_t uid, gid, group_count;
  uint32_t may_open;
  _Atomic uint32_t is_served; /* Cleared as the connection ends. */

  /* Bits by descriptor: those that memfisd has a file for, and those that the
   * client opened.  One that has both was adopted, and memfisd closes it.
   */
  _Alignas(128) _Atomic uint64_t served;
  _Atomic int32_t last_opened;
  _Alignas(128) _Atomic uint64_t direct;
  _Atomic uint32_t ids[DESK_SLOTS];

  _Alignas(128) _Atomic uint64_t calls, hits; /* Answered in the client. */
  _Atomic uint64_t positions[DESK_SLOTS];
  uint32_t groups[DESK_GROUP_LIMIT];
};

static inline bool
desk_bit (const _Atomic uint64_t *mask, int64_t fd)
{
  return fd >= 0 && fd < DESK_SLOTS &&
         (atomic_load_explicit (mask, memory_order_acquire) >> fd & 1) != 0;
}

/* For the one side that may write it now. */
static inline void
desk_set_bit (_Atomic uint64_t *mask, int64_t fd, bool value)
{
  const uint64_t bits = atomic_load_explicit (mask, memory_order_relaxed);

  if (fd >= 0 && fd < DESK_SLOTS)
    atomic_store_explicit (
        mask, (bits & ~(UINT64_C (1) << fd)) | (uint64_t)value << fd,
        memory_order_release);
}

#endif
