/* A node's time as the owner of a shard. */

#ifndef MEMFIS_CLUSTER_TENURE_H
#define MEMFIS_CLUSTER_TENURE_H

#include <stdatomic.h>

#include "engine/store/store.h"

struct cluster_tenure {
  struct store *store;
  /* Above that of all earlier owners, unless the last one stopped the store
   * cleanly; then the same as its.
   */
  uint64_t lineage;
  /* Until when, by CLOCK_BOOTTIME, no successor can start.  The caller keeps
   * moving it on.  Past it, calls wait.
   */
  const _Atomic int64_t *term;
};

#endif
