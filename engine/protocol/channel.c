#include "engine/protocol/transport.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>

#include "engine/base/clock.h"

#define RELEASE_BYTES (64 * KIB)
#define TRIM_AFTER (1 * SECOND)
#define FAREWELL_TIMEOUT (10 * SECOND)
#define NEVER INT64_MAX

int
channel_init (struct channel *channel, int socket, bool is_server,
              int memory_fd)
{
  bool is_shared = memory_fd >= 0;
  uint8_t *memory =
      mmap (NULL, CHANNEL_SIZE, PROT_READ | PROT_WRITE,
            is_shared ? MAP_SHARED : MAP_PRIVATE | MAP_ANONYMOUS, memory_fd, 0);
  struct ring_side *sides = (struct ring_side *)memory;
  uint8_t *copy = NULL;

  if (memory == MAP_FAILED)
    return -errno;
  if (is_shared && is_server) {
    copy = mmap (NULL, WIRE_DATA_LIMIT, PROT_READ | PROT_WRITE,
                 MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (copy == MAP_FAILED) {
      munmap (memory, CHANNEL_SIZE);
      return -ENOMEM;
    }
    madvise (copy, WIRE_DATA_LIMIT, MADV_NOHUGEPAGE);
  }
  /* A huge page would undo the saving that LANE_WINDOW makes. */
  madvise (memory, CHANNEL_SIZE, MADV_NOHUGEPAGE);
  *channel = (struct channel){
    .transport = is_shared ? &ring_transport : &stream_transport,
    .socket = socket,
    .is_server = is_server,
    .memory_fd = -1,
    .memory = memory,
    .copy = copy,
    .in.bytes = memory + HEADER_SIZE + (is_server ? 0 : LANE_SIZE),
    .out.bytes = memory + HEADER_SIZE + (is_server ? LANE_SIZE : 0),
    .own = &sides[is_server],
    .peer = &sides[!is_server],
    .waiter = channel->waiter,
  };
  return 0;
}

void
channel_free (struct channel *channel)
{
  if (channel->memory != NULL)
    munmap (channel->memory, CHANNEL_SIZE);
  if (channel->copy != NULL)
    munmap (channel->copy, WIRE_DATA_LIMIT);
  channel->memory = channel->copy = NULL;
}

void *
channel_reserve (struct channel *channel, size_t size)
{
  return channel->transport->reserve (channel, size);
}

void
channel_publish (struct channel *channel)
{
  channel->transport->publish (channel);
}

ssize_t
channel_peek (struct channel *channel, const uint8_t **frame)
{
  return channel->transport->find (channel, &channel->in.tail, frame);
}

void
channel_consume (struct channel *channel, size_t size)
{
  channel->in.tail += size;
  if (channel->in.tail - channel->in.announced >= RELEASE_BYTES)
    channel->transport->release (channel);
}

const uint8_t *
channel_secure (struct channel *channel, const uint8_t *data, size_t length)
{
  if (channel->copy == NULL || length == 0)
    return data;
  return memcpy (channel->copy, data, length);
}

ssize_t
channel_look_ahead (struct channel *channel, uint64_t *cursor,
                    const uint8_t **frame)
{
  ssize_t size;

  if (*cursor <= channel->in.tail) {
    size = channel_peek (channel, frame);
    if (size <= 0)
      return size;
    *cursor = channel->in.tail + (uint64_t)size;
  }
  size = channel->transport->find (channel, cursor, frame);
  if (size > 0)
    *cursor += (uint64_t)size;
  return size;
}

int
channel_wait (struct channel *channel, uint32_t wanted)
{
  int result = 0;

  channel_publish (channel);
  channel->is_trimmed = false;
  if (!waiter_gives_up (&channel->waiter))
    result = channel->transport->wait (channel, wanted);
  return channel->waiter.has_given_up ? -ECONNABORTED : result;
}

int
socket_sleep_until (int socket, short events, struct waiter *waiter,
                    int64_t deadline)
{
  struct pollfd watched = { socket, (short)(events | POLLRDHUP), 0 };
  const int64_t longest =
      waiter->ask != NULL ? WAITER_MILLISECONDS * MILLISECOND : NEVER;

  do {
    const int64_t left =
        deadline == NEVER ? NEVER : deadline - clock_monotonic ();
    const int64_t nap = MIN (left, longest);
    int ready;

    if (left <= 0)
      break;
    ready =
        poll (&watched, 1, nap == NEVER ? -1 : (int)(nap / MILLISECOND) + 1);
    if (ready > 0)
      return watched.revents;
    if (ready < 0 && errno != EINTR && errno != ENOMEM)
      return POLLERR;
  } while (!waiter_gives_up (waiter));
  return 0;
}

int
channel_sleep (struct channel *channel, short events)
{
  for (;;) {
    const bool may_trim = channel->is_server && !channel->is_trimmed;
    const int found =
        socket_sleep_until (channel->socket, events, &channel->waiter,
                            may_trim ? clock_monotonic () + TRIM_AFTER : NEVER);

    if (found != 0)
      return found;
    if (!may_trim)
      return POLLERR;
    channel->is_trimmed = channel->transport->trim (channel);
  }
}

void
channel_take_leave (struct channel *channel)
{
  shutdown (channel->socket, SHUT_WR);
  if (!waiter_gives_up (&channel->waiter))
    socket_sleep_until (channel->socket, 0, &channel->waiter,
                        clock_monotonic () + FAREWELL_TIMEOUT);
}

bool
channel_await_hang_up (struct channel *channel, int64_t timeout)
{
  struct pollfd watched = { channel->socket, POLLRDHUP, 0 };
  struct timespec limit = clock_to_timespec (timeout);
  int ready;

  do
    ready = ppoll (&watched, 1, timeout < 0 ? NULL : &limit, NULL);
  while (ready < 0 && errno == EINTR);
  return ready > 0;
}

bool
channel_is_flushed (const struct channel *channel)
{
  return channel->transport == &ring_transport ||
         channel->out.tail == channel->out.announced;
}
