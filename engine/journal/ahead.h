/* Reads a chain ahead of recovery, so that the device works while records are
 * applied.  It guesses that a chain goes on in the next zones that the zone
 * table gives the same use.  For one thread.
 */

#ifndef MEMFIS_JOURNAL_AHEAD_H
#define MEMFIS_JOURNAL_AHEAD_H

#include <semaphore.h>

#include "engine/device/device.h"
#include "engine/layout/geometry.h"

#define AHEAD_PIECES 8

struct ahead_piece {
  uint64_t address;
  uint8_t *bytes;
  int result;
  bool is_awaited;
  sem_t arrived;
};

struct ahead {
  /* The caller sets these, and zeroes the rest. */
  struct device *device;
  const struct geometry *geometry;
  const uint8_t *zone_table;

  struct ahead_piece pieces[AHEAD_PIECES]; /* A ring, in the chain's order. */
  size_t first, count;
  size_t wanted; /* Grows while the guesses are good. */
};

/* As device_read, within one zone.  CONTEXT is a struct ahead. */
int ahead_read (void *context, uint64_t address, void *buffer, size_t length);

void ahead_destroy (struct ahead *ahead);

#endif
