/* What the device's thread does with any carrier. */

#ifndef MEMFIS_DEVICE_DRIVER_H
#define MEMFIS_DEVICE_DRIVER_H

#include "engine/device/queue.h"

#define TICK_MILLISECONDS 50 /* How exact a time-out is. */

/* Why the thread stopped using a connection. */
enum parting {
  PARTING_NONE,
  PARTING_LOST,
  PARTING_SILENT,
  PARTING_ASKED,
};

/* For any thread.  Call with the lock held after a change that the device's
 * thread must see.  Unlocks.
 */
void driver_wake_and_unlock (struct device *device);

/* For any other thread, with no lock: returns 0 or the final error. */
int driver_await (struct device *device, enum waiter_goal goal);

/* The rest is for the device's thread, with no lock unless it says so. */

/* Sends requests and takes their answers, until there is a reason to part. */
enum parting driver_serve (struct device *device);

static inline void
driver_note_answer (struct request *request, int result)
{
  request->result = result;
  request->next_answer = request->device->answers;
  request->device->answers = request;
}

/* With the lock: as queue_expire, but no more often than it is of use. */
bool driver_expire (struct device *device, int64_t now);

/* With the lock.  Unlocks, and tells readers and lenders their results. */
void driver_deliver_and_unlock (struct device *device);

/* With no volume for good: ends each read with RESULT until the close. */
void driver_refuse (struct device *device, int result);

#endif
