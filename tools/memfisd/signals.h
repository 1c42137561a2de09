/* The requests to stop: SIGTERM, SIGINT, SIGHUP, and a front end's. */

#ifndef MEMFIS_MEMFISD_SIGNALS_H
#define MEMFIS_MEMFISD_SIGNALS_H

#include <stdbool.h>
#include <stdint.h>

#include "engine/base/error.h"

/* Call before any other thread starts.  A second SIGINT ends the process at
 * once, as a crash would.
 */
int signals_start (struct error *error);

/* For any thread. */
void signals_request_stop (void);
bool signals_stop_was_requested (void);

/* Waits for a request, for that long at most, and says whether there is one. */
bool signals_wait_for_stop (int64_t nanoseconds);

#endif
