#include "engine/device/driver.h"

#include <errno.h>
#include <poll.h>
#include <sys/eventfd.h>

#include "engine/base/clock.h"

#define TICK_MILLISECONDS 50 /* How exact a time-out is. */
#define RETRY_MILLISECONDS_MOST 250
/* After this long with nothing to do, the pool gives its memory back. */
#define IDLE_MILLISECONDS 10000

/* Why the thread stopped using a connection. */
enum parting {
  PARTING_NONE,
  PARTING_LOST,
  PARTING_SILENT,
  PARTING_ASKED,
};

void
driver_wake_and_unlock (struct device *device)
{
  const bool was_asleep = device->is_asleep;

  device->is_asleep = false;
  pthread_mutex_unlock (&device->lock);
  if (was_asleep)
    eventfd_write (device->wake_fd, 1);
}

/* Call with the lock held.  Unlocks, and tells readers their results. */
static void
deliver_and_unlock (struct device *device)
{
  struct request *request, *next;
  CDS_LIST_HEAD (ended);

  queue_release_waiters (device);
  cds_list_splice (&device->ended, &ended);
  CDS_INIT_LIST_HEAD (&device->ended);
  pthread_mutex_unlock (&device->lock);

  cds_list_for_each_entry_safe (request, next, &ended, link) {
    request->done (request->context, request_data (request), request->result);
    request_free (&device->pool, request);
  }
  for (size_t i = 0; i < device->overdue_count; i++)
    device->overdue[i].done (device->overdue[i].context, NULL, -ETIMEDOUT);
  device->overdue_count = 0;
}

static bool
expire_if_due (struct device *device, int64_t now)
{
  if (now < device->next_expiry)
    return false;
  device->next_expiry = now + TICK_MILLISECONDS * MILLISECOND;
  return queue_expire (device, now);
}

/* libnbd holds its own lock here, so the work is left for later. */
static int
note_answer (void *context, int *error) // NOLINT: libnbd's prototype
{
  struct request *request = context;

  request->result = -*error;
  request->next_answer = request->device->answers;
  request->device->answers = request;
  return 1;
}

static bool
is_connected (struct nbd_handle *handle)
{
  return !nbd_aio_is_dead (handle) && !nbd_aio_is_closed (handle);
}

static void
send_request (struct nbd_handle *handle, struct request *request)
{
  const nbd_completion_callback answer = { note_answer, request, NULL };
  const uint64_t address = request->address, length = request->length;
  void *data = request_data (request);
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
  if (cookie < 0 && is_connected (handle)) {
    int code = nbd_get_errno () != 0 ? nbd_get_errno () : EIO;

    note_answer (request, &code);
  }
}

/* Returns false if the server is going away.  Requests that it turned down for
 * that reason stay in flight, to be sent again.
 */
static bool
take_answers (struct device *device, int64_t now)
{
  struct request *oldest = NULL, *request;
  bool is_serving = is_connected (device->handle);

  while ((request = device->answers) != NULL) {
    device->answers = request->next_answer;
    request->next_answer = oldest;
    oldest = request;
  }
  while ((request = oldest) != NULL) {
    oldest = request->next_answer;
    if (request->result == -ENOTCONN || request->result == -ESHUTDOWN)
      is_serving = false;
    else
      queue_answer (device, request, now);
  }
  return is_serving;
}

/* Returns false if nothing happened in that time. */
static bool
wait_for_events (struct device *device, int milliseconds)
{
  struct nbd_handle *handle = device->handle;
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

static enum parting
review (struct device *device, int64_t now)
{
  if (!take_answers (device, now))
    return PARTING_LOST;
  if (expire_if_due (device, now))
    return PARTING_SILENT;
  if (device->is_closing || (queue_wants_new_connection (device) &&
                             device->flying_count == 0 && !device->is_flushing))
    return PARTING_ASKED;
  return PARTING_NONE;
}

static enum parting
serve_connection (struct device *device)
{
  int idle_wait = IDLE_MILLISECONDS;

  for (;;) {
    int64_t now;
    struct request *batch[FLYING_LIMIT + 1];
    size_t count = 0;
    enum parting parting;
    bool is_idle;

    pthread_mutex_lock (&device->lock);
    now = stopwatch_read (&device->stopwatch);
    parting = review (device, now);
    /* First, or a waiter that has its flush would get another. */
    queue_release_waiters (device);
    while (parting == PARTING_NONE &&
           (batch[count] = queue_take (device, now)) != NULL &&
           ++count <= FLYING_LIMIT)
      continue;
    is_idle = queue_is_idle (device);
    device->is_asleep = true;
    deliver_and_unlock (device);
    if (parting != PARTING_NONE)
      return parting;

    for (size_t i = 0; i < count; i++)
      send_request (device->handle, batch[i]);
    if (device->answers != NULL || !is_connected (device->handle))
      continue;
    if (wait_for_events (device, is_idle ? idle_wait : TICK_MILLISECONDS))
      idle_wait = IDLE_MILLISECONDS;
    else if (is_idle) {
      request_pool_shrink (&device->pool);
      idle_wait = -1;
    }
  }
}

static void
hang_up (struct device *device)
{
  connection_close (device->handle);
  device->handle = NULL;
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
  expire_if_due (device, stopwatch_read (&device->stopwatch));
  is_closing = device->is_closing;
  deliver_and_unlock (device);
  return !is_closing;
}

/* Returns 0, -ESTALE, or -ECANCELED if the device is closing. */
static int
reconnect (struct device *device)
{
  const struct patience patience = { is_still_wanted, device };
  int pause = device->losses_since_progress > 1 ? TICK_MILLISECONDS : 0;
  struct error error;

  for (; is_still_wanted (device);
       pause = MIN (2 * pause + 1, RETRY_MILLISECONDS_MOST)) {
    uint64_t begun, wanted_size;
    int result = 0;

    poll (NULL, 0, pause);
    pthread_mutex_lock (&device->lock);
    begun = device->next_sequence;
    wanted_size = device->wanted_size;
    device->handle = device->next_handle;
    device->next_handle = NULL;
    pthread_mutex_unlock (&device->lock);
    if (wanted_size > device->size && device->endpoint.is_manager)
      connection_ask_to_grow (&device->endpoint, wanted_size, &patience);
    if (device->handle == NULL)
      result = connection_open (&device->endpoint, device->size, device->owner,
                                &patience, &device->handle, &error);
    if (result < 0 && result != -ESTALE)
      continue;

    pthread_mutex_lock (&device->lock);
    if (result == 0) {
      device->size = connection_size (device->handle);
      device->connected = begun;
      if (device->wanted_size == wanted_size)
        device->wanted_size = 0;
    }
    else
      queue_fail (device, result, error.text);
    deliver_and_unlock (device);
    return result;
  }
  return -ECANCELED;
}

/* With no server for good, ends each read with RESULT. */
static void
refuse_until_closed (struct device *device, int result)
{
  for (;;) {
    struct pollfd wake = { device->wake_fd, POLLIN, 0 };
    eventfd_t wakes;
    bool is_closing;

    pthread_mutex_lock (&device->lock);
    queue_end_reads (device, result);
    queue_drop_changes (device);
    is_closing = device->is_closing;
    device->is_asleep = true;
    deliver_and_unlock (device);
    if (is_closing)
      return;
    if (poll (&wake, 1, -1) > 0)
      eventfd_read (device->wake_fd, &wakes);
  }
}

void *
driver_run (void *argument)
{
  struct device *device = argument;
  int result;

  pthread_setname_np (pthread_self (), "memfis-device");
  do {
    const enum parting parting = serve_connection (device);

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
  refuse_until_closed (device, result);
  return NULL;
}
