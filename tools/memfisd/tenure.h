/* One time of holding a shard's image, from taking its lock to letting it go.
 */

#ifndef MEMFIS_MEMFISD_TENURE_H
#define MEMFIS_MEMFISD_TENURE_H

#include <stdatomic.h>

#include "engine/base/takeover.h"

/* All but TERM is constant while the shard's unit runs. */
struct tenure {
  uint64_t id;   /* Random. */
  int64_t grace; /* The cluster's --takeover-after. */
  /* The last holder's beat, and for how long it has been seen unchanged. */
  char silent_beat[BEAT_SIZE];
  int64_t silence;
  /* Until when, by CLOCK_BOOTTIME, nobody else can have the image.  The
   * heartbeat moves it on.
   */
  _Atomic int64_t term;
};

static inline int64_t
tenure_clock (void)
{
  struct timespec now;

  clock_gettime (CLOCK_BOOTTIME, &now);
  return clock_from_timespec (now);
}

#endif
