#include "engine/cluster/router/tickets.h"

#include <string.h>

#include "engine/base/clock.h"

void
tickets_init (struct tickets *tickets)
{
  pthread_mutex_init (&tickets->lock, NULL);
  pthread_cond_init (&tickets->returned, NULL);
}

/* The lowest, so that a shard has few receipts to keep. */
int
tickets_take (struct tickets *tickets, struct lane_waiter waiter)
{
  bool *found;

  pthread_mutex_lock (&tickets->lock);
  while ((found = memchr (tickets->is_out, false, STORE_TICKETS)) == NULL &&
         !waiter.gives_up (waiter.context))
    clock_wait_until (&tickets->returned, &tickets->lock,
                      clock_monotonic () +
                          LANE_GLANCE_MILLISECONDS * MILLISECOND);
  if (found != NULL)
    *found = true;
  pthread_mutex_unlock (&tickets->lock);
  return found != NULL ? (int)(found - tickets->is_out) : NO_TICKET;
}

void
tickets_return (struct tickets *tickets, int ticket)
{
  if (ticket == NO_TICKET)
    return;
  pthread_mutex_lock (&tickets->lock);
  tickets->is_out[ticket] = false;
  pthread_mutex_unlock (&tickets->lock);
  pthread_cond_signal (&tickets->returned);
}
