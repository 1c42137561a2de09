/* Reloading: has the front ends that serve read their files again.  One reload
 * runs at a time, and none beside a start or a stop.
 */

#ifndef MEMFIS_MEMFISD_RELOAD_H
#define MEMFIS_MEMFISD_RELOAD_H

#include "engine/base/error.h"

/* STATES has an item for each front end, and is valid until the next call.
 * NULL forbids reloads, and returns once none is running.
 */
void reload_allow (void *const *states);

/* For any thread.  Logs a failure, too. */
int reload_run (struct error *error);

#endif
