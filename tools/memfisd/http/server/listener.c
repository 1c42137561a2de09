#include "tools/memfisd/http/server/listener.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "tools/memfisd/http/server/loop.h"

/* Descriptors that connections leave for the rest of memfisd. */
#define SPARE_DESCRIPTORS 512

int
listener_open (const struct endpoint *endpoint, struct error *error)
{
  const struct addrinfo *address = endpoint->address;
  const int fd = socket (address->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const int on = 1;

  if (fd < 0 || setsockopt (fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) < 0 ||
      setsockopt (fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) < 0 ||
      bind (fd, address->ai_addr, address->ai_addrlen) < 0 ||
      listen (fd, SOMAXCONN) < 0) {
    const int code = errno;

    if (fd >= 0)
      close (fd);
    return error_set (error, code, "cannot listen on %s: %s", endpoint->text,
                      strerror (code));
  }
  return fd;
}

/* Returns how many connections the process has descriptors for. */
static unsigned
make_room (const struct server *server)
{
  const unsigned wanted = server->settings.connection_limit;
  struct rlimit limit;
  rlim_t room;

  if (getrlimit (RLIMIT_NOFILE, &limit) < 0)
    return wanted;
  limit.rlim_cur = MAX (
      limit.rlim_cur, MIN (limit.rlim_max, (rlim_t)wanted + SPARE_DESCRIPTORS));
  setrlimit (RLIMIT_NOFILE, &limit);
  room = limit.rlim_cur - MIN (SPARE_DESCRIPTORS, limit.rlim_cur / 2);
  if (room >= wanted)
    return wanted;
  log_line (&server->logger, LOG_LEVEL_WARNING,
            "the limit on open files allows only %u HTTP connections",
            (unsigned)room);
  return (unsigned)room;
}

static void
refuse (const struct server *server, int fd)
{
  static const char reply[] = "HTTP/1.1 503 Service Unavailable\r\n"
                              "Connection: close\r\n"
                              "Retry-After: 1\r\n"
                              "Content-Type: text/plain\r\n"
                              "Content-Length: 21\r\n\r\n"
                              "too many connections\n";

  if (!server->settings.uses_tls) {
    send (fd, reply, strlen (reply), MSG_NOSIGNAL);
    shutdown (fd, SHUT_WR);
  }
  close (fd);
}

static void *
accept_connections (void *context)
{
  const struct listener *listener = context;
  struct server *server = listener->server;
  const unsigned limit = make_room (server);
  unsigned turn = 0;

  pthread_setname_np (pthread_self (), "http-accept");
  while (!server->stopping) {
    const int fd =
        accept4 (listener->fd, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);

    if (fd < 0) {
      const struct timespec pause = clock_to_timespec (10 * MILLISECOND);

      /* Out of descriptors or memory: trying again at once would spin. */
      if (errno != ECONNABORTED && !server->stopping)
        nanosleep (&pause, NULL);
    }
    else if (server->connections >= limit) {
      server->crowded_at = clock_monotonic ();
      refuse (server, fd);
    }
    else {
      server->connections++;
      loop_adopt (server->loops[turn++ % server->settings.loop_count], fd,
                  listener->service);
    }
  }
  return NULL;
}

static void
describe (struct listener *listener)
{
  const struct settings *settings = &listener->server->settings;
  const char *text = listener->endpoint->text;
  struct sockaddr_storage address;
  socklen_t length = sizeof address;
  char port[NI_MAXSERV] = "";

  if (getsockname (listener->fd, (struct sockaddr *)&address, &length) == 0)
    getnameinfo ((struct sockaddr *)&address, length, NULL, 0, port,
                 sizeof port, NI_NUMERICSERV);
  snprintf (listener->url, sizeof listener->url, "%s://%.*s:%s/",
            settings->uses_tls ? "https" : "http",
            (int)(strrchr (text, ':') - text), text, port);
}

int
listener_start (struct listener *listener, struct error *error)
{
  int code;

  listener->fd = listener_open (listener->endpoint, error);
  if (listener->fd < 0)
    return listener->fd;
  describe (listener);
  code = pthread_create (&listener->thread, NULL, accept_connections, listener);
  if (code == 0)
    return 0;
  close (listener->fd);
  return error_set (error, code, "cannot start a thread: %s", strerror (code));
}

void
listener_stop (struct listener *listener)
{
  shutdown (listener->fd, SHUT_RDWR);
  pthread_join (listener->thread, NULL);
  close (listener->fd);
}
