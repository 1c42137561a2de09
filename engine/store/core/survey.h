/* Finds the homes of the files beneath the feeds' folders; see news.h.  Its
 * place is in the store, so whoever wants to read a feed goes on with it.  The
 * caller holds the lock.
 */

#ifndef MEMFIS_STORE_SURVEY_H
#define MEMFIS_STORE_SURVEY_H

#include "engine/store/core/internal.h"

/* Returns whether it was done by the monotonic DEADLINE.  Releases the lock
 * meanwhile.  A feed whose homes do not fit in RAM ends.
 */
bool survey_finish (struct store *store, int64_t deadline);

/* For a store that has just been loaded.  Needs no lock. */
void survey_all (struct store *store);

#endif
