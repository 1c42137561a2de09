/* The files that callers have open on one hosted shard.  Any thread may call
 * these while it is inside the shard; see host.h.
 */

#ifndef MEMFIS_CLUSTER_GUESTS_H
#define MEMFIS_CLUSTER_GUESTS_H

#include <pthread.h>

#include "engine/store/store.h"

struct guest {
  struct guest *next;
  uint64_t sender, key, serial;
  struct store_file *file;
  unsigned uses; /* The table's, and each call's. */
};

#define GUEST_CHAINS 4096

struct guests {
  pthread_mutex_t lock;
  struct guest **chains; /* NULL until the first. */
};

/* Takes over FILE, also if it fails.  Two tries of one open have the same key,
 * and may end in either order: the one with the lower SERIAL is closed.
 */
int guests_add (struct guests *guests, uint64_t sender, uint64_t key,
                uint64_t serial, struct store_file *file);

/* NULL if there is none.  Its file stays open until guests_return. */
struct guest *guests_borrow (struct guests *guests, uint64_t sender,
                             uint64_t key);
void guests_return (struct guests *guests, struct guest *guest);

void guests_close (struct guests *guests, uint64_t sender, uint64_t key);

/* All of SENDER's, or for 0 everyone's. */
void guests_close_all (struct guests *guests, uint64_t sender);

/* Whether any has no name, and so could not be opened again. */
bool guests_have_unnamed (struct guests *guests);

#endif
