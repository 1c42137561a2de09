/* Reads, writes and flushes through io_uring.  For the device's thread. */

#ifndef MEMFIS_DEVICE_LOCAL_RING_H
#define MEMFIS_DEVICE_LOCAL_RING_H

#include "engine/device/local/file.h"

struct io_ring;

/* For DEPTH requests at once.  NULL where io_uring is forbidden or too old. */
struct io_ring *io_ring_open (const struct local_file *volume, unsigned depth,
                              int wake_fd);
void io_ring_close (struct io_ring *ring);

/* It starts with the next wait. */
void io_ring_add (struct io_ring *ring, struct request *request);

/* Waits for an answer or for WAKE_FD, which it reads; with -1, for ever. */
void io_ring_wait (struct io_ring *ring, int milliseconds);

/* The next one that has its result, or NULL.  -EAGAIN means that it came to
 * nothing or to a part, and has to be done another way.
 */
struct request *io_ring_collect (struct io_ring *ring, bool *was_woken);

#endif
