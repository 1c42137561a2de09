/* Background work that never waits for the device: freeing retired memory,
 * closing what desks have closed, and setting the access times of what clients
 * have read.  Its thread also tells clients that memfisd is alive.
 */

#ifndef MEMFIS_STORE_HOUSEKEEPER_H
#define MEMFIS_STORE_HOUSEKEEPER_H

#include "engine/store/core/internal.h"

/* With no lock. */
int housekeeper_start (struct store *store);
void housekeeper_stop (struct store *store);

/* With the lock: wakes it if much memory is retired. */
void housekeeper_poke (struct store *store);

#endif
