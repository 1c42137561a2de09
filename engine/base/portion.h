/* One user's part of a limit that several have in common.  Each tells what it
 * uses after the fact, so together they can pass the limit by one step each.
 * The user locks its own portion.
 */

#ifndef MEMFIS_BASE_PORTION_H
#define MEMFIS_BASE_PORTION_H

#include <stdatomic.h>

#include "engine/base/size.h"

/* Smaller changes are not told, which spares the pool's cache line. */
#define PORTION_STEP (4 * KIB)

struct portion {
  _Atomic uint64_t *pool; /* What all of them use. */
  uint64_t limit;
  uint64_t told;
};

/* What the others leave. */
static inline uint64_t
portion_limit (const struct portion *portion)
{
  const uint64_t others =
      atomic_load_explicit (portion->pool, memory_order_relaxed) -
      portion->told;

  return portion->limit - MIN (others, portion->limit);
}

/* Call it with 0 at the end. */
static inline void
portion_note (struct portion *portion, uint64_t used)
{
  const uint64_t steps = round_up (used, PORTION_STEP);

  if (steps == portion->told)
    return;
  atomic_fetch_add_explicit (portion->pool, steps - portion->told,
                             memory_order_relaxed);
  portion->told = steps;
}

#endif
