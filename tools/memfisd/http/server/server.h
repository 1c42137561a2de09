/* What all requests share.  But for its atomic members and its certificate it
 * is constant while the loops run, and the parts that it points to do their own
 * locking.
 *
 * The files of this folder call each other in this order, and never back:
 * listener, loop, stages, stream, reply, request.  All calls up, to a protocol,
 * go through struct service and the handlers that it names (request.h).
 */

#ifndef MEMFIS_HTTP_SERVER_H
#define MEMFIS_HTTP_SERVER_H

#include <netdb.h>
#include <pthread.h>
#include <stdatomic.h>

#include "engine/base/allowance.h"
#include "engine/store/store.h"
#include "tools/memfisd/http/text/buffer.h"

#define LOOP_LIMIT 64
#define HEAD_LIMIT (32 * KIB)
/* libmicrohttpd keeps the head, a record for each line, and the reply's head
 * in one pool.
 */
#define HEAD_POOL (HEAD_LIMIT + 8 * KIB)

/* Apart, so that slow commits and password guesses never hold up a read. */
enum pool {
  POOL_READS,
  POOL_CHANGES,
  POOL_PASSWORDS,
  POOL_COUNT
};

struct endpoint {
  const char *text; /* HOST:PORT.  NULL: not asked for. */
  struct addrinfo *address;
  bool is_loopback;
};

struct settings {
  const char *host_names; /* With commas between, or NULL. */
  bool uses_tls;
  bool is_proxied;      /* X-Forwarded-For is to be believed. */
  const char *log_path; /* Or NULL. */
  unsigned connection_limit, idle_seconds, loop_count;
};

struct server {
  struct settings settings;
  struct store *store;
  struct front_cluster *cluster; /* Or NULL. */
  struct logger logger;
  struct store_user owner;
  uint64_t volume_id;
  struct metrics *metrics;
  pthread_mutex_t certificate_lock;
  struct certificate *certificate; /* Under that lock. */
  int access_log;                  /* Or -1. */
  struct workers *pools[POOL_COUNT];
  struct loop *loops[LOOP_LIMIT];
  atomic_uint connections;
  _Atomic int64_t crowded_at; /* When a connection was last refused. */
  struct allowance requests;  /* That are under way. */
  _Atomic uint64_t wrong_passwords;
  atomic_bool stopping;
};

#endif
