/* Counts of requests.  Each loop writes a shard of its own, so counting takes
 * no lock; any thread may read.
 */

#ifndef MEMFIS_HTTP_METRICS_H
#define MEMFIS_HTTP_METRICS_H

#include "tools/memfisd/http/server/request.h"

struct traffic {
  uint64_t requests, bytes_in, bytes_out; /* Bytes of bodies. */
};

struct metrics *metrics_new (unsigned shard_count);
void metrics_free (struct metrics *metrics);

/* These two run on the request's loop. */
void metrics_count_request (const struct request *request, int64_t duration);
void metrics_count_bytes (const struct request *request, uint64_t in,
                          uint64_t out);

struct traffic metrics_traffic (const struct metrics *metrics);

/* The whole server's and the store's, in Prometheus's text format. */
void metrics_describe (struct server *server, struct buffer *out);

#endif
