/* An S3 client for load: one thread, with many connections to one port of this
 * machine.  Requests are signed beforehand, so that it costs little beside the
 * server.
 */

#ifndef MEMFIS_BENCH_S3_LOAD_H
#define MEMFIS_BENCH_S3_LOAD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LOAD_ACCESS_KEY                                                        \
  "GK0123456789abcdef01234567" /* Garage wants these forms. */
#define LOAD_SECRET                                                            \
  "0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef"
#define LOAD_REGION "us-east-1"

struct exchange {
  char *head;
  bool is_put;
  const uint8_t *data; /* To send, or to expect; or NULL. */
  size_t length;
  size_t key_count; /* That a listing must have. */
};

/* QUERY is sorted and escaped.  The payload's hash is signed too. */
void exchange_sign (struct exchange *exchange, unsigned port, const char *path,
                    const char *query);

/* Returns the seconds that all took, and frees their heads.  Dies of any wrong
 * reply.
 */
double load_run (unsigned port, struct exchange *exchanges, size_t count,
                 size_t connections);

/* One attempt, which may fail in any way. */
bool load_try (unsigned port, struct exchange *exchange);

#endif
