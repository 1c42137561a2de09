/* Finding the place for a new name, and making the folders on the way to it.
 * The caller holds the lock, from parents_prepare to parents_conclude.
 */

#ifndef MEMFIS_STORE_PARENTS_H
#define MEMFIS_STORE_PARENTS_H

#include "engine/store/core/change.h"

/* What AT's missing parents may add to the table. */
uint64_t parents_growth (const struct store *store, const struct store_at *at);

/* As parents_prepare, with no FOLLOW, but makes nothing.  If parents are to be
 * made, PLACE is that of the first.
 */
int parents_foresee (struct store *store, const struct store_at *at,
                     struct place *place);

/* Resolves a name that is to be made or replaced, checks its condition and
 * MEMFIS_NOREPLACE, and makes missing parents if asked to.
 */
int parents_prepare (struct change *change, const struct store_at *at,
                     bool follow, struct place *place);

/* If RESULT is an error, takes the new parents away without a trace.  Returns
 * RESULT.
 */
int parents_conclude (struct change *change, int result);

#endif
