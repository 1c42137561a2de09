#include "engine/journal/ahead.h"

#include <stdlib.h>
#include <string.h>

#define PIECE_BYTES DEVICE_REQUEST_LIMIT

static struct ahead_piece *
piece_at (struct ahead *ahead, size_t index)
{
  return &ahead->pieces[(ahead->first + index) % AHEAD_PIECES];
}

static void
piece_done (void *context, const void *data, int result)
{
  struct ahead_piece *piece = context;

  if (result == 0)
    memcpy (piece->bytes, data, PIECE_BYTES);
  piece->result = result;
  sem_post (&piece->arrived);
}

static int
await_piece (struct ahead_piece *piece)
{
  if (piece->is_awaited) {
    while (sem_wait (&piece->arrived) < 0)
      continue;
    sem_destroy (&piece->arrived);
    piece->is_awaited = false;
  }
  return piece->result;
}

static void
drop_first (struct ahead *ahead)
{
  await_piece (piece_at (ahead, 0));
  ahead->first++;
  ahead->count--;
}

/* The piece after the one at ADDRESS, or 0. */
static uint64_t
guess_next (const struct ahead *ahead, uint64_t address)
{
  const struct geometry *geometry = ahead->geometry;
  const uint32_t zone = geometry_zone_of (geometry, address);
  const uint8_t *next;

  if (geometry_zone_of (geometry, address + PIECE_BYTES) == zone)
    return address + PIECE_BYTES;
  next = memchr (ahead->zone_table + zone + 1, ahead->zone_table[zone],
                 geometry->zone_count - zone - 1);
  return next != NULL && *next >= ZONE_CHECKPOINT
             ? geometry_zone_address (geometry,
                                      (uint32_t)(next - ahead->zone_table))
             : 0;
}

static bool
start_piece (struct ahead *ahead, uint64_t address)
{
  struct ahead_piece *piece = piece_at (ahead, ahead->count);

  if (piece->bytes == NULL)
    piece->bytes = malloc (PIECE_BYTES);
  if (piece->bytes == NULL)
    return false;
  piece->address = address;
  sem_init (&piece->arrived, 0, 0);
  piece->is_awaited = device_start_read (ahead->device, address, PIECE_BYTES,
                                         piece_done, piece) == 0;
  if (!piece->is_awaited)
    sem_destroy (&piece->arrived);
  ahead->count += piece->is_awaited;
  return piece->is_awaited;
}

static void
read_on (struct ahead *ahead, size_t wanted)
{
  uint64_t next;

  while (ahead->count > 0 && ahead->count < wanted &&
         (next = guess_next (
              ahead, piece_at (ahead, ahead->count - 1)->address)) != 0 &&
         start_piece (ahead, next))
    continue;
}

/* Returns whether the pieces had it all. */
static bool
copy_out (struct ahead *ahead, uint64_t address, uint8_t *buffer, size_t length)
{
  for (size_t i = 0; length > 0 && i < ahead->count; i++) {
    struct ahead_piece *piece = piece_at (ahead, i);
    const size_t offset = address % PIECE_BYTES;
    const size_t part = MIN (length, PIECE_BYTES - offset);

    if (await_piece (piece) < 0)
      return false;
    buffer = mempcpy (buffer, piece->bytes + offset, part);
    address += part;
    length -= part;
  }
  return length == 0;
}

int
ahead_read (void *context, uint64_t address, void *buffer, size_t length)
{
  struct ahead *ahead = context;
  const uint64_t start = round_down (address, PIECE_BYTES);

  while (ahead->count > 0 && piece_at (ahead, 0)->address != start)
    drop_first (ahead);
  /* A wrong guess, and a chain that ends soon, waste little. */
  ahead->wanted = ahead->count > 0 ? MIN (ahead->wanted + 1, AHEAD_PIECES) : 2;
  if (ahead->count == 0)
    start_piece (ahead, start);
  read_on (ahead, ahead->wanted);
  return copy_out (ahead, address, buffer, length)
             ? 0
             : device_read (ahead->device, address, buffer, length);
}

void
ahead_destroy (struct ahead *ahead)
{
  while (ahead->count > 0)
    drop_first (ahead);
  for (size_t i = 0; i < AHEAD_PIECES; i++)
    free (ahead->pieces[i].bytes);
}
