/* A private nbdkit with the memfis plugin, on a new sparse volume file. */

#ifndef MEMFIS_BENCH_RAW_SERVER_H
#define MEMFIS_BENCH_RAW_SERVER_H

#include <stdint.h>

#include "tools/bench/frame/child.h"

struct raw_server {
  char *folder; /* Holds the volume and nbd.sock. */
  char *uri;
  struct child child;
};

/* TIMING and CLOCK are the plugin's settings of those names. */
struct raw_server raw_server_start (uint64_t size, const char *timing,
                                    const char *clock);

/* Stops it, and removes the volume. */
void raw_server_discard (struct raw_server *server);

#endif
