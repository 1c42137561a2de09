/* The listening socket, and the thread that deals its connections out. */

#ifndef MEMFIS_HTTP_LISTENER_H
#define MEMFIS_HTTP_LISTENER_H

#include "tools/memfisd/http/server/server.h"

#define LISTENER_URL_SIZE (NI_MAXHOST + 32)

struct listener {
  struct server *server;
  int fd;
  pthread_t thread;
  char url[LISTENER_URL_SIZE]; /* With the port that it got. */
};

/* Returns a listening socket for the address in SETTINGS. */
int listener_open (const struct settings *settings, struct error *error);

/* The server's loops run already. */
int listener_start (struct listener *listener, struct server *server,
                    struct error *error);

/* The server is stopping. */
void listener_stop (struct listener *listener);

#endif
