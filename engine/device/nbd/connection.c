#include "engine/device/nbd/connection.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "engine/base/checksum.h"
#include "engine/base/clock.h"
#include "engine/layout/superblock.h"

#define MANAGER_EXPORT "manager"
/* How long a server may take to notice that its last manager has gone. */
#define RELEASE_TIME SECOND
#define POLL_MILLISECONDS 20

/* A connection in the making. */
struct attempt {
  const struct endpoint *endpoint;
  const struct patience *patience; /* May be NULL. */
  struct error *error;
  struct nbd_handle *handle;
  struct stopwatch stopwatch;
};

static const char *
endpoint_name (const struct endpoint *endpoint)
{
  return endpoint->uri != NULL ? endpoint->uri : endpoint->file;
}

static int
fail_with_libnbd (const struct attempt *attempt)
{
  const int code = nbd_get_errno () != 0 ? nbd_get_errno () : EIO;
  const char *text = nbd_get_error () != NULL ? nbd_get_error () : "";
  const char *after_function = strstr (text, ": ");

  if (attempt->endpoint->uri == NULL)
    return error_set (attempt->error, code,
                      "cannot read %s through nbdkit; is nbdkit installed?",
                      attempt->endpoint->file);
  return error_set (attempt->error, code, "cannot connect to %s: %s",
                    attempt->endpoint->uri,
                    after_function != NULL ? after_function + 2 : text);
}

/* libnbd's synchronous calls have no time-out.  This runs an asynchronous one,
 * which returned STARTED, to its end.
 */
static int
finish_call (struct attempt *attempt, int64_t started)
{
  const struct patience *patience = attempt->patience;
  struct nbd_handle *handle = attempt->handle;

  if (started < 0)
    return fail_with_libnbd (attempt);
  while (nbd_aio_is_connecting (handle) ||
         (started > 0 && nbd_aio_in_flight (handle) > 0)) {
    if (stopwatch_read (&attempt->stopwatch) > attempt->endpoint->timeout ||
        (patience != NULL && !patience->remains (patience->context)))
      return error_set (attempt->error, ETIMEDOUT, "%s does not answer",
                        endpoint_name (attempt->endpoint));
    if (nbd_poll (handle, POLL_MILLISECONDS) < 0)
      return fail_with_libnbd (attempt);
  }
  if (started > 0 && nbd_aio_command_completed (handle, (uint64_t)started) < 0)
    return fail_with_libnbd (attempt);
  return 0;
}

static int
start_private_server (struct nbd_handle *handle, const char *file)
{
  char program[] = "nbdkit", options[] = "-rs", log[] = "--log=null";
  char plugin[] = "file", *parameter;
  int result;

  if (asprintf (&parameter, "file=%s", file) < 0)
    return -1;
  result = nbd_aio_connect_command (
      handle, (char *[]){ program, options, log, plugin, parameter, NULL });
  free (parameter);
  return result;
}

/* Gets as far as the choice of an export. */
static int
greet (struct attempt *attempt)
{
  const struct endpoint *endpoint = attempt->endpoint;
  struct nbd_handle *handle = attempt->handle = nbd_create ();

  if (handle == NULL)
    return error_set (attempt->error, ENOMEM, "out of memory");
  nbd_set_uri_allow_local_file (handle, true);
  nbd_set_opt_mode (handle, true);
  /* A simple reply fills the whole buffer or fails. */
  nbd_set_request_structured_replies (handle, false);
  nbd_set_pread_initialize (handle, false);
  return finish_call (attempt,
                      endpoint->uri != NULL
                          ? nbd_aio_connect_uri (handle, endpoint->uri)
                          : start_private_server (handle, endpoint->file));
}

static int
note_export (void *is_manager, const char *name, const char *description)
{
  (void)description;
  if (strcmp (name, MANAGER_EXPORT) == 0)
    *(bool *)is_manager = true;
  return 0;
}

/* Most servers accept any name, so only their list tells. */
static int
look_for_manager (struct attempt *attempt, bool *is_manager)
{
  const nbd_list_callback note = { note_export, is_manager, NULL };
  char *name = nbd_get_export_name (attempt->handle);
  const bool is_named = name != NULL && name[0] != '\0';

  *is_manager = is_named && strcmp (name, MANAGER_EXPORT) == 0;
  free (name);
  if (is_named || !nbd_aio_is_negotiating (attempt->handle))
    return 0;
  return finish_call (
      attempt, nbd_aio_opt_list (attempt->handle, note, NBD_NULL_COMPLETION));
}

/* A NULL NAME is the URI's.  The plugin turns a second manager down, or shows
 * it an empty export, so that listing its exports works; either gives -EBUSY.
 */
static int
enter_export (struct attempt *attempt, const char *name)
{
  struct nbd_handle *handle = attempt->handle;
  const char *server = endpoint_name (attempt->endpoint);
  int result = 0;

  if (nbd_aio_is_negotiating (handle)) {
    if (name != NULL)
      nbd_set_export_name (handle, name);
    result =
        finish_call (attempt, nbd_aio_opt_go (handle, NBD_NULL_COMPLETION));
  }
  if (result < 0)
    return result;
  if (name != NULL && nbd_get_size (handle) <= 0)
    return error_set (attempt->error, EBUSY,
                      "the volume at %s is in use by another memfisd, or "
                      "closed to this user",
                      server);
  if (!nbd_aio_is_ready (handle))
    return error_set (attempt->error, ENOENT,
                      "%s refuses the export: it does not exist, or needs TLS",
                      server);
  return 0;
}

static int
check_abilities (const struct attempt *attempt)
{
  struct nbd_handle *handle = attempt->handle;
  const bool must_write = !attempt->endpoint->read_only;
  const int64_t largest = nbd_get_block_size (handle, LIBNBD_SIZE_MAXIMUM);
  const char *server = endpoint_name (attempt->endpoint);

  if (must_write && nbd_is_read_only (handle) != 0)
    return error_set (attempt->error, EROFS, "%s is read-only", server);
  if (must_write && nbd_can_flush (handle) != 1)
    return error_set (attempt->error, ENOTSUP,
                      "%s cannot flush, so nothing would be durable", server);
  if (nbd_get_block_size (handle, LIBNBD_SIZE_MINIMUM) > 512 ||
      (largest > 0 && largest < (int64_t)DEVICE_REQUEST_LIMIT))
    return error_set (attempt->error, ENOTSUP,
                      "%s does not take requests from 512 bytes to 1 MiB",
                      server);
  return 0;
}

static int
enter_volume (struct attempt *attempt)
{
  const int room = 4 * DEVICE_REQUEST_LIMIT;
  const int fd = nbd_aio_get_fd (attempt->handle);
  const int result = enter_export (
      attempt, attempt->endpoint->is_manager ? MANAGER_EXPORT : NULL);
  int family = AF_UNSPEC;
  socklen_t length = sizeof family;

  if (result < 0)
    return result;
  /* Fewer wake-ups for each large write.  TCP sizes its own buffers. */
  getsockopt (fd, SOL_SOCKET, SO_DOMAIN, &family, &length);
  if (family == AF_UNIX)
    setsockopt (fd, SOL_SOCKET, SO_SNDBUF, &room, sizeof room);
  return check_abilities (attempt);
}

/* BYTES must outlive the handle, in case a read times out. */
static int
check_owner (struct attempt *attempt, uint64_t owner,
             uint8_t bytes[SUPERBLOCK_BYTES])
{
  uint64_t ours = 0, theirs = 0;
  struct superblock superblock;

  for (unsigned copy = 0; copy < SUPERBLOCK_COPIES; copy++) {
    const int result = finish_call (
        attempt,
        nbd_aio_pread (attempt->handle, bytes, SUPERBLOCK_BYTES,
                       superblock_address (copy), NBD_NULL_COMPLETION, 0));

    if (result < 0)
      return result;
    if (superblock_decode (&superblock, bytes, NULL) < 0)
      continue;
    if (superblock.owner == owner)
      ours = MAX (ours, superblock.generation + 1);
    else
      theirs = MAX (theirs, superblock.generation + 1);
  }
  if (ours == 0 || theirs > ours)
    return error_set (attempt->error, ESTALE,
                      "the volume was replaced, or has another manager now");
  return 0;
}

static int
conclude (const struct attempt *attempt, int result, struct nbd_handle **handle)
{
  if (result < 0)
    nbd_close (attempt->handle);
  else
    *handle = attempt->handle;
  return result;
}

int
connection_open (const struct endpoint *endpoint, uint64_t least_size,
                 uint64_t owner, const struct patience *patience,
                 struct nbd_handle **handle, struct error *error)
{
  struct attempt attempt = { endpoint, patience, error, NULL, { 0 } };
  uint8_t bytes[SUPERBLOCK_BYTES];
  int result = greet (&attempt);

  if (result == 0)
    result = enter_volume (&attempt);
  if (result == 0 && connection_size (attempt.handle) < least_size)
    result = error_set (error, ESTALE, "the volume has shrunk");
  if (result == 0 && owner != 0)
    result = check_owner (&attempt, owner, bytes);
  return conclude (&attempt, result, handle);
}

void
connection_ask_to_grow (const struct endpoint *endpoint, uint64_t size,
                        const struct patience *patience)
{
  struct attempt attempt = { endpoint, patience, NULL, NULL, { 0 } };
  char name[sizeof MANAGER_EXPORT "/18446744073709551615"];

  snprintf (name, sizeof name, MANAGER_EXPORT "/%" PRIu64, size);
  if (greet (&attempt) == 0)
    enter_export (&attempt, name);
  connection_close (attempt.handle);
}

uint64_t
connection_size (struct nbd_handle *handle)
{
  return round_down ((uint64_t)MAX (nbd_get_size (handle), 0), 512);
}

void
connection_close (struct nbd_handle *handle)
{
  const int64_t deadline = clock_monotonic () + RELEASE_TIME;

  if (handle == NULL)
    return;
  if (nbd_aio_is_ready (handle) && nbd_aio_in_flight (handle) == 0 &&
      nbd_aio_disconnect (handle, 0) == 0)
    while (!nbd_aio_is_closed (handle) && clock_monotonic () < deadline &&
           nbd_poll (handle, POLL_MILLISECONDS) >= 0)
      continue;
  nbd_close (handle);
}

/* The plugin holds an exclusive flock on the volume that it serves. */
static int
lock_file (struct endpoint *endpoint, struct error *error)
{
  const char *file = endpoint->file;
  struct stat status;

  endpoint->lock = open (file, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
  if (endpoint->lock < 0 || fstat (endpoint->lock, &status) < 0)
    return error_set (error, errno, "cannot open %s: %m", file);
  if (!S_ISREG (status.st_mode) && !S_ISBLK (status.st_mode))
    return error_set (error, EINVAL, "%s is neither a file nor a block device",
                      file);
  if (flock (endpoint->lock, LOCK_SH | LOCK_NB) < 0 && errno == EWOULDBLOCK)
    return error_set (error, EBUSY, "the volume %s is in use", file);
  return 0;
}

/* Binds an abstract socket, which the kernel frees when its process dies.  The
 * name comes from the server's own address, however the URI spells it.
 */
static int
claim_export (struct endpoint *endpoint, struct nbd_handle *handle,
              struct error *error)
{
  struct sockaddr_un claim = { .sun_family = AF_UNIX };
  struct sockaddr_storage server = { 0 };
  socklen_t length = sizeof server;
  char *name = nbd_get_export_name (handle);

  getpeername (nbd_aio_get_fd (handle), (struct sockaddr *)&server, &length);
  snprintf (claim.sun_path + 1, sizeof claim.sun_path - 1,
            "memfis/%08" PRIx32 "/%08" PRIx32,
            checksum_extend (0, &server, sizeof server),
            name != NULL ? checksum_extend (0, name, strlen (name)) : 0);
  free (name);
  if (endpoint->lock < 0)
    endpoint->lock = socket (AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  if (bind (endpoint->lock, (struct sockaddr *)&claim, sizeof claim) == 0)
    return 0;
  if (errno != EADDRINUSE)
    return error_set (error, errno, "cannot claim %s: %m", endpoint->uri);
  return error_set (error, EBUSY,
                    "the volume at %s is in use by another memfisd",
                    endpoint->uri);
}

static int
connect_first (struct endpoint *endpoint, bool exclusive,
               struct nbd_handle **handle, struct error *error)
{
  struct attempt attempt = { endpoint, NULL, error, NULL, { 0 } };
  int result = greet (&attempt);

  if (result == 0)
    result = look_for_manager (&attempt, &endpoint->is_manager);
  if (result == 0)
    result = enter_volume (&attempt);
  if (result == 0 && exclusive && endpoint->uri != NULL &&
      !endpoint->is_manager)
    result = claim_export (endpoint, attempt.handle, error);
  return conclude (&attempt, result, handle);
}

int
endpoint_open (struct endpoint *endpoint, const struct device_config *config,
               int64_t timeout, struct nbd_handle **handle, struct error *error)
{
  const int64_t deadline = clock_monotonic () + RELEASE_TIME;
  int result = 0;

  *endpoint = (struct endpoint){
    .lock = -1,
    .read_only = config->read_only || config->uri == NULL,
    .timeout = timeout,
  };
  if (config->uri != NULL)
    endpoint->uri = strdup (config->uri);
  else if (config->file != NULL)
    endpoint->file = strdup (config->file);
  else
    return error_set (error, EINVAL, "no volume was named");
  if (endpoint_name (endpoint) == NULL)
    return error_set (error, ENOMEM, "out of memory");
  if (endpoint->file != NULL)
    result = lock_file (endpoint, error);
  if (result == 0)
    while ((result = connect_first (endpoint, config->exclusive, handle,
                                    error)) == -EBUSY &&
           clock_monotonic () < deadline)
      usleep (100 * 1000);
  if (result < 0)
    endpoint_close (endpoint);
  return result;
}

void
endpoint_close (struct endpoint *endpoint)
{
  if (endpoint->lock >= 0)
    close (endpoint->lock);
  free (endpoint->uri);
  free (endpoint->file);
}
