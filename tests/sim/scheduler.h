/* Runs the process's threads one at a time, in an order that a seed decides,
 * by a clock of its own.  A thread gives way only at a lock, a wait or a sleep.
 * The linker sends the engine's calls of those here.
 */

#ifndef MEMFIS_TESTS_SIM_SCHEDULER_H
#define MEMFIS_TESTS_SIM_SCHEDULER_H

#include <stdbool.h>
#include <stdint.h>

#include "engine/base/clock.h"

/* No other thread may be running. */
void scheduler_reset (uint64_t seed);

/* From 0 to LIMIT - 1. */
uint64_t below (uint64_t limit);

static inline bool
one_in (uint64_t count)
{
  return below (count) == 0;
}

void scheduler_sleep (int64_t time);

/* Between these two, which nest, no other thread runs and the clock stands. */
void scheduler_freeze (void);
void scheduler_thaw (void);

/* The simulation dies unless this is called every so often. */
void scheduler_note_progress (void);

/* Prints the seed and the message, and exits with status 1. */
_Noreturn void die (const char *format, ...)
    __attribute__ ((format (printf, 1, 2)));

#define require(condition)                                                     \
  ((condition) ? (void)0 : die ("%s:%d: %s", __FILE__, __LINE__, #condition))

#endif
