/* Receipts for the changes that other nodes ask for; see shard.h. */

#ifndef MEMFIS_STORE_ERRAND_H
#define MEMFIS_STORE_ERRAND_H

#include "engine/store/core/internal.h"
#include "engine/store/shard.h"

extern _Thread_local const struct store_errand *current_errand;

void errand_sign (struct store *store, int64_t result);

/* For a call that ends with RESULT, in the hold of the lock that made its last
 * change.  A second receipt for it, later on, does no harm.
 */
static inline void
errand_conclude (struct store *store, int64_t result)
{
  if (current_errand != NULL && result >= 0)
    errand_sign (store, result);
}

#endif
