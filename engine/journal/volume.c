/* The journal's writes: frames, the zone table and the superblock. */

#include <errno.h>

#include "engine/base/array.h"
#include "engine/base/random.h"
#include "engine/journal/internal.h"

#define ZONE_TABLE_SECTOR (4 * KIB)
#define LOG_RESERVATION (256 * KIB)

uint64_t
chain_take_zone (struct journal *journal, struct chain *chain, uint32_t zone)
{
  if (array_reserve (&chain->zones, &chain->zone_capacity,
                     chain->zone_count + 1, sizeof zone) < 0)
    return 0;
  zone = space_take_zone (journal->space, zone,
                          chain == &journal->log ? ZONE_LOG : ZONE_CHECKPOINT);
  if (zone == NO_ZONE)
    return 0;
  chain->zones[chain->zone_count++] = zone;
  return geometry_zone_address (&journal->space->geometry, zone);
}

void
chain_return_zones (struct journal *journal, struct chain *chain, size_t count)
{
  if (count == 0)
    return;
  for (size_t i = 0; i < count; i++)
    space_return_zone (journal->space, chain->zones[i]);
  chain->zone_count -= count;
  memmove (chain->zones, chain->zones + count,
           chain->zone_count * sizeof *chain->zones);
}

static uint64_t
take_next_zone (struct journal *journal, struct chain *chain)
{
  uint64_t address = 0;

  if (chain == &journal->log || room_for_checkpoint (journal))
    address = chain_take_zone (journal, chain, NO_ZONE);
  /* A write that was given up may have left dirty pages there. */
  if (address != 0)
    cache_forget (journal->cache, address, journal->space->geometry.zone_size);
  /* Recovery looks for later commits in the zones that the table names. */
  journal_write_zone_table (journal);
  return address;
}

int
chain_begin (struct journal *journal, struct chain *chain)
{
  chain->position =
      (struct chain_start){ .address = take_next_zone (journal, chain),
                            .secret = random_token (),
                            .sequence = 1 };
  chain->commit = 1;
  return chain->position.address != 0 ? 0 : -ENOSPC;
}

static uint32_t
records_that_fit (const uint8_t *records, size_t length, size_t room)
{
  size_t used = 0;

  if (length <= room)
    return (uint32_t)length;
  while (used + record_length (records + used) <= room)
    used += record_length (records + used);
  return (uint32_t)used;
}

static int
submit_frame (struct journal *journal, struct chain *chain, struct frame *frame,
              bool leaves_zone)
{
  const uint64_t address = chain->position.address;
  const size_t size = frame_bytes (frame->length);
  const int result = device_wait_for_room (journal->device);
  uint8_t *buffer;

  if (result < 0)
    return result;
  if (frame->is_last && chain != &journal->log)
    frame->next_address = 0;
  else if (!leaves_zone)
    frame->next_address = address + size;
  else {
    pthread_mutex_lock (journal->lock);
    frame->next_address = take_next_zone (journal, chain);
    pthread_mutex_unlock (journal->lock);
    if (frame->next_address == 0)
      return -ENOSPC;
  }
  buffer = device_buffer (journal->device, size);
  if (buffer == NULL)
    return -ENOMEM;
  frame_encode (&chain->position, frame, buffer);
  device_start_write (journal->device, address, buffer, size);
  if (frame->is_last)
    chain->commit = chain->position.sequence;
  return 0;
}

int64_t
chain_append (struct journal *journal, struct chain *chain,
              const struct records *records, bool ends_commit)
{
  const uint64_t zone_size = journal->space->geometry.zone_size;
  struct frame frame = { .owner = journal->superblock.owner,
                         .records = records->bytes };
  size_t left = records->length;
  int64_t written = 0;

  if (records->is_broken)
    return -ENOMEM;
  for (;;) {
    const uint64_t zone_room =
        zone_size - (chain->position.address - HEADER_BYTES) % zone_size;
    int result;

    frame.commit = chain->commit;
    frame.length = records_that_fit (
        frame.records, left, MIN (zone_room, FRAME_LIMIT) - FRAME_HEADER_BYTES);
    left -= frame.length;
    frame.is_last = ends_commit && left == 0;
    result = submit_frame (journal, chain, &frame,
                           frame_bytes (frame.length) == zone_room ||
                               (left > 0 && zone_room <= FRAME_LIMIT));
    if (result < 0)
      return result;
    written += (int64_t)frame_bytes (frame.length);
    if (left == 0)
      return written;
    frame.records += frame.length;
  }
}

void
volume_reserve_log (struct journal *journal)
{
  const uint64_t zone_size = journal->space->geometry.zone_size;
  const uint64_t position = journal->log.position.address;
  const uint64_t end =
      position +
      MIN (LOG_RESERVATION, zone_size - (position - HEADER_BYTES) % zone_size);
  uint64_t from = journal->reserved_end;

  if (from < position || from > end || device_is_short (journal->device))
    from = position;
  if (from < end && from <= position + LOG_RESERVATION / 2) {
    device_start_reserve (journal->device, from, end - from);
    journal->reserved_end = end;
  }
}

void
journal_write_zone_table (struct journal *journal)
{
  struct space *space = journal->space;
  uint64_t first, length;
  uint8_t *buffer;

  if (space->changed_first == NO_ZONE || !journal->is_running)
    return;
  first = round_down (space->changed_first, ZONE_TABLE_SECTOR);
  length = round_up (space->changed_end, ZONE_TABLE_SECTOR) - first;
  buffer = device_buffer (journal->device, length);
  if (buffer == NULL) {
    journal_fail (journal, -ENOMEM);
    return;
  }
  for (uint64_t i = 0; i < length; i++)
    buffer[i] = first + i < space->geometry.zone_count
                    ? space_zone_label (space, (uint32_t)(first + i))
                    : (uint8_t)ZONE_FREE;
  device_start_write (journal->device, ZONE_TABLE_ADDRESS + first, buffer,
                      length);
  space->changed_first = NO_ZONE;
  space->changed_end = 0;
}

int
volume_read_header (struct journal *journal, uint8_t **header)
{
  int result;

  *header = malloc (HEADER_BYTES);
  if (*header == NULL)
    return -ENOMEM;
  result = device_read (journal->device, 0, *header, HEADER_BYTES);
  if (result == -EIO) {
    /* A bad sector costs only itself, and then looks like any other damage. */
    result = -EIO;
    for (uint64_t at = 0; at < HEADER_BYTES; at += SUPERBLOCK_BYTES)
      if (device_read (journal->device, at, *header + at, SUPERBLOCK_BYTES) ==
          0)
        result = 0;
      else
        memset (*header + at, ZONE_LOG, SUPERBLOCK_BYTES);
  }
  return result;
}

/* A server other than the plugin may have let a second manager in. */
static bool
has_other_owner (struct journal *journal)
{
  uint8_t bytes[SUPERBLOCK_BYTES];
  struct superblock found;

  return device_read (journal->device, superblock_address (0), bytes,
                      sizeof bytes) == 0 &&
         superblock_decode (&found, bytes, NULL) == 0 &&
         found.volume_id == journal->superblock.volume_id &&
         found.generation >= journal->superblock.generation &&
         found.owner != journal->superblock.owner;
}

int
volume_write_superblock (struct journal *journal,
                         const struct superblock *superblock)
{
  struct superblock next = *superblock;

  if (journal->is_running && has_other_owner (journal))
    return -ESTALE;
  next.generation++;
  /* The copy that counts goes last, so that a sound one exists throughout. */
  for (unsigned step = 1; step <= SUPERBLOCK_COPIES; step++) {
    const unsigned copy = (journal->newest_copy + step) % SUPERBLOCK_COPIES;
    uint8_t *buffer = device_buffer (journal->device, SUPERBLOCK_BYTES);
    int result;

    if (buffer == NULL)
      return -ENOMEM;
    superblock_encode (&next, buffer);
    device_start_write (journal->device, superblock_address (copy), buffer,
                        SUPERBLOCK_BYTES);
    result = device_flush (journal->device);
    if (result < 0)
      return result;
  }
  pthread_mutex_lock (journal->lock);
  journal->superblock = next;
  pthread_mutex_unlock (journal->lock);
  return 0;
}
