#include "engine/cluster/link/lane.h"

#include <errno.h>
#include <gnutls/gnutls.h>
#include <inttypes.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/address.h"
#include "engine/base/size.h"

/* In the sender's byte order, so that a node with another is refused. */
#define LANE_MAGIC UINT64_C (0x4e414c53464d454d)
#define LANE_VERSION 1
#define PRIORITIES                                                             \
  "NONE:+VERS-TLS1.3:+AES-128-GCM:+CHACHA20-POLY1305:+AEAD:+ECDHE-PSK:"        \
  "+GROUP-X25519:+SIGN-ALL"
#define RECORD_BYTES (16 * KIB)
/* Several records to a system call. */
#define BUFFER_BYTES (128 * KIB)

struct lane_key {
  gnutls_psk_client_credentials_t client;
  gnutls_psk_server_credentials_t server;
  gnutls_priority_t priorities;
  char name[32];
  size_t length;
  uint8_t secret[];
};

struct greeting {
  uint64_t magic, version, sender;
};

struct lane {
  gnutls_session_t session;
  const struct lane_key *key;
  struct lane_waiter waiter;
  int socket, failure;
  size_t record_length, out_length, in_start, in_end;
  uint8_t record[RECORD_BYTES], out[BUFFER_BYTES], in[BUFFER_BYTES];
};

static int
find_secret (gnutls_session_t session, const char *name, gnutls_datum_t *secret)
{
  const struct lane *lane = gnutls_session_get_ptr (session);
  const struct lane_key *key = lane->key;

  secret->data =
      strcmp (name, key->name) == 0 ? gnutls_malloc (key->length) : NULL;
  if (secret->data == NULL)
    return -1;
  secret->size = (unsigned)key->length;
  memcpy (secret->data, key->secret, key->length);
  return 0;
}

struct lane_key *
lane_key_create (const void *secret, size_t length, uint64_t cluster_id)
{
  struct lane_key *key = calloc (1, sizeof *key + length);
  gnutls_datum_t datum;

  if (key == NULL)
    return NULL;
  snprintf (key->name, sizeof key->name, "memfis-%016" PRIx64, cluster_id);
  key->length = length;
  datum = (gnutls_datum_t){ memcpy (key->secret, secret, length),
                            (unsigned)length };
  if (gnutls_psk_allocate_client_credentials (&key->client) < 0 ||
      gnutls_psk_set_client_credentials (key->client, key->name, &datum,
                                         GNUTLS_PSK_KEY_RAW) < 0 ||
      gnutls_psk_allocate_server_credentials (&key->server) < 0 ||
      gnutls_priority_init (&key->priorities, PRIORITIES, NULL) < 0) {
    lane_key_free (key);
    return NULL;
  }
  gnutls_psk_set_server_credentials_function (key->server, find_secret);
  return key;
}

void
lane_key_free (struct lane_key *key)
{
  if (key == NULL)
    return;
  if (key->client != NULL)
    gnutls_psk_free_client_credentials (key->client);
  if (key->server != NULL)
    gnutls_psk_free_server_credentials (key->server);
  if (key->priorities != NULL)
    gnutls_priority_deinit (key->priorities);
  explicit_bzero (key->secret, key->length);
  free (key);
}

static int
await_socket (int socket, short events, struct lane_waiter waiter)
{
  struct pollfd watched = { socket, events, 0 };

  while (poll (&watched, 1, LANE_GLANCE_MILLISECONDS) <= 0)
    if (waiter.gives_up (waiter.context))
      return -ETIMEDOUT;
  return 0;
}

static void
send_buffer (struct lane *lane)
{
  for (size_t done = 0; done < lane->out_length && lane->failure == 0;) {
    const ssize_t sent = send (lane->socket, lane->out + done,
                               lane->out_length - done, MSG_NOSIGNAL);

    if (sent >= 0)
      done += (size_t)sent;
    else
      lane->failure = errno == EAGAIN || errno == EINTR
                          ? await_socket (lane->socket, POLLOUT, lane->waiter)
                          : -errno;
  }
  lane->out_length = 0;
}

static ssize_t
push (void *context, const void *data, size_t length)
{
  struct lane *lane = context;

  length = MIN (length, BUFFER_BYTES);
  if (length > BUFFER_BYTES - lane->out_length)
    send_buffer (lane);
  if (lane->failure < 0) {
    gnutls_transport_set_errno (lane->session, EIO);
    return -1;
  }
  memcpy (lane->out + lane->out_length, data, length);
  lane->out_length += length;
  return (ssize_t)length;
}

static void
fill_buffer (struct lane *lane)
{
  ssize_t length = -1;

  send_buffer (lane);
  while (length < 0 && lane->failure == 0) {
    lane->failure = await_socket (lane->socket, POLLIN, lane->waiter);
    if (lane->failure < 0)
      return;
    length = recv (lane->socket, lane->in, BUFFER_BYTES, 0);
    if (length == 0 || (length < 0 && errno != EAGAIN && errno != EINTR))
      lane->failure = -ECONNRESET;
  }
  lane->in_start = 0;
  lane->in_end = (size_t)MAX (length, 0);
}

static ssize_t
pull (void *context, void *data, size_t length)
{
  struct lane *lane = context;

  if (lane->in_start == lane->in_end)
    fill_buffer (lane);
  if (lane->failure < 0) {
    gnutls_transport_set_errno (lane->session, EIO);
    return -1;
  }
  length = MIN (length, lane->in_end - lane->in_start);
  memcpy (data, lane->in + lane->in_start, length);
  lane->in_start += length;
  return (ssize_t)length;
}

/* The waiter keeps the time. */
static int
is_readable (void *context, unsigned milliseconds)
{
  (void)context, (void)milliseconds;
  return 1;
}

static void
send_record (struct lane *lane, const void *data, size_t length)
{
  if (lane->failure == 0 && length > 0 &&
      gnutls_record_send (lane->session, data, length) != (ssize_t)length &&
      lane->failure == 0)
    lane->failure = -EPROTO;
}

void
lane_write (struct lane *lane, const void *data, size_t length)
{
  for (const uint8_t *next = data; length > 0;) {
    const size_t step = MIN (length, RECORD_BYTES - lane->record_length);

    if (step == RECORD_BYTES)
      send_record (lane, next, step);
    else {
      memcpy (lane->record + lane->record_length, next, step);
      lane->record_length += step;
    }
    if (lane->record_length == RECORD_BYTES) {
      send_record (lane, lane->record, RECORD_BYTES);
      lane->record_length = 0;
    }
    next += step;
    length -= step;
  }
}

int
lane_flush (struct lane *lane)
{
  send_record (lane, lane->record, lane->record_length);
  lane->record_length = 0;
  send_buffer (lane);
  return lane->failure;
}

int
lane_read (struct lane *lane, void *data, size_t length)
{
  for (uint8_t *next = data; length > 0 && lane->failure == 0;) {
    const ssize_t step = gnutls_record_recv (lane->session, next, length);

    if (step > 0) {
      next += step;
      length -= (size_t)step;
    }
    /* A new traffic key comes as "again". */
    else if (step != GNUTLS_E_AGAIN && lane->failure == 0)
      lane->failure = -ECONNRESET;
  }
  return lane->failure;
}

static int
shake_hands (struct lane *lane, bool is_server)
{
  const struct lane_key *key = lane->key;
  int result;

  if (gnutls_init (&lane->session, (is_server ? GNUTLS_SERVER : GNUTLS_CLIENT) |
                                       GNUTLS_NO_TICKETS) < 0 ||
      gnutls_priority_set (lane->session, key->priorities) < 0 ||
      gnutls_credentials_set (lane->session, GNUTLS_CRD_PSK,
                              is_server ? (void *)key->server
                                        : (void *)key->client) < 0)
    return -ENOMEM;
  gnutls_session_set_ptr (lane->session, lane);
  gnutls_transport_set_ptr (lane->session, lane);
  gnutls_transport_set_push_function (lane->session, push);
  gnutls_transport_set_pull_function (lane->session, pull);
  gnutls_transport_set_pull_timeout_function (lane->session, is_readable);
  gnutls_handshake_set_timeout (lane->session, 0);
  result = gnutls_handshake (lane->session);
  if (result == 0 || lane->failure < 0)
    return lane->failure;
  gnutls_alert_send_appropriate (lane->session, result);
  send_buffer (lane);
  return -EKEYREJECTED;
}

/* Takes over SOCKET.  *SENDER is this node's, and then the other's. */
static int
begin (struct lane **begun, int socket, const struct lane_key *key,
       bool is_server, uint64_t *sender, struct lane_waiter waiter)
{
  static const int yes = 1;
  struct greeting greeting = { LANE_MAGIC, LANE_VERSION, *sender };
  struct lane *lane = malloc (sizeof *lane);
  int result;

  if (lane == NULL) {
    close (socket);
    return -ENOMEM;
  }
  /* The buffers take RAM only as far as they are used. */
  memset (lane, 0, offsetof (struct lane, record));
  lane->key = key;
  lane->waiter = waiter;
  lane->socket = socket;
  setsockopt (socket, IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
  result = shake_hands (lane, is_server);
  if (result == 0) {
    lane_write (lane, &greeting, sizeof greeting);
    lane_flush (lane);
    result = lane_read (lane, &greeting, sizeof greeting);
  }
  if (result == 0 &&
      (greeting.magic != LANE_MAGIC || greeting.version != LANE_VERSION))
    result = -EPROTONOSUPPORT;
  *sender = greeting.sender;
  if (result < 0)
    lane_close (lane);
  else
    *begun = lane;
  return result;
}

/* Returns the socket. */
static int
dial (const struct addrinfo *address, struct lane_waiter waiter)
{
  const int fd = socket (address->ai_family,
                         SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  socklen_t size = sizeof (int);
  int result, code = 0;

  if (fd < 0)
    return -errno;
  result = connect (fd, address->ai_addr, address->ai_addrlen) == 0 ||
                   errno == EINPROGRESS
               ? await_socket (fd, POLLOUT, waiter)
               : -errno;
  if (result == 0)
    result = getsockopt (fd, SOL_SOCKET, SO_ERROR, &code, &size) < 0 ? -errno
                                                                     : -code;
  if (result == 0)
    return fd;
  close (fd);
  return result;
}

int
lane_connect (struct lane **lane, const char *address,
              const struct lane_key *key, uint64_t sender,
              struct lane_waiter waiter)
{
  struct addrinfo *found;
  int result = address_resolve (address, &found, NULL);

  if (result < 0)
    return result;
  result = -EADDRNOTAVAIL;
  for (const struct addrinfo *next = found; next != NULL && result < 0;
       next = next->ai_next)
    result = dial (next, waiter);
  freeaddrinfo (found);
  return result < 0 ? result
                    : begin (lane, result, key, false, &sender, waiter);
}

int
lane_accept (struct lane **lane, int socket, const struct lane_key *key,
             uint64_t *sender, struct lane_waiter waiter)
{
  *sender = 0;
  return begin (lane, socket, key, true, sender, waiter);
}

void
lane_close (struct lane *lane)
{
  if (lane->session != NULL)
    gnutls_deinit (lane->session);
  close (lane->socket);
  free (lane);
}

void
lane_set_waiter (struct lane *lane, struct lane_waiter waiter)
{
  lane->waiter = waiter;
}
