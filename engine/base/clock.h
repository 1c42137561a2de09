/* Time, in nanoseconds. */

#ifndef MEMFIS_BASE_CLOCK_H
#define MEMFIS_BASE_CLOCK_H

#include <pthread.h>
#include <stdint.h>
#include <time.h>

#define MICROSECOND INT64_C (1000)
#define MILLISECOND INT64_C (1000000)
#define SECOND INT64_C (1000000000)

int64_t clock_monotonic (void);
int64_t clock_wall (void);

/* As of the kernel's last tick.  It never takes a system call. */
int64_t clock_wall_coarse (void);

struct timespec clock_to_timespec (int64_t time);

/* Clamps to the years that 64 bits hold, 1678 to 2262. */
int64_t clock_from_timespec (struct timespec time);

/* Waits on CONDITION until the monotonic DEADLINE.  0 or -ETIMEDOUT. */
int clock_wait_until (pthread_cond_t *condition, pthread_mutex_t *lock,
                      int64_t deadline);

/* The time that time-outs go by.  Whoever waits reads it many times a second,
 * so a longer gap means that this process or machine stood still, which is no
 * fault of the peer's, and counts as one second.  Start it zeroed.
 */
struct stopwatch {
  int64_t elapsed, last_reading;
};

int64_t stopwatch_read (struct stopwatch *stopwatch);

#endif
