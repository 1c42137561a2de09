/* Background work on the volume, on one thread: trimming empty zones, tidying
 * files that have gone quiet, and emptying sparse zones when free ones run
 * short.  Unless a function says otherwise, the caller holds the lock.
 */

#ifndef MEMFIS_STORE_UPKEEP_H
#define MEMFIS_STORE_UPKEEP_H

#include "engine/store/core/chores.h"

/* With no lock.  Stopping does a little last work. */
int upkeep_start (struct store *store);
void upkeep_stop (struct store *store);

/* Queues what a crash or a stop left untidy. */
void tidy_find_leftovers (struct store *store);

/* Tidies the queued inodes that were last written before QUIET_SINCE, until
 * DEADLINE.  This and the next release the lock meanwhile.
 */
void tidy_queue (struct store *store, int64_t quiet_since, int64_t deadline);

/* Empties some zones that are no more than SIXTEENTHS full. */
void tidy_zones (struct store *store, uint32_t sixteenths);

#endif
