/* The carrier for an NBD server.  Only the device's thread touches the handle
 * that is in use.
 */

#ifndef MEMFIS_DEVICE_NBD_REMOTE_H
#define MEMFIS_DEVICE_NBD_REMOTE_H

#include "engine/device/queue.h"

/* Connects, and sets DEVICE's carrier and what it learns of the volume. */
int remote_open (struct device *device, const struct device_config *config,
                 struct error *error);

#endif
