/* What all requests share.  But for its atomic members it is constant while the
 * loops run, and the parts that it points to do their own locking.
 */

#ifndef MEMFIS_HTTP_SERVER_H
#define MEMFIS_HTTP_SERVER_H

#include <pthread.h>
#include <stdatomic.h>

#include "tools/memfisd/http/settings.h"

/* Apart, so that slow commits and password guesses never hold up a read. */
enum pool {
  POOL_READS,
  POOL_CHANGES,
  POOL_PASSWORDS,
  POOL_COUNT
};

struct server {
  struct settings settings;
  struct store *store;
  struct logger logger;
  struct store_user owner;
  uint64_t volume_id;
  struct locks *locks;
  struct metrics *metrics;
  pthread_mutex_t properties_lock; /* Makes each PROPPATCH atomic. */
  int access_log;                  /* Or -1. */
  struct workers *pools[POOL_COUNT];
  struct loop *loops[LOOP_LIMIT];
  atomic_uint connections;
  atomic_bool stopping;
};

#endif
