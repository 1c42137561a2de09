/* device_read: a read of any length, as a window of requests. */

#include <semaphore.h>
#include <string.h>

#include "engine/device/device.h"

#define WINDOW 8

struct piece {
  uint8_t *to;
  size_t length;
  int result;
  sem_t arrived;
};

static void
piece_done (void *context, const void *data, int result)
{
  struct piece *piece = context;

  if (result == 0)
    memcpy (piece->to, data, piece->length);
  piece->result = result;
  sem_post (&piece->arrived);
}

static int
start_piece (struct device *device, struct piece *piece, uint64_t address,
             uint8_t *to, size_t length)
{
  int result;

  piece->to = to;
  piece->length = length;
  sem_init (&piece->arrived, 0, 0);
  result = device_start_read (device, address, round_up (length, 512),
                              piece_done, piece);
  if (result < 0)
    sem_destroy (&piece->arrived);
  return result;
}

static int
finish_piece (struct piece *piece)
{
  while (sem_wait (&piece->arrived) < 0)
    continue;
  sem_destroy (&piece->arrived);
  return piece->result;
}

int
device_read (struct device *device, uint64_t address, void *buffer,
             size_t length)
{
  const size_t count = divide_up (length, DEVICE_REQUEST_LIMIT);
  struct piece pieces[WINDOW];
  size_t started = 0, finished = 0;
  int result = 0;

  while (finished < started || (result == 0 && started < count))
    if (result == 0 && started < count && started - finished < WINDOW) {
      const size_t offset = started * DEVICE_REQUEST_LIMIT;

      result = start_piece (device, &pieces[started % WINDOW], address + offset,
                            (uint8_t *)buffer + offset,
                            MIN (length - offset, DEVICE_REQUEST_LIMIT));
      started += result == 0;
    }
    else {
      const int outcome = finish_piece (&pieces[finished++ % WINDOW]);

      if (result == 0)
        result = outcome;
    }
  return result;
}
