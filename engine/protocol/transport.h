/* What the two kinds of channel have in common. */

#ifndef MEMFIS_PROTOCOL_TRANSPORT_H
#define MEMFIS_PROTOCOL_TRANSPORT_H

#include <stdatomic.h>

#include "engine/protocol/channel.h"

/* A channel's memory: a header, the request lane and the reply lane. */
#define HEADER_SIZE (64 * KIB)
#define LANE_SIZE (4 * MIB)
#define CHANNEL_SIZE (HEADER_SIZE + 2 * LANE_SIZE)

/* Small frames keep to the start of a lane, which then stays in the processor's
 * cache while the rest takes no memory.
 */
#define LANE_WINDOW (512 * KIB)

/* Words of the header that one end writes, each on its own cache lines.  The
 * client's come first.
 */
struct ring_side {
  _Alignas(128) _Atomic uint64_t produced;
  _Atomic int32_t processor; /* Where it last published: a hint. */
  _Alignas(128) _Atomic uint64_t consumed;
  _Alignas(128) _Atomic uint32_t sleeping; /* For CHANNEL_INPUT or _ROOM. */
  _Alignas(128) _Atomic uint32_t guard;    /* Of the request lane. */
};

struct transport {
  void *(*reserve) (struct channel *channel, size_t size);
  void (*publish) (struct channel *channel);
  /* Returns consumed input to the peer. */
  void (*release) (struct channel *channel);
  /* As channel_peek, at *POSITION, which it may move past a gap. */
  ssize_t (*find) (struct channel *channel, uint64_t *position,
                   const uint8_t **frame);
  int (*wait) (struct channel *channel, uint32_t wanted);
  /* Frees the lanes' pages if they are empty, and tells whether it did. */
  bool (*trim) (struct channel *channel);
};

extern const struct transport ring_transport, stream_transport;

/* How far into its lane a frame of SIZE bytes may reach. */
static inline size_t
lane_reach (size_t size)
{
  return MIN (LANE_SIZE, MAX (LANE_WINDOW, 4 * size));
}

static inline bool
frame_size_is_valid (uint32_t size)
{
  return size > 0 && size % WIRE_ALIGNMENT == 0 && size <= WIRE_FRAME_LIMIT;
}

/* Sleeps until the socket has one of the poll(2) EVENTS or its input ends, and
 * returns the events that it has; POLLERR if the waiter gives up.
 */
int channel_sleep (struct channel *channel, short events);

/* As channel_sleep, for a channel that may not be set up.  Returns 0 if the
 * monotonic DEADLINE passes or the waiter gives up.
 */
int socket_sleep_until (int socket, short events, struct waiter *waiter,
                        int64_t deadline);

/* Maps the shared MEMORY_FD, or with -1 private memory for use with the socket.
 */
int channel_init (struct channel *channel, int socket, bool is_server,
                  int memory_fd);

#endif
