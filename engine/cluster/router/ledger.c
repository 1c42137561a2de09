#include "engine/cluster/router/ledger.h"

#include <string.h>

void
rounds_init (struct rounds *rounds)
{
  rounds->current = 1;
  pthread_mutex_init (&rounds->lock, NULL);
}

/* With the lock. */
static void
add_loss (struct rounds *rounds, uint64_t last)
{
  if (rounds->loss_count == LOSS_LIMIT) {
    rounds->losses[1].after = rounds->losses[0].after;
    memmove (rounds->losses, rounds->losses + 1,
             --rounds->loss_count * sizeof *rounds->losses);
  }
  rounds->losses[rounds->loss_count].after = rounds->decided;
  rounds->losses[rounds->loss_count++].last = last;
  rounds->last_lost = last;
  rounds->decided = last;
}

/* The lineage reads as unknown meanwhile, so that whoever gets a later round
 * looks again with the lock.
 */
static uint64_t
hear_of_other (struct rounds *rounds, uint64_t lineage)
{
  uint64_t round = 0;

  pthread_mutex_lock (&rounds->lock);
  if (lineage > rounds->lineage) {
    rounds->lineage = UINT64_MAX;
    add_loss (rounds, rounds->current++);
    rounds->lineage = lineage;
  }
  if (lineage == rounds->lineage)
    round = rounds->current;
  pthread_mutex_unlock (&rounds->lock);
  return round;
}

uint64_t
rounds_hear (struct rounds *rounds, uint64_t lineage)
{
  const uint64_t before = rounds->lineage, round = rounds->current;

  return lineage == before && lineage == rounds->lineage
             ? round
             : hear_of_other (rounds, lineage);
}

uint64_t
rounds_end (struct rounds *rounds)
{
  return rounds->current++;
}

void
rounds_confirm (struct rounds *rounds, uint64_t last)
{
  pthread_mutex_lock (&rounds->lock);
  if (last > rounds->decided)
    rounds->decided = last;
  pthread_mutex_unlock (&rounds->lock);
}

bool
rounds_is_lost (struct rounds *rounds, uint64_t round)
{
  bool is_lost = false;

  if (round == 0 || round > rounds->last_lost)
    return false;
  pthread_mutex_lock (&rounds->lock);
  for (size_t i = 0; i < rounds->loss_count; i++)
    is_lost |=
        round > rounds->losses[i].after && round <= rounds->losses[i].last;
  pthread_mutex_unlock (&rounds->lock);
  return is_lost;
}

/* Threads that share LATEST may come out of order, so either can be the one
 * that is no longer kept.
 */
bool
rounds_enter (struct rounds *rounds, _Atomic uint64_t *latest, uint64_t round)
{
  uint64_t known = *latest;

  while (known < round && !atomic_compare_exchange_weak (latest, &known, round))
    continue;
  return known == round ||
         !rounds_is_lost (rounds, known < round ? known : round);
}
