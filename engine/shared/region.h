/* A stretch of memory that memfisd writes and that clients may map.
 *
 * It has one address and size for life, and takes RAM only where it is used.
 * Its descriptor is sealed: nobody, root included, can resize it, and unless it
 * was made REGION_OPEN, nobody can write through it or map it writable.  The
 * seal also keeps pages from being given back, so users reuse them instead.
 *
 * The caller locks.
 */

#ifndef MEMFIS_SHARED_REGION_H
#define MEMFIS_SHARED_REGION_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum region_kind {
  REGION_PRIVATE,
  REGION_READ_ONLY, /* For clients. */
  REGION_OPEN,      /* Clients write to it, so nothing in it is trusted. */
};

struct region {
  uint8_t *base; /* NULL if there is none. */
  size_t size;
  int fd; /* -1 if it is private, as it is where the kernel cannot seal. */
};

/* These return 0 or -ENOMEM.  A part must be opened before it is touched, and
 * is zero at first.  OFFSET starts a page.
 */
int region_create (struct region *region, const char *name,
                   enum region_kind kind, size_t size);
int region_open (struct region *region, size_t offset, size_t size);

/* Gives RAM to the open huge page at OFFSET, as one piece if the kernel will.
 * Shared memory gets no huge pages by itself, and a table that is read at
 * random would then miss the TLB at every step.
 */
int region_populate (struct region *region, size_t offset);

/* For a client.  FD stays the caller's. */
int region_map (struct region *region, int fd, bool is_writable);

/* REGION may be all zero. */
void region_destroy (struct region *region);

#endif
