/* A channel carries frames both ways, over a socket or through two rings in
 * shared memory.  A frame begins with its size as a uint32_t, and is built and
 * read in place.
 *
 * One thread uses a channel.  The peer is not trusted: whatever it does, every
 * pointer returned here is to the channel's own memory.  But it can change that
 * memory at any time, so copy what you must check.
 */

#ifndef MEMFIS_PROTOCOL_CHANNEL_H
#define MEMFIS_PROTOCOL_CHANNEL_H

#include <stdbool.h>

#include "engine/protocol/spin.h"
#include "engine/protocol/wire.h"

#define CHANNEL_INPUT 0x1U
#define CHANNEL_ROOM 0x2U

#define WAITER_MILLISECONDS 50 /* From one question to the next, at most. */

struct transport;
struct ring_side;

/* Positions count bytes, and only rise. */
struct lane {
  uint8_t *bytes;
  uint64_t head, tail;
  uint64_t announced; /* What the peer may know of our end. */
  uint64_t origin;    /* Over a socket: the position of BYTES. */
};

/* A client's say in its waits: see memfis_connect_with.  All zero is none. */
struct waiter {
  int (*ask) (void *context);
  void *context;
  bool has_given_up;
};

static inline bool
waiter_gives_up (struct waiter *waiter)
{
  if (waiter->ask != NULL && !waiter->has_given_up)
    waiter->has_given_up = waiter->ask (waiter->context) != 0;
  return waiter->has_given_up;
}

struct channel {
  const struct transport *transport;
  int socket;
  bool is_server;
  bool hung_up;
  bool is_trimmed;
  bool is_writing; /* The client holds off trimming. */
  int memory_fd;   /* A server's, until the welcome; otherwise -1. */
  uint8_t *memory;
  uint8_t *copy; /* With rings, a server's: see channel_secure. */
  struct lane in, out;
  struct ring_side *own, *peer;
  struct spinner spinner;
  struct waiter waiter;
};

/* Exchanges greetings on SOCKET, which stays the caller's, and sets up rings if
 * both ends can.  -EPROTO if the peer speaks something else, -EPROTONOSUPPORT
 * for another version, -ETIMEDOUT, -ECONNABORTED, or the server's refusal.
 * CHANNEL starts zeroed, but for its waiter.
 *
 * With a LAYOUT that is not 0, the client asks for WIRE_DIRECT too.  It closes
 * those of REGIONS that are not -1, also after a failure.
 */
int channel_connect (struct channel *channel, int socket, bool with_rings,
                     uint32_t layout, int regions[WIRE_REGIONS]);

/* The server's side has two steps.  CHANNEL starts zeroed.  *LAYOUT is 0 unless
 * WIRE_DIRECT can be granted, and REGIONS is NULL unless it is.
 */
int channel_accept (struct channel *channel, int socket, uint32_t *layout);
int channel_welcome (struct channel *channel, const int regions[WIRE_REGIONS]);

/* With rings: a page for the two ends' own use, which is zero at first. */
#define CHANNEL_DESK_BYTES (4 * KIB)

static inline void *
channel_desk (const struct channel *channel)
{
  return channel->memory + CHANNEL_DESK_BYTES;
}

/* Instead of channel_accept: tells the client the errno CODE, without waiting.
 */
void channel_refuse (int socket, int code);

void channel_free (struct channel *channel);

/* Room for a frame of up to SIZE bytes, or NULL if there is none yet.  A frame
 * stays where it is, and may be amended, until it is published.
 */
void *channel_reserve (struct channel *channel, size_t size);

static inline void
channel_commit (struct channel *channel, size_t size)
{
  channel->out.head += size;
}

static inline size_t
channel_unpublished (const struct channel *channel)
{
  return (size_t)(channel->out.head - channel->out.announced);
}

/* Shows the peer what was committed, and returns to it what was consumed. */
void channel_publish (struct channel *channel);

/* False while some of what was published needs a channel_wait to get out. */
bool channel_is_flushed (const struct channel *channel);

/* Finds the first frame that is not consumed.  Returns its size, 0 if there is
 * none yet, or -EPROTO.  It stays in place until it is consumed.
 */
ssize_t channel_peek (struct channel *channel, const uint8_t **frame);
void channel_consume (struct channel *channel, size_t size);

/* For a server: LENGTH bytes of a frame, WIRE_DATA_LIMIT at most, in a place
 * where the client cannot change them.  Valid until the next call or wait for
 * input.
 */
const uint8_t *channel_secure (struct channel *channel, const uint8_t *data,
                               size_t length);

/* As channel_peek, which must have found a frame, for the frames after that
 * one.  Each call advances *CURSOR, which starts as 0.
 */
ssize_t channel_look_ahead (struct channel *channel, uint64_t *cursor,
                            const uint8_t **frame);

/* Publishes, and waits until a channel_peek (CHANNEL_INPUT) or channel_reserve
 * (CHANNEL_ROOM) that just failed is worth another try.  -ENOTCONN once the
 * peer has gone, -ECONNABORTED once the waiter has given up.  A server that
 * waits for long gives back the lanes' memory.
 */
int channel_wait (struct channel *channel, uint32_t wanted);

/* Waits up to TIMEOUT nanoseconds, or with -1 for ever, for the end of the
 * socket's input, and tells whether it came.
 */
bool channel_await_hang_up (struct channel *channel, int64_t timeout);

/* For a client: ends its output, and waits some seconds at most for the server
 * to hang up in turn.
 */
void channel_take_leave (struct channel *channel);

#endif
