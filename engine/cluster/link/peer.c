#include "engine/cluster/link/peer.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/clock.h"
#include "engine/cluster/link/message.h"

#define TEND_PATIENCE (250 * MILLISECOND)
#define REDIAL_LIMIT 5

struct peer {
  const struct peer_self *self;
  pthread_mutex_t lock; /* Guards all below. */
  pthread_cond_t returned;
  size_t lent, idle_count;
  size_t fewest_idle; /* Since it was last tended. */
  unsigned redials;   /* That are left, since a lane last broke. */
  int refusal;        /* The latest that was logged. */
  struct lane *idle[PEER_LANE_LIMIT];
  char address[];
};

struct peer *
peer_create (const struct peer_self *self, const char *address)
{
  struct peer *peer = calloc (1, sizeof *peer + strlen (address) + 1);

  if (peer == NULL)
    return NULL;
  peer->self = self;
  pthread_mutex_init (&peer->lock, NULL);
  pthread_cond_init (&peer->returned, NULL);
  stpcpy (peer->address, address);
  return peer;
}

void
peer_free (struct peer *peer)
{
  while (peer->idle_count > 0)
    lane_close (peer->idle[--peer->idle_count]);
  pthread_cond_destroy (&peer->returned);
  pthread_mutex_destroy (&peer->lock);
  free (peer);
}

const char *
peer_address (const struct peer *peer)
{
  return peer->address;
}

/* With the lock. */
static struct lane *
take_idle (struct peer *peer)
{
  struct lane *lane =
      peer->idle_count > 0 ? peer->idle[--peer->idle_count] : NULL;

  peer->fewest_idle = MIN (peer->fewest_idle, peer->idle_count);
  return lane;
}

static int
connect_lane (struct peer *peer, struct lane_waiter waiter, struct lane **lane)
{
  const struct peer_self *self = peer->self;
  const int result =
      lane_connect (lane, peer->address, self->key, self->sender, waiter);
  const bool is_refusal = result == -EKEYREJECTED || result == -EPROTONOSUPPORT;

  pthread_mutex_lock (&peer->lock);
  if (is_refusal && peer->refusal != result)
    log_line (
        &self->logger, LOG_LEVEL_WARNING, "the node at %s %s", peer->address,
        result == -EKEYREJECTED ? "has another key, or is of another cluster"
                                : "speaks another version of the protocol");
  if (is_refusal || result == 0)
    peer->refusal = result;
  pthread_mutex_unlock (&peer->lock);
  return result;
}

int
peer_lend_lane (struct peer *peer, struct lane_waiter waiter,
                struct lane **lane)
{
  int result = 0;

  pthread_mutex_lock (&peer->lock);
  while (peer->lent == PEER_LANE_LIMIT)
    if (clock_wait_until (&peer->returned, &peer->lock,
                          clock_monotonic () +
                              LANE_GLANCE_MILLISECONDS * MILLISECOND) < 0 &&
        waiter.gives_up (waiter.context)) {
      pthread_mutex_unlock (&peer->lock);
      return -ETIMEDOUT;
    }
  peer->lent++;
  *lane = take_idle (peer);
  pthread_mutex_unlock (&peer->lock);
  if (*lane != NULL)
    lane_set_waiter (*lane, waiter);
  else
    result = connect_lane (peer, waiter, lane);
  if (result < 0)
    peer_return_lane (peer, NULL, false);
  return result;
}

void
peer_return_lane (struct peer *peer, struct lane *lane, bool is_sound)
{
  if (!is_sound && lane != NULL)
    lane_close (lane);
  pthread_mutex_lock (&peer->lock);
  if (is_sound)
    peer->idle[peer->idle_count++] = lane;
  else if (lane != NULL)
    peer->redials = REDIAL_LIMIT;
  peer->lent--;
  pthread_mutex_unlock (&peer->lock);
  pthread_cond_signal (&peer->returned);
}

static bool
is_past (void *deadline)
{
  return clock_monotonic () > *(const int64_t *)deadline;
}

/* Lanes break together, so it goes on to the next, and at last to a new one. */
static void
show_life (struct peer *peer, int64_t deadline)
{
  const struct lane_waiter waiter = { is_past, &deadline };
  struct lane *lane;

  while (peer_lend_lane (peer, waiter, &lane) == 0) {
    const int result =
        message_send (lane, (struct message_ticket){ 0 }, NULL, 0);

    peer_return_lane (peer, lane, result == 0);
    if (result == 0 || is_past (&deadline))
      return;
  }
}

void
peer_tend (struct peer *peer)
{
  struct lane *spare = NULL;
  bool is_due;

  pthread_mutex_lock (&peer->lock);
  if (peer->fewest_idle > 1)
    spare = take_idle (peer);
  is_due = peer->idle_count > 0 || peer->redials > 0;
  peer->redials -= peer->redials > 0;
  pthread_mutex_unlock (&peer->lock);
  if (spare != NULL)
    lane_close (spare);
  if (is_due)
    show_life (peer, clock_monotonic () + TEND_PATIENCE);
  pthread_mutex_lock (&peer->lock);
  peer->fewest_idle = peer->idle_count;
  pthread_mutex_unlock (&peer->lock);
}
