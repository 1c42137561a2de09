/* Frames over the socket itself.  The lanes are private buffers, which start
 * again from their first byte whenever they can.
 */

#include "engine/protocol/transport.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>

static uint8_t *
lane_at (const struct lane *lane, uint64_t position)
{
  return lane->bytes + (position - lane->origin);
}

static void
send_published (struct channel *channel)
{
  struct lane *out = &channel->out;
  ssize_t sent;

  if (out->tail == out->announced)
    return;
  sent = send (channel->socket, lane_at (out, out->tail),
               out->announced - out->tail, MSG_DONTWAIT | MSG_NOSIGNAL);
  if (sent >= 0)
    out->tail += (uint64_t)sent;
  else if (errno != EAGAIN && errno != EINTR)
    out->tail = out->announced; /* Nobody reads; the input will end too. */
}

static void *
stream_reserve (struct channel *channel, size_t size)
{
  struct lane *out = &channel->out;

  if (out->tail == out->head)
    out->origin = out->head;
  if (out->head - out->origin + size > lane_reach (size))
    return NULL;
  return lane_at (out, out->head);
}

static void
stream_publish (struct channel *channel)
{
  channel->out.announced = channel->out.head;
  send_published (channel);
}

static void
stream_release (struct channel *channel)
{
  channel->in.announced = channel->in.tail;
}

static bool
receive_more (struct channel *channel)
{
  struct lane *in = &channel->in;
  size_t room = MIN (LANE_SIZE - (in->head - in->origin), LANE_WINDOW);
  ssize_t received;

  if (room == 0)
    return false;
  received = recv (channel->socket, lane_at (in, in->head), room, MSG_DONTWAIT);
  if (received > 0)
    in->head += (uint64_t)received;
  else if (received == 0 || (errno != EAGAIN && errno != EINTR))
    channel->hung_up = true;
  return received > 0;
}

/* NOLINTBEGIN(readability-non-const-parameter): both transports share it. */
static ssize_t
stream_find (struct channel *channel, uint64_t *position, const uint8_t **frame)
/* NOLINTEND(readability-non-const-parameter) */
{
  struct lane *in = &channel->in;

  do {
    uint64_t waiting = in->head - *position;
    uint32_t size;

    *frame = lane_at (in, *position);
    if (waiting >= sizeof size) {
      memcpy (&size, *frame, sizeof size);
      if (!frame_size_is_valid (size))
        return -EPROTO;
      if (size <= waiting)
        return (ssize_t)size;
    }
    /* Nobody holds a frame while the first is incomplete, so it may move. */
    if (position == &in->tail && in->origin != in->tail) {
      memmove (in->bytes, *frame, waiting);
      in->origin = in->tail;
    }
  } while (receive_more (channel));
  return 0;
}

static int
stream_wait (struct channel *channel, uint32_t wanted)
{
  bool wants_input = (wanted & CHANNEL_INPUT) != 0;
  bool has_output = channel->out.tail != channel->out.head;
  int events;

  if (wants_input && channel->hung_up)
    return -ENOTCONN;
  if ((wanted & CHANNEL_ROOM) != 0 && !has_output)
    return 0;
  events = channel_sleep (channel, (short)((wants_input ? POLLIN : 0) |
                                           (has_output ? POLLOUT : 0)));
  if ((events & (POLLIN | POLLOUT)) == 0)
    return -ENOTCONN;
  send_published (channel);
  return 0;
}

static bool
stream_trim (struct channel *channel)
{
  bool is_empty = channel->in.tail == channel->in.head &&
                  channel->out.tail == channel->out.head;

  if (is_empty)
    madvise (channel->memory, CHANNEL_SIZE, MADV_DONTNEED);
  return is_empty;
}

const struct transport stream_transport = {
  .reserve = stream_reserve,
  .publish = stream_publish,
  .release = stream_release,
  .find = stream_find,
  .wait = stream_wait,
  .trim = stream_trim,
};
