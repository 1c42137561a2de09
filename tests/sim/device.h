/* engine/device/device.h over a volume in RAM that takes its time, fails, and
 * forgets what no flush has covered.  A device that is opened read-only sees
 * the present image instead.
 */

#ifndef MEMFIS_TESTS_SIM_DEVICE_H
#define MEMFIS_TESTS_SIM_DEVICE_H

#include "engine/device/device.h"

#define VOLUME_LIMIT (48 * MIB)

/* Rates are one in so many requests, or 0 for never. */
struct weather {
  uint64_t read_errors, write_errors, stalls;
  bool is_starting; /* Recovery waits in a way that the scheduler cannot see. */
  bool is_host_full;
  bool ignores_flushes;
  /* Called at each write and flush, where it may take an image. */
  void (*at_request) (void);
};

extern struct weather weather;

/* A blank one. */
void volume_reset (uint64_t size);

/* The running store's device, as the holder of a lease uses it. */
struct device *volume_device (void);

/* 0, or why the device has failed for good. */
int volume_failure (void);

/* Flips a bit, behind everyone's back. */
void volume_damage (uint64_t address);

/* Builds what a power cut now could leave.  Freeze the scheduler until
 * image_discard or image_keep.
 */
void image_take (void);

/* Flips a bit in one of the latest frames, or in a superblock. */
void image_damage_tables (void);

void image_discard (void);

/* The power cut is real: the running store's device fails, and the next one
 * that is opened finds the image.
 */
void image_keep (void);

#endif
