/* Other S3 servers: one node each, on loopback, set to sync before they answer.
 */

#ifndef MEMFIS_BENCH_S3_PEERS_H
#define MEMFIS_BENCH_S3_PEERS_H

#include "tools/bench/frame/child.h"

struct peer {
  const char *name, *program;
  /* With its files in HOME.  It may not be ready yet. */
  struct child (*start) (const char *home, unsigned port);
};

/* Ends with a NULL name. */
extern const struct peer s3_peers[];

#endif
