#include "engine/device/device.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "engine/device/driver.h"
#include "engine/device/local/local.h"
#include "engine/device/nbd/remote.h"

#define TRIM_LIMIT GIB
#define DEFAULT_TIMEOUT (30 * SECOND)

static void
free_device (struct device *device)
{
  if (device->carrier != NULL)
    device->carrier->free (device->carrier);
  if (device->wake_fd >= 0)
    close (device->wake_fd);
  strays_destroy (&device->strays);
  ranges_destroy (&device->lost);
  request_pool_destroy (&device->pool);
  pthread_cond_destroy (&device->waiter_done);
  pthread_mutex_destroy (&device->lock);
  free (device);
}

static struct device *
create (const struct device_config *config)
{
  struct device *device = calloc (1, sizeof *device);

  if (device == NULL)
    return NULL;
  device->read_only = config->read_only || config->uri == NULL;
  device->timeout = config->timeout > 0 ? config->timeout : DEFAULT_TIMEOUT;
  device->settling_time =
      config->settling_time > 0 ? config->settling_time : device->timeout;
  device->logger = config->logger;
  request_pool_init (&device->pool);
  pthread_mutex_init (&device->lock, NULL);
  pthread_cond_init (&device->waiter_done, NULL);
  CDS_INIT_LIST_HEAD (&device->waiting);
  CDS_INIT_LIST_HEAD (&device->flying);
  CDS_INIT_LIST_HEAD (&device->kept);
  CDS_INIT_LIST_HEAD (&device->ended);
  CDS_INIT_LIST_HEAD (&device->waiters);
  device->wake_fd = eventfd (0, EFD_CLOEXEC | EFD_NONBLOCK);
  return device;
}

static int
refuse_thread (struct error *error, int code)
{
  return error_set (error, code, "cannot start the device's thread: %s",
                    strerror (code));
}

int
device_open (struct device **opened, const struct device_config *config,
             struct error *error)
{
  struct device *device = create (config);
  int result;

  if (device == NULL)
    return error_set (error, ENOMEM, "out of memory");
  if (device->wake_fd < 0)
    result = refuse_thread (error, errno);
  else if (config->handover != NULL)
    result = local_open (device, config, error);
  else
    result = remote_open (device, config, error);
  if (result == 0) {
    const int code =
        pthread_create (&device->thread, NULL, device->carrier->run, device);

    result = code != 0 ? refuse_thread (error, code) : 0;
  }
  if (result < 0) {
    free_device (device);
    return result;
  }
  pthread_setname_np (device->thread, "memfis-device");
  *opened = device;
  return 0;
}

const char *
device_path (struct device *device)
{
  return device->carrier->path;
}

void
device_begin_sharing (struct device *device)
{
  pthread_mutex_lock (&device->lock);
  device->sharers++;
  pthread_mutex_unlock (&device->lock);
}

void
device_end_sharing (struct device *device)
{
  pthread_mutex_lock (&device->lock);
  device->sharers--;
  pthread_mutex_unlock (&device->lock);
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
        uint64_t address, size_t length)
{
  request->kind = kind;
  request->address = address;
  request->length = length;
  pthread_mutex_lock (&device->lock);
  queue_submit (device, request);
  driver_wake_and_unlock (device);
}

static void
submit_own (struct device *device, struct request *request,
            enum request_kind kind, uint64_t address, size_t length)
{
  request->own = (struct iovec){ request_data (request), length };
  submit (device, request, kind, address, length);
}

static int
check_read (struct device *device, uint64_t address, size_t length)
{
  const uint64_t size = device->size;

  if (length == 0 || length > DEVICE_REQUEST_LIMIT)
    return -EINVAL;
  return address > size || length > size - address ? -EIO : 0;
}

int
device_start_read (struct device *device, uint64_t address, size_t length,
                   device_read_done *done, void *context)
{
  const int result = check_read (device, address, length);
  struct request *request;

  if (result < 0)
    return result;
  request = request_new (&device->pool, length);
  if (request == NULL)
    return -ENOMEM;
  request->done = done;
  request->context = context;
  submit_own (device, request, REQUEST_READ, address, length);
  return 0;
}

static size_t
loan_length (const struct device_loan *loan)
{
  size_t length = 0;

  for (size_t i = 0; i < loan->count; i++)
    length += loan->parts[i].iov_len;
  return length;
}

int
device_start_read_into (struct device *device, uint64_t address,
                        struct device_loan *loan)
{
  const bool is_in_place = device->carrier->borrows || loan->count == 1;
  const size_t length = loan_length (loan);
  const int result = check_read (device, address, length);
  struct request *request;

  if (result < 0)
    return result;
  request = request_new (&device->pool, is_in_place ? 0 : length);
  if (request == NULL)
    return -ENOMEM;
  request->loan = loan;
  (is_in_place ? submit : submit_own) (device, request, REQUEST_READ, address,
                                       length);
  return 0;
}

int
device_start_write_from (struct device *device, uint64_t address,
                         struct device_loan *loan)
{
  const bool borrows = device->carrier->borrows;
  const size_t length = loan_length (loan);
  struct request *request = request_new (&device->pool, borrows ? 0 : length);
  uint8_t *copy;

  if (request == NULL)
    return -ENOMEM;
  if (borrows) {
    request->loan = loan;
    submit (device, request, REQUEST_WRITE, address, length);
    return 0;
  }
  copy = request_data (request);
  for (size_t i = 0; i < loan->count; i++)
    copy = mempcpy (copy, loan->parts[i].iov_base, loan->parts[i].iov_len);
  submit_own (device, request, REQUEST_WRITE, address, length);
  return 1;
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
    submit_own (device, request_of_data (buffer), REQUEST_WRITE, address,
                length);
}

void
device_start_reserve (struct device *device, uint64_t address, size_t length)
{
  struct request *request = request_new (&device->pool, length);

  if (request == NULL)
    return;
  memset (request_data (request), 0, length);
  request->is_reservation = true;
  submit_own (device, request, REQUEST_WRITE, address, length);
}

bool
device_is_short (struct device *device)
{
  return device->is_short;
}

int
device_wait_for_room (struct device *device)
{
  return driver_await (device, WAIT_FOR_ROOM);
}

int
device_drain (struct device *device)
{
  return driver_await (device, WAIT_FOR_ANSWERS);
}

int
device_flush (struct device *device)
{
  return device->read_only ? device->failure
                           : driver_await (device, WAIT_FOR_FLUSH);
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

int
device_grow (struct device *device, uint64_t size, struct error *error)
{
  char has[SIZE_TEXT_SIZE];
  int result;

  if (size <= device->size)
    return 0;
  size = round_up (size, DEVICE_SECTOR);
  if (device_flush (device) == 0) {
    result = device->carrier->grow (device, size, error);
    if (result < 0)
      return result;
  }
  result = device->failure;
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
  driver_await (device, WAIT_FOR_STRAYS);
  pthread_mutex_lock (&device->lock);
  device->is_closing = true;
  driver_wake_and_unlock (device);
  pthread_join (device->thread, NULL);
  if (!device->is_stuck)
    free_device (device);
}
