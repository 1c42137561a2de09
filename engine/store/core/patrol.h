/* What eviction and expiry share: searching a policy's folder, and removing
 * files from it by the ordinary steps, in slices.  The caller holds the lock,
 * which these release meanwhile.  They give -ESTALE once the policy is retired.
 */

#ifndef MEMFIS_STORE_PATROL_H
#define MEMFIS_STORE_PATROL_H

#include "engine/store/core/change.h"
#include "engine/store/core/policy.h"
#include "engine/store/core/tour.h"

struct patrol {
  struct change change;
  struct policy *policy;
  struct victims *victims; /* The policy's. */
  uint64_t glances;        /* The work of this slice. */
};

/* Waits until nobody else is at work on VICTIMS.  patrol_end follows, also if
 * it fails.
 */
int patrol_begin (struct patrol *patrol, struct store *store,
                  struct policy *policy, struct victims *victims);
void patrol_end (struct patrol *patrol);

/* Ends the slice if it is full. */
int patrol_rest (struct patrol *patrol);

/* Looks at one inode of a search.  Returns 1 to go into a folder, 0 or an
 * error.  It may set *TIME to list a file as a victim.
 */
typedef int patrol_judge (void *context, struct tour *tour, struct inode *inode,
                          int64_t *time);

/* Lists the victims anew.  Snapshots are passed over. */
int patrol_search (struct patrol *patrol, patrol_judge *judge, void *context);

/* Whether VICTIM is still in the policy's folder, under its name. */
bool patrol_find (struct patrol *patrol, const struct victim *victim,
                  struct place *place);

void patrol_remove (struct patrol *patrol, struct place *place);

#endif
