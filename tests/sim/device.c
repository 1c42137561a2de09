#include "tests/sim/device.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/array.h"
#include "engine/base/bytes.h"
#include "engine/journal/chain.h"
#include "tests/sim/scheduler.h"

#define SECTOR 512
#define RECENT_FRAMES 4

/* Bytes at an address; NULL means zeros. */
struct piece {
  uint64_t address, length;
  uint8_t *bytes;
};

struct pieces {
  struct piece *items;
  size_t count, capacity;
};

/* A read, or a write that has a loan. */
struct pending_read {
  struct pending_read *next;
  struct device_loan *loan;
  bool is_write, was_overdue;
  struct piece piece;
  int result;
  int64_t due;
  device_read_done *done;
  void *context;
};

struct device {
  int failure;
  bool is_short, is_closing, borrows;
  uint64_t flushed; /* How many writes have left the list of unflushed ones. */
  struct pieces lost;
  struct pending_read *reads;
  pthread_t reader;
  pthread_mutex_t lock;
  pthread_cond_t has_reads;
};

struct weather weather;

static struct device live, image;
static uint64_t size;
static uint8_t visible[VOLUME_LIMIT], durable[VOLUME_LIMIT];
static struct pieces unflushed, undo;
static uint64_t frames[RECENT_FRAMES], frame_count;
static bool was_cut;

static void
add_piece (struct pieces *pieces, uint64_t address, uint64_t length,
           void *bytes)
{
  require (array_reserve (&pieces->items, &pieces->capacity, pieces->count + 1,
                          sizeof *pieces->items) == 0);
  pieces->items[pieces->count++] = (struct piece){ address, length, bytes };
}

static void
drop_pieces (struct pieces *pieces, size_t count)
{
  if (count == 0)
    return;
  for (size_t i = 0; i < count; i++)
    free (pieces->items[i].bytes);
  pieces->count -= count;
  memmove (pieces->items, pieces->items + count,
           pieces->count * sizeof *pieces->items);
}

static uint8_t *
copy_of (const uint8_t *bytes, size_t length)
{
  return memcpy (malloc (length), bytes, length);
}

static void
paint (uint8_t *volume, const struct piece *piece, uint64_t from,
       uint64_t length)
{
  if (piece->bytes != NULL)
    memcpy (volume + piece->address + from, piece->bytes + from, length);
  else
    memset (volume + piece->address + from, 0, length);
}

static bool
strikes (uint64_t rate)
{
  return rate != 0 && one_in (rate);
}

static int64_t
latency (void)
{
  return (int64_t)below (strikes (weather.stalls) ? 5 * SECOND
                                                  : 2 * MILLISECOND);
}

static void
fail (int result)
{
  if (live.failure != 0)
    return;
  live.failure = result;
  for (size_t i = 0; i < unflushed.count; i++)
    if (unflushed.items[i].bytes != NULL)
      add_piece (&live.lost, unflushed.items[i].address,
                 unflushed.items[i].length, NULL);
}

void
volume_reset (uint64_t new_size)
{
  memset (visible, 0, size);
  memset (durable, 0, size);
  drop_pieces (&unflushed, unflushed.count);
  size = new_size;
  frame_count = 0;
  was_cut = false;
}

struct device *
volume_device (void)
{
  return &live;
}

int
volume_failure (void)
{
  return live.failure;
}

void
volume_damage (uint64_t address)
{
  const uint8_t bit = (uint8_t)(1 << below (8));

  visible[address] ^= bit;
  durable[address] ^= bit;
}

/* Images. */

static void
paint_image (const struct piece *piece, bool tears)
{
  add_piece (&undo, piece->address, piece->length,
             copy_of (durable + piece->address, piece->length));
  if (!tears)
    paint (durable, piece, 0, piece->length);
  for (uint64_t at = 0; tears && at < piece->length; at += SECTOR)
    if (one_in (2))
      paint (durable, piece, at, SECTOR);
}

void
image_take (void)
{
  /* All, none, all but one, a first part, or any. */
  const uint64_t style = below (6), chosen = below (unflushed.count + 1);

  for (size_t i = 0; i < unflushed.count; i++) {
    const bool keeps[] = { true,       false,      i != chosen,
                           i < chosen, one_in (2), one_in (2) };

    if (keeps[style] || (style >= 2 && one_in (4)))
      paint_image (&unflushed.items[i], !keeps[style]);
  }
}

void
image_damage_tables (void)
{
  uint64_t address =
      superblock_address (below (SUPERBLOCK_COPIES)) + below (SECTOR);

  if (frame_count > 0 && !one_in (4))
    address = frames[below (MIN (frame_count, RECENT_FRAMES))] +
              below (FRAME_HEADER_BYTES);
  add_piece (&undo, address, 1, copy_of (durable + address, 1));
  durable[address] ^= (uint8_t)(1 << below (8));
}

void
image_discard (void)
{
  for (size_t i = undo.count; i-- > 0;)
    paint (durable, &undo.items[i], 0, undo.items[i].length);
  drop_pieces (&undo, undo.count);
}

void
image_keep (void)
{
  fail (-EIO);
  drop_pieces (&undo, undo.count);
  drop_pieces (&unflushed, unflushed.count);
  was_cut = true;
}

/* Reads. */

static int
read_now (struct device *device, uint64_t address, void *buffer, size_t length)
{
  require (address % SECTOR == 0 && address + length <= size);
  memcpy (buffer, (device == &image ? durable : visible) + address, length);
  for (size_t i = 0; i < device->lost.count; i++)
    if (device->lost.items[i].address < address + length &&
        address < device->lost.items[i].address + device->lost.items[i].length)
      return -EIO;
  if (device == &image || !strikes (weather.read_errors))
    return 0;
  memset (buffer, '?', length);
  return one_in (2) ? -EIO : -ETIMEDOUT;
}

static void
enqueue (struct pending_read *read)
{
  struct pending_read **link = &live.reads;

  read->due = clock_monotonic () + latency ();
  while (*link != NULL && (*link)->due < read->due)
    link = &(*link)->next;
  read->next = *link;
  *link = read;
  pthread_cond_signal (&live.has_reads);
}

/* Returns false if the device keeps it a while longer. */
static bool
return_loan (struct pending_read *read)
{
  struct device_loan *loan = read->loan;
  const uint8_t *bytes = read->piece.bytes;

  if (read->result == -ETIMEDOUT && !read->was_overdue) {
    read->was_overdue = true;
    loan->done (loan, -EINPROGRESS);
    enqueue (read);
    return false;
  }
  for (size_t i = 0; i < loan->count; bytes += loan->parts[i++].iov_len)
    if (read->is_write)
      require (
          memcmp (loan->parts[i].iov_base, bytes, loan->parts[i].iov_len) == 0);
    else
      memcpy (loan->parts[i].iov_base, bytes, loan->parts[i].iov_len);
  loan->done (loan, read->result);
  return true;
}

static void *
answer_reads (void *unused)
{
  pthread_mutex_lock (&live.lock);
  while (live.reads != NULL || !live.is_closing) {
    struct pending_read *read = live.reads;

    if (read == NULL)
      pthread_cond_wait (&live.has_reads, &live.lock);
    else if (read->due > clock_monotonic ())
      clock_wait_until (&live.has_reads, &live.lock, read->due);
    else {
      live.reads = read->next;
      if (read->loan == NULL)
        read->done (read->context, read->piece.bytes, read->result);
      else if (!return_loan (read))
        continue;
      free (read->piece.bytes);
      free (read);
    }
  }
  pthread_mutex_unlock (&live.lock);
  return NULL;
}

static int
start_read (struct device *device, uint64_t address, size_t length,
            struct pending_read wanted)
{
  struct pending_read *read;

  /* Nothing could answer, so callers fall back on device_read. */
  if (device == &image || address + length > size || weather.is_starting)
    return -EIO;
  read = malloc (sizeof *read);
  *read = wanted;
  read->piece.bytes = malloc (length);
  read->result = read_now (device, address, read->piece.bytes, length);
  enqueue (read);
  return 0;
}

int
device_start_read (struct device *device, uint64_t address, size_t length,
                   device_read_done *done, void *context)
{
  return start_read (device, address, length,
                     (struct pending_read){ .done = done, .context = context });
}

static size_t
loan_length (const struct device_loan *loan)
{
  size_t length = 0;

  for (size_t i = 0; i < loan->count; i++)
    length += loan->parts[i].iov_len;
  return length;
}

/* The memory holds garbage until the loan is back. */
int
device_start_read_into (struct device *device, uint64_t address,
                        struct device_loan *loan)
{
  for (size_t i = 0; i < loan->count; i++)
    memset (loan->parts[i].iov_base, '!', loan->parts[i].iov_len);
  return start_read (device, address, loan_length (loan),
                     (struct pending_read){ .loan = loan });
}

int
device_read (struct device *device, uint64_t address, void *buffer,
             size_t length)
{
  const int result = read_now (device, address, buffer, length);

  scheduler_sleep (latency ());
  return result;
}

/* Writes. */

static void
submit (uint64_t address, uint8_t *bytes, uint64_t length)
{
  require (address % SECTOR == 0 && length % SECTOR == 0 &&
           address + length <= size);
  if (live.failure != 0) {
    if (bytes != NULL)
      add_piece (&live.lost, address, length, bytes);
    return;
  }
  add_piece (&unflushed, address, length, bytes);
  paint (visible, &unflushed.items[unflushed.count - 1], 0, length);
  if (strikes (weather.write_errors))
    fail (-EIO);
  weather.at_request ();
}

void *
device_buffer (struct device *device, size_t length)
{
  return malloc (length);
}

void
device_start_write (struct device *device, uint64_t address, void *buffer,
                    size_t length)
{
  require (device == &live);
  if (live.failure == 0 && memcmp (buffer, "MFfr", 4) == 0)
    frames[frame_count++ % RECENT_FRAMES] = address;
  submit (address, buffer, length);
}

int
device_start_write_from (struct device *device, uint64_t address,
                         struct device_loan *loan)
{
  const size_t length = loan_length (loan);
  uint8_t *copy = malloc (length), *to = copy;

  for (size_t i = 0; i < loan->count; i++)
    to = mempcpy (to, loan->parts[i].iov_base, loan->parts[i].iov_len);
  if (live.borrows) {
    struct pending_read *write = malloc (sizeof *write);

    *write = (struct pending_read){ .loan = loan,
                                    .is_write = true,
                                    .piece.bytes = copy_of (copy, length) };
    enqueue (write);
  }
  submit (address, copy, length);
  return !live.borrows;
}

void
device_start_trim (struct device *device, uint64_t address, uint64_t length)
{
  submit (address, NULL, length);
}

void
device_start_reserve (struct device *device, uint64_t address, size_t length)
{
  live.is_short = weather.is_host_full;
  if (!live.is_short)
    submit (address, NULL, length);
}

bool
device_is_short (struct device *device)
{
  return device->is_short;
}

int
device_flush (struct device *device)
{
  const uint64_t covered = live.flushed + unflushed.count;

  scheduler_sleep (latency ());
  if (live.failure == 0)
    weather.at_request ();
  if (strikes (weather.write_errors))
    fail (-EIO);
  if (live.failure != 0 || weather.ignores_flushes || covered <= live.flushed)
    return live.failure;
  for (size_t i = 0; i < covered - live.flushed; i++)
    paint (durable, &unflushed.items[i], 0, unflushed.items[i].length);
  drop_pieces (&unflushed, covered - live.flushed);
  live.flushed = covered;
  return 0;
}

int
device_flush_range (struct device *device, uint64_t address, uint64_t length)
{
  return device_flush (device);
}

int
device_wait_for_room (struct device *device)
{
  return one_in (64) ? device_flush (device) : device->failure;
}

int
device_drain (struct device *device)
{
  scheduler_sleep (latency ());
  return device->failure;
}

/* The rest. */

int
device_open (struct device **device, const struct device_config *config,
             struct error *error)
{
  *device = config->read_only ? &image : &live;
  if (config->read_only)
    return 0;
  if (was_cut)
    memcpy (visible, durable, size);
  was_cut = false;
  free (live.lost.items); /* The power may be cut after the close. */
  live = (struct device){ .borrows = one_in (2),
                          .lock = PTHREAD_MUTEX_INITIALIZER };
  return -pthread_create (&live.reader, NULL, answer_reads, NULL);
}

void
device_close (struct device *device)
{
  if (device == &image)
    return;
  pthread_mutex_lock (&live.lock);
  live.is_closing = true;
  pthread_cond_signal (&live.has_reads);
  pthread_mutex_unlock (&live.lock);
  pthread_join (live.reader, NULL);
  drop_pieces (&live.lost, live.lost.count);
  free (live.lost.items);
  live.lost = (struct pieces){ 0 };
}

uint64_t
device_size (struct device *device)
{
  return size;
}

int
device_grow (struct device *device, uint64_t new_size, struct error *error)
{
  require (new_size <= VOLUME_LIMIT);
  size = MAX (size, new_size);
  return 0;
}

int
device_failure (struct device *device)
{
  return device->failure;
}

void
device_set_owner (struct device *device, uint64_t owner)
{
}

void
device_count (struct device *device, struct device_counters *counters)
{
  *counters = (struct device_counters){ 0 };
}

const char *
device_path (struct device *device)
{
  return "in a simulation";
}

void
device_begin_sharing (struct device *device)
{
}

void
device_end_sharing (struct device *device)
{
}
