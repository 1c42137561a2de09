/* Where a volume's bytes live: a file, a block device, RAM or a Ceph RBD image.
 *
 * Any thread may call any function at any time between backing_open and
 * backing_close, except that only one at a time may grow.  Ranges lie within
 * the size and need no alignment.  Functions return 0 or a negative errno.
 */

#ifndef MEMFIS_PLUGIN_BACKING_H
#define MEMFIS_PLUGIN_BACKING_H

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "engine/base/error.h"

struct backing_config {
  const char *name; /* NULL: RAM. */
  uint64_t size;    /* For a volume that is missing or empty; 0 if not given. */
  bool preallocate; /* Hold the space, and never give it back. */

  /* For an RBD image. */
  const char *ceph_user;  /* NULL: Ceph's default. */
  bool standby;           /* Wait while someone else has it. */
  int64_t takeover_after; /* The silence after which a holder is fenced. */
  bool has_heartbeat;     /* memfisd runs this server, in the foreground. */
  int heartbeat;          /* Its socket: see engine/base/takeover.h. */

  /* For an image that is a shard. */
  uint64_t tenure; /* Names this time of holding it; otherwise 0. */
  bool resumes; /* An earlier server had it, and nobody may have had since. */
  const char *silent_beat; /* One that memfisd has watched, or NULL. */
  int64_t silence;         /* For how long. */
};

struct backing;

/* What each kind of store provides.  Those marked optional may be NULL. */
struct backing_ops {
  int (*read) (struct backing *backing, void *buffer, size_t length,
               uint64_t address);
  int (*write) (struct backing *backing, const void *data, size_t length,
                uint64_t address);
  /* Optional: the same, for bytes that will not be asked for again soon.  The
   * write starts making them durable, and does not wait.
   */
  int (*read_once) (struct backing *backing, void *buffer, size_t length,
                    uint64_t address);
  int (*write_once) (struct backing *backing, const void *data, size_t length,
                     uint64_t address);
  /* Called by one thread at a time, and never again once it has failed. */
  int (*flush) (struct backing *backing);
  /* Never fails for want of support. */
  int (*zero) (struct backing *backing, uint64_t length, uint64_t address,
               bool may_trim);
  int (*trim) (struct backing *backing, uint64_t length, uint64_t address);
  /* Returns the length, from 1 to LENGTH, of a run at ADDRESS that is all data
   * or all hole.  A hole reads as zero.
   */
  int64_t (*extent) (struct backing *backing, uint64_t length, uint64_t address,
                     bool *is_hole);
  /* Durably raises the size field to SIZE or more. */
  int (*grow) (struct backing *backing, uint64_t size, struct error *error);
  /* Optional: a manager is about to get the volume, or has let it go. */
  int (*acquire) (struct backing *backing, struct error *error);
  void (*release) (struct backing *backing);
  /* Frees the backing. */
  void (*close) (struct backing *backing);
};

/* The first member of each kind's own structure.  Its open function sets the
 * first three fields and leaves the others zero.
 */
struct backing {
  const struct backing_ops *ops;
  _Atomic uint64_t size;
  bool read_only;

  pthread_mutex_t flush_lock;
  _Atomic uint64_t flushes_begun;
  int flush_failure;
};

int backing_open (struct backing **backing, const struct backing_config *config,
                  struct error *error);

void backing_close (struct backing *backing);

/* Makes every finished write durable.  Concurrent callers share one flush.
 * The first failure is final, since the system may have dropped the data that
 * it could not write and would call the next flush a success.
 */
int backing_flush (struct backing *backing);

/* The kinds, for backing_open. */
int backing_file_open (struct backing **backing,
                       const struct backing_config *config,
                       struct error *error);
/* For a volume that memfisd uses too.  *LOCKED is the descriptor that an
 * earlier server locked, or -1 to get one.  It is the caller's, and the backing
 * has another.
 */
int backing_file_share (struct backing **backing,
                        const struct backing_config *config, int *locked,
                        struct error *error);
int backing_rbd_open (struct backing **backing,
                      const struct backing_config *config, struct error *error);

#endif
