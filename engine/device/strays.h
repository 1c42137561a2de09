/* Writes and trims that a lost connection left unanswered, and that may yet
 * land.  Start it zeroed.  The caller locks.
 */

#ifndef MEMFIS_DEVICE_STRAYS_H
#define MEMFIS_DEVICE_STRAYS_H

#include "engine/device/request.h"

struct stray {
  uint64_t sequence, address, length;
  int64_t settles;
};

struct strays {
  struct stray *items;
  size_t count, capacity;
};

/* Returns 0 or -ENOMEM. */
int strays_add (struct strays *strays, const struct request *request,
                int64_t settles);

/* Drops those whose time has come. */
void strays_settle (struct strays *strays, int64_t now);

/* Whether an earlier one could land on top of the write or trim REQUEST. */
bool strays_threaten (const struct strays *strays,
                      const struct request *request);

void strays_destroy (struct strays *strays);

#endif
