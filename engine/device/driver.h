/* The device's thread: it alone touches the libnbd handle. */

#ifndef MEMFIS_DEVICE_DRIVER_H
#define MEMFIS_DEVICE_DRIVER_H

#include "engine/device/queue.h"

/* Serves the struct device ARGUMENT until it is closing; then closes the
 * handle, and ends or frees every request.
 */
void *driver_run (void *argument);

/* Call with the lock held after a change that the thread must see.  Unlocks. */
void driver_wake_and_unlock (struct device *device);

#endif
