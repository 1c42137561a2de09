/* libmemfis for benchmarks, which die where a call fails. */

#ifndef MEMFIS_BENCH_CONNECTION_H
#define MEMFIS_BENCH_CONNECTION_H

#include "engine/client/memfis.h"
#include "tools/bench/frame/bench.h"
#include "tools/bench/servers/server.h"

struct memfis *connection_to (const struct server *server);

/* One that maps nothing.  For the main thread. */
struct memfis *connection_by_ring (const struct server *server);

/* Returns the RESULT of a call on STORE, unless it is a failure. */
static inline uint64_t
checked (struct memfis *store, int64_t result, const char *what)
{
  if (result < 0)
    die ("%s: %s", what, memfis_error (store));
  return (uint64_t)result;
}

/* Collects results, which must be good, while the pipeline is long. */
void connection_keep_up (struct memfis *store, const char *what);

/* Open, one write or read, and close.  The second returns the bytes read. */
void connection_write_file (struct memfis *store, const char *path,
                            const void *data, size_t size);
uint64_t connection_read_file (struct memfis *store, const char *path,
                               void *buffer, size_t size);

#endif
