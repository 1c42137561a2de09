/* Making and ending connections, and telling why something failed. */

#include "engine/client/call.h"

#include <errno.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/text.h"
#include "engine/client/lease.h"
#include "engine/client/relative.h"
#include "engine/client/run-dir.h"

#define FAREWELL_TIMEOUT (10 * SECOND)

static _Thread_local struct error connect_error;

static const char *
describe_failure (int code)
{
  switch (code) {
  case ENOTCONN:
    return "memfisd has closed the connection";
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
open_channel (struct channel *channel, const struct sockaddr_un *address,
              bool with_rings)
{
  int fd = socket (AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
  int result;

  if (fd < 0)
    return -errno;
  do
    result = connect (fd, (const struct sockaddr *)address, sizeof *address);
  while (result < 0 && errno == EINTR);
  result = result < 0 ? -errno : channel_connect (channel, fd, with_rings);
  if (result < 0)
    close (fd);
  return result;
}

static struct memfis *
connect_to (const struct sockaddr_un *address, const char *run_dir)
{
  const char *transport = getenv ("MEMFIS_TRANSPORT");
  bool with_rings = transport == NULL || strcmp (transport, "socket") != 0;
  struct connection *connection = calloc (1, sizeof *connection);
  int result;

  if (connection == NULL)
    return fail_to_connect (ENOMEM, address->sun_path);
  result = open_channel (&connection->channel, address, with_rings);
  /* The rings' descriptor did not arrive, or could not be mapped. */
  if (with_rings && (result == -EMFILE || result == -ENOMEM))
    result = open_channel (&connection->channel, address, false);
  if (result < 0) {
    free (connection);
    return fail_to_connect (-result, address->sun_path);
  }
  connection->direct = (struct memfis){ connection, false };
  connection->pipeline = (struct memfis){ connection, true };
  connection->opener = getpid ();
  memfis_start_at (&connection->direct, MEMFIS_ROOT_FD, MEMFIS_ROOT_FD);
  snprintf (connection->run_dir, sizeof connection->run_dir, "%s", run_dir);
  return &connection->direct;
}

struct memfis *
memfis_connect (const char *run_dir)
{
  struct sockaddr_un address;
  char chosen[PATH_MAX];

  if (run_dir_choose (run_dir, chosen, &connect_error) < 0 ||
      run_dir_socket (chosen, CONTROL_SOCKET_NAME, &address, &connect_error) <
          0) {
    errno = connect_error.code;
    return NULL;
  }
  return connect_to (&address, chosen);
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
  return connect_to (&address, dirname (folder));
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
    shutdown (connection->channel.socket, SHUT_WR);
    channel_await_hang_up (&connection->channel, FAREWELL_TIMEOUT);
  }
  close (connection->channel.socket);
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
