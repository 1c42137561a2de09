/* A private memfisd, with its volume and run folder in the scratch folder. */

#ifndef MEMFIS_BENCH_SERVER_H
#define MEMFIS_BENCH_SERVER_H

#include <stdint.h>

#include "tools/bench/frame/child.h"

/* Zero it, set what is wanted of the first group, and start it.  It can be
 * stopped and started again on the same volume.
 */
struct server {
  uint64_t size;              /* Of a new volume; 0 leaves it to memfisd. */
  uint64_t cache;             /* Likewise. */
  const char *volume;         /* NULL: a new file in the scratch folder. */
  const char *nbd_uri;        /* Join this server instead. */
  const char *const *options; /* More for memfisd, or NULL; 32 at most. */

  char *run_dir;
  struct child child;
};

/* Returns once every front end is ready. */
void server_start (struct server *server);

/* A clean stop, which must succeed. */
void server_stop (struct server *server);

/* Kills memfisd, and returns once its nbdkit has gone too. */
void server_crash (struct server *server);

/* Stops the server if it runs, and removes its volume. */
void server_discard (struct server *server);

/* Empties the store's cache, and then the kernel's, which holds the volume. */
void server_make_cold (struct server *server);

/* The URI of an export on the run folder's nbd.sock.  The caller frees it. */
char *server_export_uri (const struct server *server, const char *export_name);

#endif
