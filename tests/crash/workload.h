/* A seeded mixture of every operation, on a volume that is nearly full. */

#ifndef MEMFIS_TESTS_CRASH_WORKLOAD_H
#define MEMFIS_TESTS_CRASH_WORKLOAD_H

#include "tests/crash/history.h"

#define WORKLOAD_VOLUME_BYTES (16 * 1024 * 1024)

/* Runs about STEPS steps on the store in "run", which is new, and is being
 * recorded in the file TRACE.  With IS_SYNC each step counts as synced.  Dies
 * unless every kind of operation succeeded, and the volume filled up.
 */
void workload_run (struct history *history, struct memfis *store,
                   const char *trace, uint64_t seed, size_t steps,
                   bool is_sync);

#endif
