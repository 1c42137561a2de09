#include "engine/protocol/spin.h"

#include <sched.h>

#include "engine/base/clock.h"
#include "engine/base/processor.h"

/* Longer than a wake-up takes, or two ends that once slept always would. */
#define SPIN_LIMIT (100 * MICROSECOND)
#define POLLS_PER_TURN 64
#define LONG_WAIT_LIMIT 8

/* A yield this long met a thread that keeps its whole time slice.  Sleepers
 * overtake such a thread and yielders do not, so yielding then stops a while.
 */
#define SLOW_YIELD (500 * MICROSECOND)
#define YIELD_PENALTY 20
#define PENALTY_LIMIT (200 * MILLISECOND)

void
spin_begin (struct spinner *spinner, int peer_processor)
{
  spinner->began = 0;
  spinner->polls = 0;
  spinner->shares_processor = peer_processor == sched_getcpu ();
}

bool
spin_again (struct spinner *spinner)
{
  int64_t now, away;

  if (!spinner->shares_processor && ++spinner->polls % POLLS_PER_TURN != 0) {
    processor_relax ();
    return true;
  }

  now = clock_monotonic ();
  if (spinner->began == 0)
    spinner->began = now;
  if (now - spinner->began >= SPIN_LIMIT >> spinner->long_waits)
    return false;
  if (now < spinner->yield_after)
    return !spinner->shares_processor && now - spinner->began < SPIN_LIMIT / 8;

  sched_yield ();
  away = clock_monotonic () - now;
  if (away > SLOW_YIELD)
    spinner->yield_after =
        now + (away < PENALTY_LIMIT / YIELD_PENALTY ? away * YIELD_PENALTY
                                                    : PENALTY_LIMIT);
  return true;
}

void
spin_note_sleep (struct spinner *spinner)
{
  if (clock_monotonic () - spinner->began < 2 * SPIN_LIMIT)
    spinner->long_waits = 0;
  else if (spinner->long_waits < LONG_WAIT_LIMIT)
    spinner->long_waits++;
}
