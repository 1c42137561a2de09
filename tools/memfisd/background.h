/* --background: the command returns once the store serves, and fails if memfisd
 * does.
 */

#ifndef MEMFIS_MEMFISD_BACKGROUND_H
#define MEMFIS_MEMFISD_BACKGROUND_H

#include "engine/base/error.h"

/* Call before any thread or child starts.  Returns only in a new process, which
 * gets SIGTERM if the waiting one is interrupted.
 */
int background_begin (struct error *error);

/* Lets the waiting process, if there is one, exit with 0. */
void background_release (void);

#endif
