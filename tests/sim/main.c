/* Simulates the real engine near its limits, on a device that misbehaves.
 *
 *   simulate FIRST_SEED IMAGES
 *
 * It runs one seed after another until it has checked that many power-cut
 * images.  A seed always runs the same way, so "simulate SEED 1" repeats a
 * failure, and with MEMFIS_TRACE set it tells the story.
 */

#include <inttypes.h>
#include <malloc.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>

#include "tests/model/model.h"
#include "tests/sim/world.h"

/* Each image gets a new store, whose fresh pages would take most of the time.
 * And one thread runs at a time, which is quickest on one core.
 */
static void
settle_in (void)
{
  cpu_set_t here;

  mallopt (M_MMAP_THRESHOLD, 32 * MIB);
  mallopt (M_TRIM_THRESHOLD, GIB);
  mallopt (M_ARENA_MAX, 1);
  prctl (PR_SET_THP_DISABLE, 1, 0, 0, 0);
  CPU_ZERO (&here);
  CPU_SET (sched_getcpu (), &here);
  sched_setaffinity (0, sizeof here, &here);
}

int
main (int argc, char **argv)
{
  uint64_t first, seed, images;

  if (argc != 3) {
    fputs ("usage: simulate FIRST_SEED IMAGES\n", stderr);
    return 2;
  }
  first = strtoull (argv[1], NULL, 10);
  images = strtoull (argv[2], NULL, 10);
  model_is_modest = true;
  world.is_tracing = getenv ("MEMFIS_TRACE") != NULL;
  weather.ignores_flushes = getenv ("SIMULATE_NO_FLUSH") != NULL;
  settle_in ();
  for (seed = first; world.images < images; seed++)
    world_run (seed);
  printf ("seeds %" PRIu64 " to %" PRIu64 ": %" PRIu64 " images, %" PRIu64
          " starts, %" PRIu64 " operations on the model, %" PRIu64
          " of them refused, %" PRIu64 " feeds checked\n",
          first, seed - 1, world.images, world.restarts, world.operations,
          world.refusals, world.feeds_checked);
  return 0;
}
