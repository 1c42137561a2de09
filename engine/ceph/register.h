/* A text that many clients share in one RADOS object, with an epoch.
 *
 * It changes only by compare-and-write.  Clients can be told of changes, and
 * hold leases that show who is running; both are only hints.  One thread at a
 * time may call these, but for register_renew.  They return a negative errno on
 * failure, and a write that timed out may still land.
 */

#ifndef MEMFIS_CEPH_REGISTER_H
#define MEMFIS_CEPH_REGISTER_H

#include <stdint.h>

#include "engine/ceph/library.h"

#define REGISTER_TEXT_LIMIT (8 << 20)
#define REGISTER_LEASE_SECONDS 3

struct shared_register {
  /* The caller sets these, and zeroes the rest. */
  rados_ioctx_t pool;
  const char *name;
  void (*changed) (void *context); /* Called on one of Ceph's threads. */
  void *context;

  uint64_t watch;            /* Or 0. */
  rados_completion_t notice; /* The latest that was sent, or NULL. */
  size_t length;             /* Of the text, when it was last read. */
};

/* 0 if it was never written. */
int register_read_epoch (struct shared_register *shared, uint64_t *epoch);

/* Returns the length.  Free *TEXT, also after a failure. */
int register_read (struct shared_register *shared, char **text);

/* Moves on from EPOCH to the next, or gives -ECANCELED if that has happened. */
int register_write (struct shared_register *shared, uint64_t epoch,
                    const char *text);

/* Call it now and then, since a watch can lapse. */
void register_watch (struct shared_register *shared);

/* Takes the lease ID, or extends it.  Makes the object if there is none. */
int register_renew (const struct shared_register *shared, uint64_t id);

/* Fills in up to COUNT of the leases that are running, and returns how many. */
int register_list (struct shared_register *shared, uint64_t *ids, int count);

/* Gives up the lease ID and the watch. */
void register_close (struct shared_register *shared, uint64_t id);

#endif
