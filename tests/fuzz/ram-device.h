/* device.h over bytes in RAM, for fuzzing a whole store quickly. */

#ifndef MEMFIS_TESTS_FUZZ_RAM_DEVICE_H
#define MEMFIS_TESTS_FUZZ_RAM_DEVICE_H

#include "engine/device/device.h"

#define RAM_DEVICE_BYTES (32 * MIB)

/* Makes the volume blank.  No store may be running. */
void ram_device_clear (void);

void ram_device_write (uint64_t address, const void *data, size_t length);

#endif
