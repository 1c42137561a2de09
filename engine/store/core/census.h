/* Counting what a folder holds into its account, while others change it. */

#ifndef MEMFIS_STORE_CENSUS_H
#define MEMFIS_STORE_CENSUS_H

#include "engine/store/core/internal.h"

/* With the lock, which it releases meanwhile: makes the account of a pinned
 * folder complete.  What a failure leaves is good for the next attempt.
 */
int census_take (struct store *store, const struct inode *top);

/* For a store that has just been loaded: puts its rules in force.  One that
 * makes no sense fails it, unless PROBLEMS is given: then it is counted there.
 */
int census_load (struct store *store, uint64_t *problems, struct error *error);

#endif
