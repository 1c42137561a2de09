/* A small NBD server of the tests' own, on threads: one request at a time, on
 * bytes in RAM, with hooks to watch it and make it misbehave.
 */

#ifndef MEMFIS_TESTS_CRASH_RAM_SERVER_H
#define MEMFIS_TESTS_CRASH_RAM_SERVER_H

#include <pthread.h>
#include <stdatomic.h>

#include "tests/crash/trace.h"

enum ram_command {
  RAM_READ = 0,
  RAM_WRITE = 1,
  RAM_DISCONNECT = 2,
  RAM_FLUSH = 3,
  RAM_TRIM = 4,
};

/* Verdicts beside 0, which carries a request out, and an NBD error number. */
#define RAM_IGNORE (-1)
#define RAM_HANG_UP (-2)

struct ram_request {
  enum ram_command command;
  uint64_t cookie, address;
  uint32_t length;
  uint8_t *data; /* Of a write. */
};

/* Set the first fields, and zero the rest.  The hook runs on the server's
 * thread.  Change the image only from there, or while no request is in flight.
 */
struct ram_server {
  struct image *image;
  int (*judge) (void *context, const struct ram_request *request);
  void *context;
  /* Gathers all requests that come together, and does the last one first. */
  bool is_contrary;
  bool is_read_only, cannot_flush;

  _Atomic size_t most_gathered;
  int listener;
  pthread_t thread;
  pthread_mutex_t lock;
};

void ram_server_start (struct ram_server *server, const char *socket);

/* Waits for its clients to leave. */
void ram_server_stop (struct ram_server *server);

#endif
