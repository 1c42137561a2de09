/* The listening socket, and the thread that deals its connections out. */

#ifndef MEMFIS_HTTP_LISTENER_H
#define MEMFIS_HTTP_LISTENER_H

#include "tools/memfisd/http/server/request.h"

#define LISTENER_URL_SIZE (NI_MAXHOST + 32)

struct listener {
  struct server *server; /* These three are the caller's to set. */
  struct service *service;
  const struct endpoint *endpoint;
  int fd;
  pthread_t thread;
  char url[LISTENER_URL_SIZE]; /* With the port that it got. */
};

/* Returns a listening socket. */
int listener_open (const struct endpoint *endpoint, struct error *error);

/* The server's loops run already. */
int listener_start (struct listener *listener, struct error *error);

/* The server is stopping. */
void listener_stop (struct listener *listener);

#endif
