/* What takes a device's requests to its volume: libnbd, or the kernel.  This
 * is the first member of each kind's own structure.
 */

#ifndef MEMFIS_DEVICE_CARRIER_H
#define MEMFIS_DEVICE_CARRIER_H

#include "engine/device/request.h"

struct carrier {
  /* The device's thread.  It ends or frees every request before it returns,
   * unless the system will not let go of one.
   */
  void *(*run) (void *device);

  /* On that thread, with no lock.  Answers go on the device's list.  WAIT
   * returns false if nothing happened in that time.
   */
  void (*send) (struct device *device, struct request *request);
  bool (*wait) (struct device *device, int milliseconds);
  bool (*is_connected) (const struct device *device);

  /* On any other.  GROW comes after a flush, and sets the device's size. */
  int (*grow) (struct device *device, uint64_t size, struct error *error);
  void (*free) (struct carrier *carrier);

  const char *path;
  /* It never sends a write again, so a loan needs no copy. */
  bool borrows;
};

#endif
