#include "tests/crash/ram-server.h"

#include <endian.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "engine/base/size.h"

#define GATHER_LIMIT 256
#define GATHER_MILLISECONDS 2

enum {
  OPTION_GO = 7,
  FLAG_PRESENT = 1,
  FLAG_READ_ONLY = 2,
  FLAG_FLUSH = 4,
  FLAG_TRIM = 32,
};

static bool
receive (int fd, void *bytes, size_t length)
{
  return length == 0 ||
         recv (fd, bytes, length, MSG_WAITALL) == (ssize_t)length;
}

static bool
transmit (int fd, const void *bytes, size_t length)
{
  return length == 0 ||
         send (fd, bytes, length, MSG_NOSIGNAL) == (ssize_t)length;
}

static bool
answer_option (int fd, uint32_t option, uint32_t type, const void *data,
               uint32_t length)
{
  const struct __attribute__ ((packed)) {
    uint64_t magic;
    uint32_t option, type, length;
  } reply = { htobe64 (0x3e889045565a9), option, htobe32 (type),
              htobe32 (length) };

  return transmit (fd, &reply, sizeof reply) && transmit (fd, data, length);
}

/* The fixed newstyle handshake, knowing no option but NBD_OPT_GO. */
static bool
shake_hands (const struct ram_server *server, int fd)
{
  const uint32_t info = 3, done = 1, unsupported = 0x80000001;
  struct __attribute__ ((packed)) {
    uint64_t magic;
    uint32_t number, length;
  } option;
  struct __attribute__ ((packed)) {
    uint16_t type;
    uint64_t size;
    uint16_t flags;
  } export = { 0 };
  uint8_t ignored[4096];

  if (!transmit (fd, "NBDMAGICIHAVEOPT\0\3", 18) || !receive (fd, ignored, 4))
    return false;
  while (receive (fd, &option, sizeof option) &&
         be32toh (option.length) <= sizeof ignored &&
         receive (fd, ignored, be32toh (option.length))) {
    if (be32toh (option.number) != OPTION_GO) {
      answer_option (fd, option.number, unsupported, NULL, 0);
      continue;
    }
    export.size = htobe64 (server->image->size);
    export.flags = htobe16 (FLAG_PRESENT | FLAG_TRIM |
                            (server->is_read_only ? FLAG_READ_ONLY : 0) |
                            (server->cannot_flush ? 0 : FLAG_FLUSH));
    return answer_option (fd, option.number, info, &export, sizeof export) &&
           answer_option (fd, option.number, done, NULL, 0);
  }
  return false;
}

static bool
receive_request (int fd, struct ram_request *request)
{
  struct __attribute__ ((packed)) {
    uint32_t magic;
    uint16_t flags, command;
    uint64_t cookie, address;
    uint32_t length;
  } wire;

  request->data = NULL;
  if (!receive (fd, &wire, sizeof wire))
    return false;
  *request = (struct ram_request){ be16toh (wire.command), wire.cookie,
                                   be64toh (wire.address),
                                   be32toh (wire.length), NULL };
  if (request->command != RAM_WRITE)
    return request->command != RAM_DISCONNECT;
  request->data = malloc (request->length);
  return receive (fd, request->data, request->length);
}

static bool
carry_out (struct ram_server *server, int fd, const struct ram_request *request)
{
  const int verdict =
      server->judge != NULL ? server->judge (server->context, request) : 0;
  const struct {
    uint32_t magic, error;
    uint64_t cookie;
  } reply = { htobe32 (0x67446698), htobe32 ((uint32_t)verdict),
              request->cookie };
  uint8_t *bytes = server->image->bytes + request->address;

  if (verdict < 0)
    return verdict == RAM_IGNORE;
  require (request->address + request->length <= server->image->size);
  if (verdict == 0 && request->command == RAM_WRITE)
    memcpy (bytes, request->data, request->length);
  if (verdict == 0 && request->command == RAM_TRIM)
    memset (bytes, 0, request->length);
  return transmit (fd, &reply, sizeof reply) &&
         (verdict != 0 || request->command != RAM_READ ||
          transmit (fd, bytes, request->length));
}

static void
serve_client (struct ram_server *server, int fd)
{
  struct pollfd more = { fd, POLLIN, 0 };
  bool is_open = shake_hands (server, fd);

  while (is_open) {
    struct ram_request requests[GATHER_LIMIT];
    size_t count = 0;

    do
      is_open = receive_request (fd, &requests[count++]);
    while (is_open && server->is_contrary && count < GATHER_LIMIT &&
           poll (&more, 1, GATHER_MILLISECONDS) > 0);
    server->most_gathered = MAX (server->most_gathered, count);
    while (count-- > 0) {
      pthread_mutex_lock (&server->lock);
      is_open = is_open && carry_out (server, fd, &requests[count]);
      pthread_mutex_unlock (&server->lock);
      free (requests[count].data);
    }
  }
}

struct client {
  struct ram_server *server;
  int fd;
  pthread_t thread;
  struct client *next;
};

static void *
run_client (void *argument)
{
  const struct client *client = argument;

  serve_client (client->server, client->fd);
  close (client->fd);
  return NULL;
}

static void *
serve (void *argument)
{
  struct ram_server *server = argument;
  struct client *clients = NULL, *client;
  int fd;

  while ((fd = accept4 (server->listener, NULL, NULL, SOCK_CLOEXEC)) >= 0) {
    while (clients != NULL && pthread_tryjoin_np (clients->thread, NULL) == 0) {
      client = clients;
      clients = client->next;
      free (client);
    }
    client = malloc (sizeof *client);
    *client = (struct client){ .server = server, .fd = fd, .next = clients };
    require (pthread_create (&client->thread, NULL, run_client, client) == 0);
    clients = client;
  }
  while ((client = clients) != NULL) {
    pthread_join (client->thread, NULL);
    clients = client->next;
    free (client);
  }
  return NULL;
}

void
ram_server_start (struct ram_server *server, const char *path)
{
  struct sockaddr_un address = { .sun_family = AF_UNIX };

  require (snprintf (address.sun_path, sizeof address.sun_path, "%s", path) <
           (int)sizeof address.sun_path);
  unlink (path);
  pthread_mutex_init (&server->lock, NULL);
  server->listener = socket (AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
  require (bind (server->listener, (void *)&address, sizeof address) == 0);
  require (listen (server->listener, 8) == 0);
  require (pthread_create (&server->thread, NULL, serve, server) == 0);
}

void
ram_server_stop (struct ram_server *server)
{
  shutdown (server->listener, SHUT_RDWR);
  pthread_join (server->thread, NULL);
  close (server->listener);
}
