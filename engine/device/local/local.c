#include "engine/device/local/local.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>

#include "engine/device/driver.h"
#include "engine/device/local/porters.h"
#include "engine/device/local/ring.h"
#include "engine/device/nbd/connection.h"

struct local {
  struct carrier carrier;
  struct local_file volume;
  struct ledger *ledger;
  struct endpoint plugin;
  struct io_ring *ring; /* NULL if the porters do everything. */
  struct porters porters;
};

static struct local *
local_of (const struct device *device)
{
  return (struct local *)device->carrier;
}

static void
send_request (struct device *device, struct request *request)
{
  struct local *local = local_of (device);

  if (local->ring != NULL && !local_file_must_block (&local->volume, request))
    io_ring_add (local->ring, request);
  else
    porters_assign (&local->porters, request);
}

static void
finish (struct local *local, struct request *request)
{
  static const enum ledger_kind kinds[] = { [REQUEST_READ] = LEDGER_READ,
                                            [REQUEST_WRITE] = LEDGER_WRITE,
                                            [REQUEST_TRIM] = LEDGER_TRIM,
                                            [REQUEST_FLUSH] = LEDGER_FLUSH };
  int result = request->result;

  ledger_write (local->ledger, (struct ledger_entry){ request->address,
                                                      (uint32_t)request->length,
                                                      kinds[request->kind] });
  /* Callers get the few codes that NBD has, whichever way they come. */
  if (result == -EDQUOT || result == -EFBIG)
    result = -ENOSPC;
  else if (result < 0 && result != -ENOSPC && result != -EPERM &&
           result != -ENOMEM)
    result = -EIO;
  driver_note_answer (request, result);
}

static bool
wait_for_events (struct device *device, int milliseconds)
{
  struct local *local = local_of (device);
  struct pollfd wake = { device->wake_fd, POLLIN, 0 };
  struct request *request, *next;
  bool was_woken = false;
  eventfd_t wakes;

  if (local->ring != NULL) {
    io_ring_wait (local->ring, milliseconds);
    while ((request = io_ring_collect (local->ring, &was_woken)) != NULL)
      if (request->result == -EAGAIN)
        porters_assign (&local->porters, request);
      else
        finish (local, request);
  }
  else if (poll (&wake, 1, milliseconds) > 0)
    was_woken = eventfd_read (device->wake_fd, &wakes) == 0;
  for (request = was_woken ? porters_collect (&local->porters) : NULL;
       request != NULL; request = next) {
    next = request->next_answer;
    finish (local, request);
  }
  return was_woken || device->answers != NULL;
}

static bool
is_connected (const struct device *device)
{
  (void)device;
  return true;
}

static void *
run (void *argument)
{
  struct device *device = argument;

  device->is_stuck = driver_serve (device) == PARTING_SILENT;
  driver_refuse (device, -ECANCELED);
  return NULL;
}

static int
grow (struct device *device, uint64_t size, struct error *error)
{
  const struct local *local = local_of (device);

  (void)error;
  connection_ask_to_grow (&local->plugin, size, NULL);
  device->size = MAX (device->size, local_file_size (&local->volume));
  return 0;
}

static void
free_local (struct carrier *carrier)
{
  struct local *local = (struct local *)carrier;

  porters_dismiss (&local->porters);
  io_ring_close (local->ring);
  local_file_close (&local->volume);
  ledger_unmap (local->ledger);
  free (local->plugin.uri);
  free (local);
}

static const char *
describe (const struct local *local)
{
  if (local->volume.is_direct)
    return local->ring != NULL ? "directly, with io_uring"
                               : "directly, with threads";
  return local->ring != NULL ? "directly, with io_uring and the page cache"
                             : "directly, with threads and the page cache";
}

int
local_open (struct device *device, const struct device_config *config,
            struct error *error)
{
  struct local *local = calloc (1, sizeof *local);
  int result;

  if (local == NULL)
    return error_set (error, ENOMEM, "out of memory");
  local->carrier = (struct carrier){ .run = run,
                                     .send = send_request,
                                     .wait = wait_for_events,
                                     .is_connected = is_connected,
                                     .grow = grow,
                                     .free = free_local,
                                     .borrows = true };
  device->carrier = &local->carrier;
  local->plugin = (struct endpoint){ .uri = strdup (config->uri),
                                     .timeout = device->timeout };
  result = local_file_open (&local->volume, config->handover->volume);
  local->ledger = ledger_map (config->handover->ledger);
  if (result == 0 && (local->ledger == NULL || local->plugin.uri == NULL))
    result = -ENOMEM;
  if (result == 0)
    result = porters_start (&local->porters, &local->volume, device->wake_fd);
  if (result < 0)
    return error_set (error, -result, "cannot use the volume directly: %s",
                      strerror (-result));
  local->ring =
      io_ring_open (&local->volume, FLYING_LIMIT + 1, device->wake_fd);
  local->carrier.path = describe (local);
  device->size = local_file_size (&local->volume);
  return 0;
}
