#include "engine/base/clock.h"

static int64_t
read_clock (clockid_t clock)
{
  struct timespec now;

  clock_gettime (clock, &now);
  return now.tv_sec * SECOND + now.tv_nsec;
}

int64_t
clock_monotonic (void)
{
  return read_clock (CLOCK_MONOTONIC);
}

int64_t
clock_wall (void)
{
  return read_clock (CLOCK_REALTIME);
}

int64_t
clock_wall_coarse (void)
{
  return read_clock (CLOCK_REALTIME_COARSE);
}

struct timespec
clock_to_timespec (int64_t time)
{
  struct timespec split = { .tv_sec = time / SECOND, .tv_nsec = time % SECOND };

  if (split.tv_nsec < 0) {
    split.tv_sec--;
    split.tv_nsec += SECOND;
  }
  return split;
}

int64_t
clock_from_timespec (struct timespec time)
{
  const int64_t limit = INT64_MAX / SECOND - 1;

  if (time.tv_sec > limit)
    return limit * SECOND;
  if (time.tv_sec < -limit)
    return -limit * SECOND;
  return time.tv_sec * SECOND + time.tv_nsec;
}

int
clock_wait_until (pthread_cond_t *condition, pthread_mutex_t *lock,
                  int64_t deadline)
{
  const struct timespec until = clock_to_timespec (deadline);

  return -pthread_cond_clockwait (condition, lock, CLOCK_MONOTONIC, &until);
}

int64_t
stopwatch_read (struct stopwatch *stopwatch)
{
  const int64_t now = clock_monotonic (), gap = now - stopwatch->last_reading;

  if (stopwatch->last_reading != 0)
    stopwatch->elapsed += gap < SECOND ? gap : SECOND;
  stopwatch->last_reading = now;
  return stopwatch->elapsed;
}
