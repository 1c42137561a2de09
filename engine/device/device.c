#include "engine/device/device.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/device/driver.h"

#define TRIM_LIMIT GIB
#define SECOND_CONNECTION_PATIENCE (3 * SECOND)

static void
free_device (struct device *device)
{
  if (device->wake_fd >= 0)
    close (device->wake_fd);
  endpoint_close (&device->endpoint);
  connection_close (device->next_handle);
  strays_destroy (&device->strays);
  ranges_destroy (&device->lost);
  request_pool_destroy (&device->pool);
  pthread_cond_destroy (&device->waiter_done);
  pthread_mutex_destroy (&device->lock);
  free (device);
}

int
device_open (struct device **opened, const struct device_config *config,
             struct error *error)
{
  struct device *device = calloc (1, sizeof *device);
  int result;

  if (device == NULL)
    return error_set (error, ENOMEM, "out of memory");
  result = endpoint_open (&device->endpoint, config, &device->handle, error);
  if (result < 0) {
    free (device);
    return result;
  }
  device->logger = config->logger;
  device->size = connection_size (device->handle);
  request_pool_init (&device->pool);
  pthread_mutex_init (&device->lock, NULL);
  pthread_cond_init (&device->waiter_done, NULL);
  CDS_INIT_LIST_HEAD (&device->waiting);
  CDS_INIT_LIST_HEAD (&device->flying);
  CDS_INIT_LIST_HEAD (&device->kept);
  CDS_INIT_LIST_HEAD (&device->ended);
  CDS_INIT_LIST_HEAD (&device->waiters);

  device->wake_fd = eventfd (0, EFD_CLOEXEC | EFD_NONBLOCK);
  result = device->wake_fd < 0
               ? errno
               : pthread_create (&device->thread, NULL, driver_run, device);
  if (result != 0) {
    connection_close (device->handle);
    free_device (device);
    return error_set (error, result, "cannot start the device's thread: %s",
                      strerror (result));
  }
  *opened = device;
  return 0;
}

uint64_t
device_size (struct device *device)
{
  return device->size;
}

void
device_set_owner (struct device *device, uint64_t owner)
{
  device->owner = owner;
}

int
device_failure (struct device *device)
{
  return device->failure;
}

static void
submit (struct device *device, struct request *request, enum request_kind kind,
        uint64_t address, uint64_t length)
{
  request->kind = kind;
  request->address = address;
  request->length = length;
  pthread_mutex_lock (&device->lock);
  queue_submit (device, request);
  driver_wake_and_unlock (device);
}

int
device_start_read (struct device *device, uint64_t address, size_t length,
                   device_read_done *done, void *context)
{
  const uint64_t size = device->size;
  struct request *request;

  if (length == 0 || length > DEVICE_REQUEST_LIMIT)
    return -EINVAL;
  if (address > size || length > size - address)
    return -EIO;
  request = request_new (&device->pool, length);
  if (request == NULL)
    return -ENOMEM;
  request->done = done;
  request->context = context;
  submit (device, request, REQUEST_READ, address, length);
  return 0;
}

void
device_start_trim (struct device *device, uint64_t address, uint64_t length)
{
  for (uint64_t done = 0; done < length; done += TRIM_LIMIT) {
    struct request *request = request_new (&device->pool, 0);

    if (request != NULL)
      submit (device, request, REQUEST_TRIM, address + done,
              MIN (length - done, TRIM_LIMIT));
  }
}

void *
device_buffer (struct device *device, size_t length)
{
  struct request *request = request_new (&device->pool, length);

  return request != NULL ? request_data (request) : NULL;
}

void
device_start_write (struct device *device, uint64_t address, void *buffer,
                    size_t length)
{
  if (length == 0)
    request_free (&device->pool, request_of_data (buffer));
  else
    submit (device, request_of_data (buffer), REQUEST_WRITE, address, length);
}

void
device_start_reserve (struct device *device, uint64_t address, size_t length)
{
  struct request *request = request_new (&device->pool, length);

  if (request == NULL)
    return;
  memset (request_data (request), 0, length);
  request->is_reservation = true;
  submit (device, request, REQUEST_WRITE, address, length);
}

bool
device_is_short (struct device *device)
{
  return device->is_short;
}

static int
wait_for (struct device *device, enum waiter_goal goal)
{
  struct waiter waiter = { .goal = goal };

  pthread_mutex_lock (&device->lock);
  if (device->failure != 0 ||
      (goal == WAIT_FOR_ROOM && device->held_bytes < HELD_BYTES_LIMIT)) {
    pthread_mutex_unlock (&device->lock);
    return device->failure;
  }
  waiter.sequence = device->next_sequence++;
  waiter.since = stopwatch_read (&device->stopwatch);
  cds_list_add_tail (&waiter.link, &device->waiters);
  queue_release_waiters (device);
  if (!waiter.is_done) {
    driver_wake_and_unlock (device);
    pthread_mutex_lock (&device->lock);
  }
  while (!waiter.is_done)
    pthread_cond_wait (&device->waiter_done, &device->lock);
  pthread_mutex_unlock (&device->lock);
  return waiter.result;
}

int
device_wait_for_room (struct device *device)
{
  return wait_for (device, WAIT_FOR_ROOM);
}

int
device_drain (struct device *device)
{
  return wait_for (device, WAIT_FOR_ANSWERS);
}

int
device_flush (struct device *device)
{
  return device->endpoint.read_only ? device->failure
                                    : wait_for (device, WAIT_FOR_FLUSH);
}

int
device_flush_range (struct device *device, uint64_t address, uint64_t length)
{
  bool is_held;

  pthread_mutex_lock (&device->lock);
  is_held = queue_holds_change (device, address, length);
  pthread_mutex_unlock (&device->lock);
  return is_held ? device_flush (device) : device->failure;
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

  if (connection_open (&device->endpoint, device->size, device->owner,
                       &patience, handle, &cause) < 0)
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

int
device_grow (struct device *device, uint64_t size, struct error *error)
{
  struct nbd_handle *handle = NULL;
  char has[SIZE_TEXT_SIZE];
  int result;

  if (size <= device->size)
    return 0;
  size = round_up (size, 512);
  result = device_flush (device);
  if (result == 0 && !device->endpoint.is_manager &&
      find_grown_export (device, size, &handle, error) < 0)
    return -ENOSPC;
  if (result == 0) {
    /* An export's size is fixed for the life of a connection. */
    pthread_mutex_lock (&device->lock);
    device->wanted_size = MAX (device->wanted_size, size);
    if (device->next_handle == NULL) {
      device->next_handle = handle;
      handle = NULL;
    }
    pthread_mutex_unlock (&device->lock);
    result = wait_for (device, WAIT_FOR_NEW_CONNECTION);
  }
  connection_close (handle);
  if (result < 0)
    return error_set (error, -result, "the volume has failed: %s",
                      strerror (-result));
  if (device->size < size)
    return error_set (error, ENOSPC,
                      "the device holds only %s, and its server cannot grow "
                      "it; the server's log says why",
                      size_format (device->size, has));
  return 0;
}

void
device_count (struct device *device, struct device_counters *counters)
{
  pthread_mutex_lock (&device->lock);
  *counters = device->counters;
  pthread_mutex_unlock (&device->lock);
}

void
device_close (struct device *device)
{
  if (device == NULL)
    return;
  /* The next owner would not know of them. */
  wait_for (device, WAIT_FOR_STRAYS);
  pthread_mutex_lock (&device->lock);
  device->is_closing = true;
  driver_wake_and_unlock (device);
  pthread_join (device->thread, NULL);
  free_device (device);
}
