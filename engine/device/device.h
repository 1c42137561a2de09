/* The one seam to storage: a queue of requests to a volume, which is either
 * behind an NBD server or a descriptor that the plugin handed over.
 *
 * Any thread may call any function, but none may still be inside one when
 * device_close is called.  One thread of the device's own starts all I/O.
 *
 * 1. Requests start in the order of submission, and one that overlaps an
 *    earlier write or trim (or, being one, an earlier read) waits for it.
 * 2. A flush covers every write submitted before it.
 * 3. Writes and trims are kept until a flush covers them.  After a reconnect
 *    they are sent again, in order, before anything else.
 * 4. The first failed write or flush is final: every later flush returns its
 *    error, later writes are dropped, and a read that overlaps a write which
 *    no flush covered fails with EIO.  A failed trim is ignored.
 * 5. No request waits longer than the time-out for an answer or a server.  A
 *    read then fails with ETIMEDOUT; for a write or flush, 4 applies.
 * 6. A write or trim that a lost connection left unanswered may still land.
 *    Later ones that overlap it wait out the settling time, while other reads
 *    pass them, and so does device_close.  The plugin needs none: it admits the
 *    next manager only once it has finished with the last.  Nor does a
 *    descriptor, whose lock outlasts its requests.
 */

#ifndef MEMFIS_DEVICE_DEVICE_H
#define MEMFIS_DEVICE_DEVICE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/uio.h>

#include "engine/base/error.h"
#include "engine/base/handover.h"
#include "engine/base/log.h"
#include "engine/base/size.h"

/* Addresses, lengths and lent memory come in multiples of this. */
#define DEVICE_SECTOR 512
#define DEVICE_REQUEST_LIMIT MIB

struct device;

struct device_config {
  /* An NBD URI.  If it names no export and the server has "manager", that
   * export is used.
   */
  const char *uri;
  /* Or, with no URI, a volume file to read through a private nbdkit. */
  const char *file;
  /* If not NULL, requests go to this descriptor, and the URI serves only to
   * have the volume grown.  Both descriptors must outlive the device.
   */
  const struct handover *handover;
  bool read_only;
  /* Fail with EBUSY if another exclusive device on this host has the export,
   * even on a server that would admit both.
   */
  bool exclusive;
  int64_t timeout;       /* Nanoseconds; 0 means 30 seconds. */
  int64_t settling_time; /* Of rule 6; 0 means the time-out. */
  struct logger logger;
};

struct device_counters {
  uint64_t reads, writes, flushes, trims;
  uint64_t read_bytes, written_bytes;
  uint64_t reconnects;
};

/* Runs on the device's thread with no lock held.  DATA is valid until it
 * returns.  RESULT is 0 or a negative errno.
 */
typedef void device_read_done (void *context, const void *data, int result);

/* Memory that the device reads into or writes from, with no copy where it can.
 * It is the device's, like this structure, until DONE has been called: on the
 * device's thread, with no lock held.  A read that times out while the system
 * still has the memory gets a call with -EINPROGRESS before that.
 */
struct device_loan {
  void (*done) (struct device_loan *loan, int result);
  const struct iovec *parts;
  size_t count;
  /* The device's own. */
  struct device_loan *next;
  int result;
};

int device_open (struct device **device, const struct device_config *config,
                 struct error *error);

/* Completes or fails the reads in flight; does not flush.  A loan that the
 * system still has after the time-out is never returned: unmap its memory.
 */
void device_close (struct device *device);

uint64_t device_size (struct device *device);

/* How the volume is reached, in words for a log. */
const char *device_path (struct device *device);

/* Brackets a time in which the plugin writes to the volume through the host's
 * page cache.  Writes that went past that cache could then be undone by it.
 * The plugin may begin once a later flush has returned.  Calls nest.
 */
void device_begin_sharing (struct device *device);
void device_end_sharing (struct device *device);

/* From now on a reconnect first reads the superblock, and fails for good with
 * ESTALE unless a copy has this owner and no later copy has another.
 */
void device_set_owner (struct device *device, uint64_t owner);

/* These five never wait, so they may be called under a lock.  Queues stay
 * bounded because writers call device_wait_for_room first, and readers pin
 * cache pages or wait for their read.  DONE is called exactly once, and never
 * by the caller's thread, if and only if device_start_read returns 0.
 */
int device_start_read (struct device *device, uint64_t address, size_t length,
                       device_read_done *done, void *context);
int device_start_read_into (struct device *device, uint64_t address,
                            struct device_loan *loan);
/* Returns 0 if it keeps the loan, 1 if it took a copy instead, or -ENOMEM. */
int device_start_write_from (struct device *device, uint64_t address,
                             struct device_loan *loan);
void device_start_trim (struct device *device, uint64_t address,
                        uint64_t length);
/* Takes over BUFFER, which came from device_buffer with at least LENGTH. */
void device_start_write (struct device *device, uint64_t address, void *buffer,
                         size_t length);

/* Writes zeros, so that a sparse volume has the room for later writes there.
 * It never waits.  If it fails with ENOSPC that is not final: the device only
 * counts as short of room, until the next one succeeds.
 */
void device_start_reserve (struct device *device, uint64_t address,
                           size_t length);
bool device_is_short (struct device *device);

/* A buffer for one write, or NULL.  It must reach device_start_write. */
void *device_buffer (struct device *device, size_t length);

/* Waits while too many bytes are queued or kept for want of a flush.  The
 * device starts such flushes itself.  Returns the final error, if any.
 */
int device_wait_for_room (struct device *device);

/* Waits until every write submitted so far is answered. */
int device_drain (struct device *device);

/* Always reaches the volume, since the plugin writes for leases itself. */
int device_flush (struct device *device);

/* Flushes if a write or trim in this range could still be sent, or be sent
 * again: for blocks that someone else is about to write.
 */
int device_flush_range (struct device *device, uint64_t address,
                        uint64_t length);

/* Waits for a read of any length. */
int device_read (struct device *device, uint64_t address, void *buffer,
                 size_t length);

/* 0, or the final error as a negative errno.  Takes no lock. */
int device_failure (struct device *device);

/* Makes the device at least SIZE bytes long.  The plugin grows its volume
 * when asked for the export "manager/SIZE"; any other server must have been
 * grown already, and must show that on a second connection.
 */
int device_grow (struct device *device, uint64_t size, struct error *error);

void device_count (struct device *device, struct device_counters *counters);

#endif
