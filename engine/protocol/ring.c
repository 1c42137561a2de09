/* Frames in shared memory.  Each lane is a ring with one producer and one
 * consumer.  A frame never wraps: a size of 0 sends the reader on to the start
 * of the next lap.  The socket carries only doorbells, and tells of a death.
 */

#include "engine/protocol/transport.h"

#include <errno.h>
#include <poll.h>
#include <sched.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>

#include "engine/base/clock.h"

/* Keeps the server from trimming pages on which the client is writing. */
enum guard {
  GUARD_FREE,
  GUARD_WRITING,
  GUARD_TRIMMING,
};

static bool
take_guard (struct ring_side *client, enum guard use)
{
  uint32_t expected = GUARD_FREE;

  return atomic_compare_exchange_strong (&client->guard, &expected, use);
}

static void
drop_guard (struct ring_side *client)
{
  atomic_store_explicit (&client->guard, GUARD_FREE, memory_order_release);
}

static bool
has_room (struct channel *channel, size_t size)
{
  struct lane *out = &channel->out;

  if (out->head + size - out->tail <= LANE_SIZE)
    return true;
  out->tail =
      atomic_load_explicit (&channel->peer->consumed, memory_order_acquire);
  return out->head + size - out->tail <= LANE_SIZE;
}

static void *
ring_reserve (struct channel *channel, size_t size)
{
  struct lane *out = &channel->out;
  size_t offset = out->head % LANE_SIZE;

  while (!channel->is_server && !channel->is_writing)
    channel->is_writing = take_guard (channel->own, GUARD_WRITING) ||
                          channel_await_hang_up (channel, 100 * MICROSECOND);

  if (offset + size > lane_reach (size)) {
    if (!has_room (channel, LANE_SIZE - offset))
      return NULL;
    memset (out->bytes + offset, 0, sizeof (uint32_t));
    out->head += LANE_SIZE - offset;
    offset = 0;
  }
  return has_room (channel, size) ? out->bytes + offset : NULL;
}

/* The fence pairs with the one in ring_wait: either the peer sees the news
 * before it sleeps, or we see that it sleeps.
 */
static void
ring_doorbell (struct channel *channel, uint32_t news)
{
  _Atomic uint32_t *sleeping = &channel->peer->sleeping;

  atomic_thread_fence (memory_order_seq_cst);
  if ((atomic_load_explicit (sleeping, memory_order_relaxed) & news) != 0 &&
      atomic_exchange (sleeping, 0) != 0)
    send (channel->socket, "", 1, MSG_DONTWAIT | MSG_NOSIGNAL);
}

static uint32_t
announce_consumed (struct channel *channel)
{
  struct lane *in = &channel->in;

  if (in->announced == in->tail)
    return 0;
  in->announced = in->tail;
  atomic_store_explicit (&channel->own->consumed, in->tail,
                         memory_order_release);
  return CHANNEL_ROOM;
}

static void
ring_release (struct channel *channel)
{
  ring_doorbell (channel, announce_consumed (channel));
}

static void
ring_publish (struct channel *channel)
{
  struct lane *out = &channel->out;
  uint32_t news = 0;

  if (out->announced != out->head) {
    out->announced = out->head;
    atomic_store_explicit (&channel->own->processor, sched_getcpu (),
                           memory_order_relaxed);
    atomic_store_explicit (&channel->own->produced, out->head,
                           memory_order_release);
    news = CHANNEL_INPUT;
  }
  if (channel->is_writing) {
    drop_guard (channel->own);
    channel->is_writing = false;
  }
  news |= announce_consumed (channel);
  if (news != 0)
    ring_doorbell (channel, news);
}

static ssize_t
ring_find (struct channel *channel, uint64_t *position, const uint8_t **frame)
{
  struct lane *in = &channel->in;

  for (;;) {
    size_t offset = *position % LANE_SIZE;
    uint64_t waiting;
    uint32_t size;

    if (*position == in->head)
      in->head =
          atomic_load_explicit (&channel->peer->produced, memory_order_acquire);
    waiting = in->head - *position;
    if (waiting == 0)
      return 0;
    if (waiting > LANE_SIZE)
      return -EPROTO;

    *frame = in->bytes + offset;
    size = *(const volatile uint32_t *)*frame;
    if (size != 0)
      return frame_size_is_valid (size) &&
                     size <= MIN (waiting, LANE_SIZE - offset)
                 ? (ssize_t)size
                 : -EPROTO;
    if (offset == 0 || LANE_SIZE - offset > waiting)
      return -EPROTO;
    *position += LANE_SIZE - offset;
  }
}

static bool
has_news (const struct channel *channel, uint32_t wanted)
{
  const struct ring_side *peer = channel->peer;

  return ((wanted & CHANNEL_INPUT) != 0 &&
          atomic_load_explicit (&peer->produced, memory_order_relaxed) !=
              channel->in.head) ||
         ((wanted & CHANNEL_ROOM) != 0 &&
          atomic_load_explicit (&peer->consumed, memory_order_relaxed) !=
              channel->out.tail);
}

static void
sleep_for_news (struct channel *channel, uint32_t wanted)
{
  char doorbells[64];

  while (!channel->hung_up) {
    atomic_store (&channel->own->sleeping, wanted);
    atomic_thread_fence (memory_order_seq_cst);
    if (has_news (channel, wanted))
      break;
    if ((channel_sleep (channel, POLLIN) & ~POLLIN) != 0)
      channel->hung_up = true;
    recv (channel->socket, doorbells, sizeof doorbells, MSG_DONTWAIT);
  }
  atomic_store (&channel->own->sleeping, 0);
}

static int
ring_wait (struct channel *channel, uint32_t wanted)
{
  /* One try follows a hang-up, for what the peer published before it. */
  if (channel->hung_up)
    return -ENOTCONN;

  spin_begin (
      &channel->spinner,
      atomic_load_explicit (&channel->peer->processor, memory_order_relaxed));
  while (!has_news (channel, wanted))
    if (!spin_again (&channel->spinner)) {
      sleep_for_news (channel, wanted);
      spin_note_sleep (&channel->spinner);
      break;
    }
  return 0;
}

static bool
ring_trim (struct channel *channel)
{
  struct ring_side *client = channel->peer;
  bool is_empty;

  if (!take_guard (client, GUARD_TRIMMING))
    return false;
  is_empty = atomic_load (&client->produced) == channel->in.tail &&
             atomic_load (&client->consumed) == channel->out.head;
  if (is_empty) {
    madvise (channel->memory + HEADER_SIZE, 2 * LANE_SIZE, MADV_REMOVE);
    madvise (channel->copy, WIRE_DATA_LIMIT, MADV_DONTNEED);
  }
  drop_guard (client);
  return is_empty;
}

const struct transport ring_transport = {
  .reserve = ring_reserve,
  .publish = ring_publish,
  .release = ring_release,
  .find = ring_find,
  .wait = ring_wait,
  .trim = ring_trim,
};
