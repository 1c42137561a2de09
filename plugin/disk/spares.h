/* The runs that a lease has been given and has not mapped yet, in a few sizes.
 * Start it zeroed.  The caller locks.
 */

#ifndef MEMFIS_PLUGIN_SPARES_H
#define MEMFIS_PLUGIN_SPARES_H

#include <stdbool.h>

#include "engine/client/memfis-types.h"

#define SPARE_LIMIT 256 /* memfisd hands out no more. */
#define SPARE_SIZES 10
#define SPARE_BATCH_LIMIT 32

struct spares {
  size_t count;
  uint8_t batches[SPARE_SIZES];
  struct spare {
    uint64_t address;
    uint32_t capacity;
    uint32_t size; /* What it was asked for as. */
  } items[SPARE_LIMIT];
};

/* The size to ask for, to store BYTES or as many of them as can be. */
uint32_t spare_size (uint64_t bytes);

/* How many to ask for now.  Batches double, so a disk never holds much more
 * than it has written.
 */
size_t spares_next_batch (struct spares *spares, uint32_t size);

/* One that is dropped for want of room returns to the store as the lease ends.
 */
void spares_add (struct spares *spares, uint32_t size,
                 const struct memfis_extent *spare);

/* Takes the latest of that size, or with 0, of any. */
bool spares_take (struct spares *spares, uint32_t size,
                  struct memfis_extent *spare);

#endif
