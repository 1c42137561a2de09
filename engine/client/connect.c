/* Making and ending connections, and telling why something failed. */

#include "engine/client/call.h"

#include <errno.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "engine/base/text.h"
#include "engine/client/lease.h"
#include "engine/client/relative.h"
#include "engine/client/run-dir.h"

enum transport_choice {
  BY_SOCKET,
  BY_RINGS,
  BY_MAPPING, /* And by rings for the rest. */
};

static _Thread_local struct error connect_error;

static const char *
describe_failure (int code)
{
  switch (code) {
  case ENOTCONN:
    return "memfisd has closed the connection";
  case ECONNABORTED:
    return "the connection was given up while it waited for memfisd";
  case EPROTO:
    return "the other end does not speak the MEMFiS control protocol";
  case EPROTONOSUPPORT:
    return "memfisd speaks another version of the control protocol";
  case EUSERS:
    return "memfisd has as many clients as it allows";
  case ECANCELED:
    return "a condition on the file's version does not hold";
  default:
    return strerror (code);
  }
}

static struct memfis *
fail_to_connect (int code, const char *socket_path)
{
  char shown[256];

  text_escape (socket_path, shown, sizeof shown);
  if (code == ENOENT || code == ECONNREFUSED)
    error_set (&connect_error, code, "memfisd is not running at %s", shown);
  else
    error_set (&connect_error, code, "cannot connect to %s: %s", shown,
               describe_failure (code));
  errno = code;
  return NULL;
}

static int
greet (struct connection *connection, int fd, enum transport_choice choice)
{
  int regions[WIRE_REGIONS];
  const int result =
      channel_connect (&connection->channel, fd, choice != BY_SOCKET,
                       choice == BY_MAPPING ? IMAGE_LAYOUT : 0, regions);

  if (result == 0)
    direct_begin (&connection->direct, regions,
                  channel_desk (&connection->channel));
  for (size_t i = 0; i < WIRE_REGIONS; i++)
    if (regions[i] >= 0)
      close (regions[i]);
  return result;
}

/* It blocks while memfisd's backlog is full. */
static int
reach (int fd, const struct sockaddr_un *address, struct waiter *waiter)
{
  const struct timeval patience = { .tv_usec = WAITER_MILLISECONDS * 1000 };

  if (waiter->ask != NULL)
    setsockopt (fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
  while (!waiter_gives_up (waiter)) {
    if (connect (fd, (const struct sockaddr *)address, sizeof *address) == 0)
      return 0;
    if (errno != EINTR && errno != EAGAIN)
      return -errno;
  }
  return -ECONNABORTED;
}

static int
open_channel (struct connection *connection, const struct sockaddr_un *address,
              enum transport_choice choice)
{
  int fd = socket (AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
  int result;

  if (fd < 0)
    return -errno;
  result = reach (fd, address, &connection->channel.waiter);
  if (result == 0)
    result = greet (connection, fd, choice);
  if (result < 0)
    close (fd);
  return result;
}

static enum transport_choice
choose_transport (enum transport_choice best)
{
  const char *name = getenv ("MEMFIS_TRANSPORT");

  if (name != NULL && strcmp (name, "socket") == 0)
    return BY_SOCKET;
  return name != NULL && strcmp (name, "ring") == 0 ? BY_RINGS : best;
}

static struct memfis *
connect_to (const struct sockaddr_un *address, const char *run_dir,
            enum transport_choice best, struct waiter waiter)
{
  const enum transport_choice choice = choose_transport (best);
  struct connection *connection = calloc (1, sizeof *connection);
  int result;

  if (connection == NULL)
    return fail_to_connect (ENOMEM, address->sun_path);
  connection->channel.waiter = waiter;
  result = open_channel (connection, address, choice);
  /* The rings' descriptor did not arrive, or could not be mapped. */
  if (choice != BY_SOCKET && (result == -EMFILE || result == -ENOMEM))
    result = open_channel (connection, address, BY_SOCKET);
  if (result < 0) {
    free (connection);
    return fail_to_connect (-result, address->sun_path);
  }
  connection->plain = (struct memfis){ connection, false };
  connection->pipeline = (struct memfis){ connection, true };
  connection->opener = getpid ();
  memfis_start_at (&connection->plain, MEMFIS_ROOT, MEMFIS_ROOT_FD);
  snprintf (connection->run_dir, sizeof connection->run_dir, "%s", run_dir);
  return &connection->plain;
}

struct memfis *
memfis_connect (const char *run_dir)
{
  return memfis_connect_with (run_dir, NULL, NULL);
}

struct memfis *
memfis_connect_with (const char *run_dir, int (*waiter) (void *context),
                     void *context)
{
  struct sockaddr_un address;
  char chosen[PATH_MAX];

  if (run_dir_choose (run_dir, chosen, &connect_error) < 0 ||
      run_dir_socket (chosen, CONTROL_SOCKET_NAME, &address, &connect_error) <
          0) {
    errno = connect_error.code;
    return NULL;
  }
  return connect_to (&address, chosen, BY_MAPPING,
                     (struct waiter){ .ask = waiter, .context = context });
}

struct memfis *
memfis_connect_socket (const char *socket_path)
{
  struct sockaddr_un address = { .sun_family = AF_UNIX };
  char folder[sizeof address.sun_path];
  size_t length = strlen (socket_path);

  if (length >= sizeof address.sun_path)
    return fail_to_connect (ENAMETOOLONG, socket_path);
  memcpy (address.sun_path, socket_path, length + 1);
  memcpy (folder, socket_path, length + 1);
  return connect_to (&address, dirname (folder), BY_RINGS,
                     (struct waiter){ 0 });
}

void
memfis_disconnect (struct memfis *store)
{
  struct connection *connection;
  int saved_errno = errno;

  if (store == NULL)
    return;
  connection = store->connection;
  /* After a fork, the connection is still the parent's. */
  if (connection->opener == getpid ()) {
    call_abandon_all (connection);
    /* memfisd hangs up in turn once it has closed our files. */
    channel_take_leave (&connection->channel);
  }
  close (connection->channel.socket);
  direct_end (&connection->direct);
  channel_free (&connection->channel);
  free (connection->calls);
  free (connection);
  errno = saved_errno;
}

const char *
memfis_error (struct memfis *store)
{
  const struct error *error =
      store == NULL ? &connect_error : &store->connection->error;

  return error->text[0] != '\0' ? error->text : describe_failure (error->code);
}

const char *
memfis_cause (const struct memfis *store, int code)
{
  const struct error *error = &store->connection->error;

  return error->code == code && error->text[0] != '\0' ? error->text : NULL;
}

const char *
memfis_run_dir (const struct memfis *store)
{
  return store->connection->run_dir;
}

int
memfis_socket (const struct memfis *store)
{
  return store->connection->channel.socket;
}
