/* Which changes that went through this node a shard's crash may have taken.
 *
 * A shard's time is cut into rounds, and each sync ends one.  A change is known
 * by its round.  When the lineage rises, the rounds that no sync had covered
 * count as lost.  Any thread may call these.
 */

#ifndef MEMFIS_CLUSTER_LEDGER_H
#define MEMFIS_CLUSTER_LEDGER_H

#include <pthread.h>
#include <stdatomic.h>

#include "engine/store/store.h"

/* Beyond so many, the oldest two become one, with what lay between. */
#define LOSS_LIMIT 32

struct rounds {
  _Atomic uint64_t lineage, current;
  _Atomic uint64_t changed; /* The latest with a change. */
  /* Every one up to here is durable or lost. */
  _Atomic uint64_t decided;
  _Atomic uint64_t last_lost;
  pthread_mutex_t lock; /* For the losses, and to raise LINEAGE or DECIDED. */
  size_t loss_count;
  struct {
    uint64_t after, last;
  } losses[LOSS_LIMIT];
};

void rounds_init (struct rounds *rounds);

/* For each answer.  Returns the round of what it reports, or 0 if it comes from
 * an owner that is known to have a successor.
 */
uint64_t rounds_hear (struct rounds *rounds, uint64_t lineage);

/* Before a sync is sent: returns the last round that it will cover. */
uint64_t rounds_end (struct rounds *rounds);

/* For that sync's success, once its answer has been heard. */
void rounds_confirm (struct rounds *rounds, uint64_t last);

bool rounds_is_lost (struct rounds *rounds, uint64_t round);

static inline bool
rounds_is_open (const struct rounds *rounds, uint64_t round)
{
  return round > rounds->decided;
}

/* Enters a change of ROUND in *LATEST.  False if the one before it was lost. */
bool rounds_enter (struct rounds *rounds, _Atomic uint64_t *latest,
                   uint64_t round);

#endif
