/* A TLS connection between two nodes, keyed by their shared secret.  One thread
 * at a time uses a lane.  After any failure it is only fit to be closed.
 */

#ifndef MEMFIS_CLUSTER_LANE_H
#define MEMFIS_CLUSTER_LANE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LANE_GLANCE_MILLISECONDS 20

struct lane;
struct lane_key;

/* What both ends must agree on.  NULL if memory is short. */
struct lane_key *lane_key_create (const void *secret, size_t length,
                                  uint64_t cluster_id);
void lane_key_free (struct lane_key *key);

/* Asked at each glance while a lane waits.  If it is true, -ETIMEDOUT. */
struct lane_waiter {
  bool (*gives_up) (void *context);
  void *context;
};

/* Connects, and says that it is the node SENDER.  -EKEYREJECTED if the other
 * end has another key or cluster, -EPROTONOSUPPORT if it speaks otherwise.
 */
int lane_connect (struct lane **lane, const char *address,
                  const struct lane_key *key, uint64_t sender,
                  struct lane_waiter waiter);

/* The other side.  It takes over SOCKET, also if it fails. */
int lane_accept (struct lane **lane, int socket, const struct lane_key *key,
                 uint64_t *sender, struct lane_waiter waiter);

void lane_close (struct lane *lane);

/* For the waits from now on. */
void lane_set_waiter (struct lane *lane, struct lane_waiter waiter);

/* A failure of lane_write is kept for lane_flush, which sends what is left. */
void lane_write (struct lane *lane, const void *data, size_t length);
int lane_flush (struct lane *lane);

/* All LENGTH bytes, or an error. */
int lane_read (struct lane *lane, void *data, size_t length);

#endif
