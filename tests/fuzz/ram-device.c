#include "tests/fuzz/ram-device.h"

#include "engine/base/ram.h"

#include <errno.h>
#include <pthread.h>
#include <string.h>

#include "tests/fuzz/fuzz.h"

#define PIECE (16 * KIB)

struct device {
  pthread_mutex_t lock;
  uint8_t bytes[RAM_DEVICE_BYTES];
  bool is_written[RAM_DEVICE_BYTES / PIECE];
};

static struct device only;

static bool
is_inside (uint64_t address, uint64_t length)
{
  return address <= RAM_DEVICE_BYTES && length <= RAM_DEVICE_BYTES - address;
}

void
ram_device_clear (void)
{
  const bool *found;

  while ((found = memchr (only.is_written, true, sizeof only.is_written))) {
    const size_t piece = (size_t)(found - only.is_written);

    memset (only.bytes + piece * PIECE, 0, PIECE);
    only.is_written[piece] = false;
  }
}

void
ram_device_write (uint64_t address, const void *data, size_t length)
{
  expect (is_inside (address, length) && address % 512 == 0);
  pthread_mutex_lock (&only.lock);
  memcpy (only.bytes + address, data, length);
  memset (only.is_written + address / PIECE, true,
          divide_up (address + length, PIECE) - address / PIECE);
  pthread_mutex_unlock (&only.lock);
}

int
device_open (struct device **device, const struct device_config *config,
             struct error *error)
{
  *device = &only;
  return 0;
}

void
device_close (struct device *device)
{
}

uint64_t
device_size (struct device *device)
{
  return RAM_DEVICE_BYTES;
}

void
device_set_owner (struct device *device, uint64_t owner)
{
}

/* Only file data is read this way, and the inputs have none. */
int
device_start_read (struct device *device, uint64_t address, size_t length,
                   device_read_done *done, void *context)
{
  expect (is_inside (address, length));
  return -EIO;
}

int
device_start_read_into (struct device *device, uint64_t address,
                        struct device_loan *loan)
{
  return -EIO;
}

int
device_start_write_from (struct device *device, uint64_t address,
                         struct device_loan *loan)
{
  for (size_t i = 0; i < loan->count; address += loan->parts[i++].iov_len)
    ram_device_write (address, loan->parts[i].iov_base, loan->parts[i].iov_len);
  return 1;
}

const char *
device_path (struct device *device)
{
  return "in RAM";
}

void
device_begin_sharing (struct device *device)
{
}

void
device_end_sharing (struct device *device)
{
}

void
device_start_trim (struct device *device, uint64_t address, uint64_t length)
{
  expect (is_inside (address, length));
}

void
device_start_write (struct device *device, uint64_t address, void *buffer,
                    size_t length)
{
  ram_device_write (address, buffer, length);
  free (buffer);
}

void
device_start_reserve (struct device *device, uint64_t address, size_t length)
{
  expect (is_inside (address, length));
}

bool
device_is_short (struct device *device)
{
  return false;
}

void *
device_buffer (struct device *device, size_t length)
{
  return malloc (length);
}

int
device_read (struct device *device, uint64_t address, void *buffer,
             size_t length)
{
  expect (is_inside (address, length));
  pthread_mutex_lock (&device->lock);
  memcpy (buffer, device->bytes + address, length);
  pthread_mutex_unlock (&device->lock);
  return 0;
}

int
device_wait_for_room (struct device *device)
{
  return 0;
}

int
device_drain (struct device *device)
{
  return 0;
}

int
device_flush (struct device *device)
{
  return 0;
}

int
device_flush_range (struct device *device, uint64_t address, uint64_t length)
{
  return 0;
}

int
device_failure (struct device *device)
{
  return 0;
}

int
device_grow (struct device *device, uint64_t size, struct error *error)
{
  return error_set (error, ENOSPC, "the device cannot grow");
}

void
device_count (struct device *device, struct device_counters *counters)
{
  *counters = (struct device_counters){ 0 };
}

/* A small machine, so that a wild id asks for little. */

uint64_t
ram_allowed (void)
{
  return 64 * MIB;
}

uint64_t
ram_reservable (void)
{
  return 16 * MIB;
}
