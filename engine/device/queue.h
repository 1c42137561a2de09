/* The device's state, and the bookkeeping behind the rules of device.h.  It
 * does no I/O.  Call every function with the lock held.
 *
 *   submit --> waiting --> flying --> kept --> flushed, so freed
 *                 ^           |         |
 *                 +-----------+---------+  when the connection is lost
 *
 * Each list is in order of sequence.  Reads leave for "ended" instead of
 * "kept".  Only the device's thread moves a request that is flying.
 */

#ifndef MEMFIS_DEVICE_QUEUE_H
#define MEMFIS_DEVICE_QUEUE_H

#include <stdatomic.h>

#include "engine/base/clock.h"
#include "engine/device/carrier.h"
#include "engine/device/ranges.h"
#include "engine/device/request.h"
#include "engine/device/strays.h"

#define FLYING_LIMIT 64
#define KEPT_BYTES_TO_FLUSH (32 * MIB)
#define HELD_BYTES_LIMIT (128 * MIB)

enum waiter_goal {
  WAIT_FOR_ROOM,
  WAIT_FOR_ANSWERS,
  WAIT_FOR_FLUSH,
  WAIT_FOR_NEW_CONNECTION,
  WAIT_FOR_STRAYS,
};

/* A blocked caller.  It lives on that caller's stack. */
struct waiter {
  struct cds_list_head link;
  enum waiter_goal goal;
  uint64_t sequence;
  int64_t since;
  bool is_done;
  int result;
};

/* A read that timed out in flight, and has yet to be told. */
struct overdue_read {
  struct device_loan *loan;
  device_read_done *done;
  void *context;
};

struct device {
  struct carrier *carrier;
  bool read_only;
  bool is_manager; /* The volume is the plugin's, which admits only us. */
  int64_t timeout, settling_time;
  struct logger logger;
  struct request_pool pool;
  pthread_t thread;
  int wake_fd;
  _Atomic int failure;
  atomic_bool is_short;
  _Atomic uint64_t size, owner;

  /* The thread's own. */
  struct request *answers; /* Left here by the carrier, the latest first. */
  bool is_stuck; /* It has ended, and the system still has a request. */
  struct overdue_read overdue[FLYING_LIMIT];
  size_t overdue_count;
  int64_t next_expiry;

  pthread_mutex_t lock; /* For all that follows. */
  pthread_cond_t waiter_done;
  struct cds_list_head waiting, flying, kept, ended, waiters;
  struct device_loan *returned;
  size_t flying_count, sharers;
  /* One at a time: of two concurrent fsyncs, only one may see an error. */
  struct request flush;
  bool is_flushing;
  uint64_t next_sequence;
  uint64_t flushed;   /* All below this sequence is durable. */
  uint64_t connected; /* The next sequence when this connection was begun. */
  uint64_t held_bytes, kept_bytes; /* Of writes and trims. */
  struct stopwatch stopwatch;      /* All times here are by this one. */
  int64_t last_progress;
  unsigned losses_since_progress;
  struct ranges lost; /* After the failure: what no flush covered. */
  struct strays strays;
  struct device_counters counters;
  bool is_asleep, is_closing;
};

/* Takes over REQUEST. */
void queue_submit (struct device *device, struct request *request);

/* Moves the next request that may start to "flying", or returns NULL. */
struct request *queue_take (struct device *device, int64_t now);

/* Accounts for the server's answer, which is in REQUEST's result. */
void queue_answer (struct device *device, struct request *request, int64_t now);

/* Wakes the waiters that have what they came for. */
void queue_release_waiters (struct device *device);

/* Applies rule 5.  Returns true if all that flies is abandoned, so that the
 * connection is best given up.
 */
bool queue_expire (struct device *device, int64_t now);

/* After the handle is closed: all that is not durable waits again. */
void queue_rewind (struct device *device);

/* Applies rule 4, once.  CAUSE begins the log line. */
void queue_fail (struct device *device, int result, const char *cause);

/* Ends the reads that wait. */
void queue_end_reads (struct device *device, int result);

/* Frees the writes and trims that are not flying. */
void queue_drop_changes (struct device *device);

bool queue_is_idle (const struct device *device);
bool queue_wants_new_connection (const struct device *device);

/* Whether a write or trim in this range is not yet durable. */
bool queue_holds_change (const struct device *device, uint64_t address,
                         uint64_t length);

#endif
