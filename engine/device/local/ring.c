#include "engine/device/local/ring.h"

#include <errno.h>
#include <liburing.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/eventfd.h>

struct io_ring {
  struct io_uring uring;
  const struct local_file *volume;
  int wake_fd;
  bool watches_wake;
};

struct io_ring *
io_ring_open (const struct local_file *volume, unsigned depth, int wake_fd)
{
  struct io_ring *ring = calloc (1, sizeof *ring);
  struct io_uring_params parameters = { 0 };

  if (ring == NULL ||
      io_uring_queue_init_params (depth + 1, &ring->uring, &parameters) < 0) {
    free (ring);
    return NULL;
  }
  /* From Linux 5.12 its workers are our own threads, and so end before we do.
   */
  if ((parameters.features & IORING_FEAT_NATIVE_WORKERS) == 0) {
    io_ring_close (ring);
    return NULL;
  }
  ring->volume = volume;
  ring->wake_fd = wake_fd;
  return ring;
}

void
io_ring_close (struct io_ring *ring)
{
  if (ring != NULL)
    io_uring_queue_exit (&ring->uring);
  free (ring);
}

void
io_ring_add (struct io_ring *ring, struct request *request)
{
  struct io_uring_sqe *entry = io_uring_get_sqe (&ring->uring);

  if (request->kind == REQUEST_FLUSH)
    io_uring_prep_fsync (entry, ring->volume->locked, IORING_FSYNC_DATASYNC);
  else {
    const struct iovec *parts;
    const size_t count = request_parts (request, &parts);
    int flags;
    const int fd = local_file_route (ring->volume, request, &flags);

    io_uring_prep_rw (request->kind == REQUEST_READ ? IORING_OP_READV
                                                    : IORING_OP_WRITEV,
                      entry, fd, parts, (unsigned)count, request->address);
    entry->rw_flags = flags;
  }
  io_uring_sqe_set_data (entry, request);
}

void
io_ring_wait (struct io_ring *ring, int milliseconds)
{
  struct __kernel_timespec limit = { milliseconds / 1000,
                                     milliseconds % 1000 * 1000000LL };
  struct io_uring_cqe *first;
  int result;

  if (!ring->watches_wake) {
    struct io_uring_sqe *entry = io_uring_get_sqe (&ring->uring);

    io_uring_prep_poll_add (entry, ring->wake_fd, POLLIN);
    io_uring_sqe_set_data (entry, NULL);
    ring->watches_wake = true;
  }
  result = io_uring_submit_and_wait_timeout (
      &ring->uring, &first, 1, milliseconds < 0 ? NULL : &limit, NULL);
  /* The kernel is short of memory, and the entries stay for the next time. */
  if (result < 0 && result != -ETIME && result != -EINTR)
    poll (NULL, 0, 1);
}

static int
judge (const struct request *request, int outcome)
{
  if (request->kind == REQUEST_FLUSH && outcome != -EINTR &&
      outcome != -ECANCELED)
    return outcome;
  if (outcome == -EINTR || outcome == -ECANCELED)
    return -EAGAIN;
  if (outcome < 0)
    return outcome;
  return (uint64_t)outcome == request->length ? 0 : -EAGAIN;
}

struct request *
io_ring_collect (struct io_ring *ring, bool *was_woken)
{
  struct io_uring_cqe *answer;

  while (io_uring_peek_cqe (&ring->uring, &answer) == 0) {
    struct request *request = io_uring_cqe_get_data (answer);
    const int outcome = answer->res;
    eventfd_t wakes;

    io_uring_cqe_seen (&ring->uring, answer);
    if (request != NULL) {
      request->result = judge (request, outcome);
      return request;
    }
    eventfd_read (ring->wake_fd, &wakes);
    ring->watches_wake = false;
    *was_woken = true;
  }
  return NULL;
}
