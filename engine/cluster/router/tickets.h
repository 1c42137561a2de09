/* A change that goes to another node holds a ticket until its fate is known, so
 * that one receipt for each ticket is enough.  Any thread may call these.
 */

#ifndef MEMFIS_CLUSTER_TICKETS_H
#define MEMFIS_CLUSTER_TICKETS_H

#include <pthread.h>
#include <stdatomic.h>

#include "engine/cluster/link/lane.h"
#include "engine/store/shard.h"

#define NO_TICKET (-1)

struct tickets {
  _Atomic uint64_t count;
  pthread_mutex_t lock;
  pthread_cond_t returned;
  bool is_out[STORE_TICKETS];
};

void tickets_init (struct tickets *tickets);

/* NO_TICKET if WAITER gives up first. */
int tickets_take (struct tickets *tickets, struct lane_waiter waiter);
void tickets_return (struct tickets *tickets, int ticket);

/* For stamps and serials: above all that it gave before. */
static inline uint64_t
tickets_next (struct tickets *tickets)
{
  return ++tickets->count;
}

#endif
