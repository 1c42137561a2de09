/* One thread's wait for a shard to answer. */

#ifndef MEMFIS_CLUSTER_VIGIL_H
#define MEMFIS_CLUSTER_VIGIL_H

#include "engine/base/clock.h"
#include "engine/cluster/router/router.h"

struct vigil {
  struct router *router;
  int64_t patience;   /* Below 0, it does not wait at all. */
  bool may_take_long; /* Once the call is with its owner. */
  uint32_t shard;
  const struct peer *asked; /* Until the shard has another owner. */
  int64_t pause;
  struct stopwatch watch;
};

static inline struct vigil
vigil_for (struct router *router, const struct call *call)
{
  return (struct vigil){
    .router = router,
    .patience = call->patience != 0 ? call->patience : router->patience,
    .may_take_long = (call->head.traits & CALL_MAY_TAKE_LONG) != 0,
    .shard = call->head.shard,
  };
}

/* For the waits on ASKED, or if that is NULL, on something of this node's. */
struct lane_waiter vigil_waiter (struct vigil *vigil, const struct peer *asked);

/* Between tries.  It gives 0, -EWOULDBLOCK, or at last -ETIMEDOUT. */
int vigil_pause (struct vigil *vigil);

#endif
