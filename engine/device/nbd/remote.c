#include "engine/device/nbd/remote.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>

#include "engine/device/driver.h"
#include "engine/device/nbd/connection.h"

#define RETRY_MILLISECONDS_MOST 250
#define SECOND_CONNECTION_PATIENCE (3 * SECOND)

struct remote {
  struct carrier carrier;
  struct endpoint endpoint;
  struct nbd_handle *handle; /* NULL between connections. */
  /* Under the device's lock. */
  uint64_t wanted_size; /* To ask for before the next connection, or 0. */
  struct nbd_handle *next_handle; /* A connection to change to, or NULL. */
};

static struct remote *
remote_of (const struct device *device)
{
  return (struct remote *)device->carrier;
}

/* libnbd holds its own lock here, so the work is left for later. */
static int
note_answer (void *context, int *error) // NOLINT: libnbd's prototype
{
  driver_note_answer (context, -*error);
  return 1;
}

static bool
is_connected (const struct device *device)
{
  struct nbd_handle *handle = remote_of (device)->handle;

  return !nbd_aio_is_dead (handle) && !nbd_aio_is_closed (handle);
}

static void
send_request (struct device *device, struct request *request)
{
  struct nbd_handle *handle = remote_of (device)->handle;
  const nbd_completion_callback answer = { note_answer, request, NULL };
  const uint64_t address = request->address, length = request->length;
  void *data = request->loan != NULL && request->own.iov_base == NULL
                   ? request->loan->parts[0].iov_base
                   : request->own.iov_base;
  int64_t cookie = -1;

  switch (request->kind) {
  case REQUEST_READ:
    cookie = nbd_aio_pread (handle, data, length, address, answer, 0);
    break;
  case REQUEST_WRITE:
    cookie = nbd_aio_pwrite (handle, data, length, address, answer, 0);
    break;
  case REQUEST_TRIM:
    cookie = nbd_aio_trim (handle, length, address, answer, 0);
    break;
  case REQUEST_FLUSH:
    cookie = nbd_aio_flush (handle, answer, 0);
    break;
  }
  /* A rejected command gets no callback. */
  if (cookie < 0 && is_connected (device))
    driver_note_answer (request,
                        nbd_get_errno () != 0 ? -nbd_get_errno () : -EIO);
}

static bool
wait_for_events (struct device *device, int milliseconds)
{
  struct nbd_handle *handle = remote_of (device)->handle;
  const unsigned direction = nbd_aio_get_direction (handle);
  const bool is_writing = (direction & LIBNBD_AIO_DIRECTION_WRITE) != 0;
  struct pollfd watched[] = {
    { nbd_aio_get_fd (handle), POLLIN | (is_writing ? POLLOUT : 0), 0 },
    { device->wake_fd, POLLIN, 0 },
  };
  eventfd_t wakes;

  if (poll (watched, 2, milliseconds) == 0)
    return false;
  if (watched[1].revents != 0)
    eventfd_read (device->wake_fd, &wakes);
  if ((watched[0].revents & ~POLLOUT) != 0)
    nbd_aio_notify_read (handle);
  else if (watched[0].revents != 0)
    nbd_aio_notify_write (handle);
  return true;
}

static void
hang_up (struct device *device)
{
  connection_close (remote_of (device)->handle);
  remote_of (device)->handle = NULL;
  device->answers = NULL;
  pthread_mutex_lock (&device->lock);
  queue_rewind (device);
  pthread_mutex_unlock (&device->lock);
}

/* Keeps the time-outs going while there is no server. */
static bool
is_still_wanted (void *context)
{
  struct device *device = context;
  bool is_closing;

  pthread_mutex_lock (&device->lock);
  driver_expire (device, stopwatch_read (&device->stopwatch));
  is_closing = device->is_closing;
  driver_deliver_and_unlock (device);
  return !is_closing;
}

/* Returns 0, -ESTALE, or -ECANCELED if the device is closing. */
static int
reconnect (struct device *device)
{
  const struct patience patience = { is_still_wanted, device };
  int pause = device->losses_since_progress > 1 ? TICK_MILLISECONDS : 0;
  struct remote *remote = remote_of (device);
  struct error error;

  for (; is_still_wanted (device);
       pause = MIN (2 * pause + 1, RETRY_MILLISECONDS_MOST)) {
    uint64_t begun, wanted_size;
    int result = 0;

    poll (NULL, 0, pause);
    pthread_mutex_lock (&device->lock);
    begun = device->next_sequence;
    wanted_size = remote->wanted_size;
    remote->handle = remote->next_handle;
    remote->next_handle = NULL;
    pthread_mutex_unlock (&device->lock);
    if (wanted_size > device->size && device->is_manager)
      connection_ask_to_grow (&remote->endpoint, wanted_size, &patience);
    if (remote->handle == NULL)
      result = connection_open (&remote->endpoint, device->size, device->owner,
                                &patience, &remote->handle, &error);
    if (result < 0 && result != -ESTALE)
      continue;

    pthread_mutex_lock (&device->lock);
    if (result == 0) {
      device->size = connection_size (remote->handle);
      device->connected = begun;
      if (remote->wanted_size == wanted_size)
        remote->wanted_size = 0;
    }
    else
      queue_fail (device, result, error.text);
    driver_deliver_and_unlock (device);
    return result;
  }
  return -ECANCELED;
}

static void *
run (void *argument)
{
  struct device *device = argument;
  int result;

  do {
    const enum parting parting = driver_serve (device);

    hang_up (device);
    if (parting != PARTING_ASKED)
      log_line (&device->logger, LOG_LEVEL_WARNING, "%s; reconnecting",
                parting == PARTING_LOST ? "lost the connection to the volume"
                                        : "the volume does not answer");
    result = reconnect (device);
    if (result == 0 && parting != PARTING_ASKED) {
      pthread_mutex_lock (&device->lock);
      device->counters.reconnects++;
      pthread_mutex_unlock (&device->lock);
      log_line (&device->logger, LOG_LEVEL_INFO, "reconnected to the volume");
    }
  } while (result == 0);
  driver_refuse (device, result);
  return NULL;
}

static bool
is_before (void *deadline)
{
  return clock_monotonic () < *(const int64_t *)deadline;
}

/* Some servers exit with their last client, so the old connection stays until a
 * new one has shown the size.
 */
static int
find_grown_export (struct device *device, uint64_t size,
                   struct nbd_handle **handle, struct error *error)
{
  int64_t deadline = clock_monotonic () + SECOND_CONNECTION_PATIENCE;
  const struct patience patience = { is_before, &deadline };
  char has[SIZE_TEXT_SIZE];
  struct error cause;

  if (connection_open (&remote_of (device)->endpoint, device->size,
                       device->owner, &patience, handle, &cause) < 0)
    return error_set (error, ENOSPC,
                      "the device holds only %s, and a second connection "
                      "cannot see if it has grown (%s); enlarge it, then "
                      "restart memfisd",
                      size_format (device->size, has), cause.text);
  if (connection_size (*handle) >= size)
    return 0;
  size_format (connection_size (*handle), has);
  connection_close (*handle);
  return error_set (error, ENOSPC,
                    "the device holds only %s, and this server cannot be asked "
                    "to grow it; make it larger first",
                    has);
}

/* An export's size is fixed for the life of a connection. */
static int
grow (struct device *device, uint64_t size, struct error *error)
{
  struct remote *remote = remote_of (device);
  struct nbd_handle *handle = NULL;

  if (!device->is_manager &&
      find_grown_export (device, size, &handle, error) < 0)
    return -ENOSPC;
  pthread_mutex_lock (&device->lock);
  remote->wanted_size = MAX (remote->wanted_size, size);
  if (remote->next_handle == NULL) {
    remote->next_handle = handle;
    handle = NULL;
  }
  pthread_mutex_unlock (&device->lock);
  driver_await (device, WAIT_FOR_NEW_CONNECTION);
  connection_close (handle);
  return 0;
}

static void
free_remote (struct carrier *carrier)
{
  struct remote *remote = (struct remote *)carrier;

  connection_close (remote->handle);
  connection_close (remote->next_handle);
  endpoint_close (&remote->endpoint);
  free (remote);
}

int
remote_open (struct device *device, const struct device_config *config,
             struct error *error)
{
  struct remote *remote = calloc (1, sizeof *remote);
  int result;

  if (remote == NULL)
    return error_set (error, ENOMEM, "out of memory");
  result = endpoint_open (&remote->endpoint, config, device->timeout,
                          &remote->handle, error);
  if (result < 0) {
    free (remote);
    return result;
  }
  remote->carrier = (struct carrier){ .run = run,
                                      .send = send_request,
                                      .wait = wait_for_events,
                                      .is_connected = is_connected,
                                      .grow = grow,
                                      .free = free_remote,
                                      .path = "through NBD" };
  device->carrier = &remote->carrier;
  device->size = connection_size (remote->handle);
  device->is_manager = remote->endpoint.is_manager;
  return 0;
}
