/* The leases of all sessions.  A lease is its session's, but others may wait on
 * it, so they find it by its id, under the table's lock.
 */

#ifndef MEMFIS_CONTROL_LEASES_H
#define MEMFIS_CONTROL_LEASES_H

#include <pthread.h>
#include <stdint.h>

struct held_lease;

struct lease_table {
  pthread_mutex_t lock;
  pthread_cond_t returned; /* A borrower has left a lease. */
  struct held_lease *first;
  int64_t last_id;
};

#define LEASE_TABLE_INITIALIZER                                                \
  {                                                                            \
    PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, NULL, 0               \
  }

#endif
