/* A set of byte ranges.  Start it zeroed.  The caller locks. */

#ifndef MEMFIS_DEVICE_RANGES_H
#define MEMFIS_DEVICE_RANGES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct range {
  uint64_t start, end;
};

struct ranges {
  struct range *items; /* Ascending, and apart. */
  size_t count, capacity;
  bool has_everything; /* Memory ran out. */
};

void ranges_add (struct ranges *ranges, uint64_t address, uint64_t length);
bool ranges_overlap (const struct ranges *ranges, uint64_t address,
                     uint64_t length);
void ranges_destroy (struct ranges *ranges);

#endif
