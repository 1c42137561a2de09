/* The scrub that runs by itself, on a thread of its own.  Its place and its
 * last result are in the superblock, so a restart or a takeover goes on from
 * there.
 */

#ifndef MEMFIS_STORE_SCRUBBER_H
#define MEMFIS_STORE_SCRUBBER_H

#include "engine/store/core/internal.h"

/* These three take no lock.  Preparing comes before the journal starts, whose
 * first superblock then says since when a scrub is awaited.
 */
void scrubber_prepare (struct store *store, const struct store_config *config);
int scrubber_start (struct store *store);
void scrubber_stop (struct store *store);

/* With the lock, which it releases meanwhile: takes a whole scrub that someone
 * else has run for the latest.
 */
void scrubber_accept (struct store *store, const struct store_scrub *scrub);

#define SCRUBBER_COUNTERS 8

/* With the lock. */
void scrubber_count (const struct store *store,
                     struct store_counter counters[SCRUBBER_COUNTERS]);

#endif
