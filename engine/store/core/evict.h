/* Dropping the files that have gone unused longest, to make room in a quota.
 * The caller holds the lock, which this releases meanwhile.
 */

#ifndef MEMFIS_STORE_EVICT_H
#define MEMFIS_STORE_EVICT_H

#include "engine/store/core/policy.h"

/* Drops files that nobody has open or pinned, until BYTES and FILES have gone.
 * Gives -EDQUOT if there are too few, and has then dropped none, unless
 * IS_ANY_WELCOME or others took them meanwhile.  -ESTALE if the policy has been
 * retired.
 */
int evict (struct store *store, struct policy *policy, uint64_t bytes,
           uint64_t files, bool is_any_welcome);

#endif
