/* The carrier for a descriptor that the plugin has handed over. */

#ifndef MEMFIS_DEVICE_LOCAL_LOCAL_H
#define MEMFIS_DEVICE_LOCAL_LOCAL_H

#include "engine/device/queue.h"

/* Sets DEVICE's carrier, even on failure, and what it learns of the volume. */
int local_open (struct device *device, const struct device_config *config,
                struct error *error);

#endif
