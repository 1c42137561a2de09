#include "engine/journal/chain.h"

#include <errno.h>
#include <stdlib.h>

#include "engine/base/bytes.h"
#include "engine/base/checksum.h"

#define WINDOW_BYTES FRAME_LIMIT
#define FLAG_LAST 1U

enum {
  AT_MAGIC = 0,
  AT_CHECKSUM = 4,
  AT_SEQUENCE = 8,
  AT_COMMIT = 16,
  AT_NEXT = 24,
  AT_OWNER = 32,
  AT_PREVIOUS = 40,
  AT_LENGTH = 44,
  AT_FLAGS = 48,
};

static const char magic[4] = "MFfr";

static uint32_t
frame_checksum (uint64_t secret, const uint8_t *bytes, uint32_t length)
{
  uint8_t seed[8];

  store_le64 (seed, secret);
  return checksum_extend (checksum_extend (0, seed, sizeof seed),
                          bytes + AT_SEQUENCE,
                          FRAME_HEADER_BYTES - AT_SEQUENCE + (size_t)length);
}

static void
step_past (struct chain_start *position, const uint8_t *bytes)
{
  position->address = load_le64 (bytes + AT_NEXT);
  position->sequence++;
  position->previous_checksum = load_le32 (bytes + AT_CHECKSUM);
}

void
frame_encode (struct chain_start *position, const struct frame *frame,
              uint8_t *bytes)
{
  const size_t used = FRAME_HEADER_BYTES + (size_t)frame->length;

  memcpy (bytes + AT_MAGIC, magic, sizeof magic);
  store_le64 (bytes + AT_SEQUENCE, position->sequence);
  store_le64 (bytes + AT_COMMIT, frame->commit);
  store_le64 (bytes + AT_NEXT, frame->next_address);
  store_le64 (bytes + AT_OWNER, frame->owner);
  store_le32 (bytes + AT_PREVIOUS, position->previous_checksum);
  store_le32 (bytes + AT_LENGTH, frame->length);
  store_le64 (bytes + AT_FLAGS, frame->is_last ? FLAG_LAST : 0);
  if (frame->length > 0)
    memcpy (bytes + FRAME_HEADER_BYTES, frame->records, frame->length);
  memset (bytes + used, 0, frame_bytes (frame->length) - used);
  store_le32 (bytes + AT_CHECKSUM,
              frame_checksum (position->secret, bytes, frame->length));
  step_past (position, bytes);
}

static uint64_t
zone_end (const struct geometry *geometry, uint64_t address)
{
  return geometry_zone_address (geometry,
                                geometry_zone_of (geometry, address) + 1);
}

/* Makes the window hold LENGTH bytes from ADDRESS, all in one zone. */
static int
fill_window (struct chain_reader *reader, uint64_t address, size_t length)
{
  const uint64_t end =
      MIN (address + WINDOW_BYTES, zone_end (reader->geometry, address));
  int result;

  if (address >= reader->window_address &&
      address + length <= reader->window_end)
    return 0;
  if (reader->window == NULL)
    reader->window = malloc (WINDOW_BYTES);
  if (reader->window == NULL)
    return -ENOMEM;
  reader->window_address = address;
  reader->window_end = end;
  result =
      reader->read (reader->context, address, reader->window, end - address);
  /* A bad sector further on need not concern this frame. */
  if (result == -EIO) {
    reader->window_end = address + length;
    result = reader->read (reader->context, address, reader->window, length);
  }
  if (result < 0)
    reader->window_end = address;
  return result;
}

/* Returns 1 with BYTES if a frame of this chain lies at ADDRESS. */
static int
find_frame (struct chain_reader *reader, uint64_t address,
            const uint8_t **bytes)
{
  uint32_t length;
  int result;

  if (address < HEADER_BYTES || address >= geometry_bytes (reader->geometry) ||
      address % FRAME_ALIGNMENT != 0)
    return 0;
  result = fill_window (reader, address, FRAME_ALIGNMENT);
  if (result < 0)
    return result;
  *bytes = reader->window + (address - reader->window_address);
  length = load_le32 (*bytes + AT_LENGTH);
  if (memcmp (*bytes + AT_MAGIC, magic, sizeof magic) != 0 ||
      frame_bytes (length) >
          MIN (FRAME_LIMIT, zone_end (reader->geometry, address) - address))
    return 0;
  result = fill_window (reader, address, frame_bytes (length));
  if (result < 0)
    return result;
  *bytes = reader->window + (address - reader->window_address);
  return load_le32 (*bytes + AT_LENGTH) == length &&
         load_le32 (*bytes + AT_CHECKSUM) ==
             frame_checksum (reader->position.secret, *bytes, length);
}

int
chain_read (struct chain_reader *reader, struct frame *frame)
{
  struct chain_start *position = &reader->position;
  const uint8_t *bytes = NULL;
  const int result = find_frame (reader, position->address, &bytes);

  if (result <= 0)
    return result;
  if (load_le64 (bytes + AT_SEQUENCE) != position->sequence ||
      position->sequence == UINT64_MAX ||
      load_le32 (bytes + AT_PREVIOUS) != position->previous_checksum)
    return 0;
  *frame = (struct frame){
    .sequence = position->sequence,
    .commit = load_le64 (bytes + AT_COMMIT),
    .next_address = load_le64 (bytes + AT_NEXT),
    .owner = load_le64 (bytes + AT_OWNER),
    .is_last = (load_le64 (bytes + AT_FLAGS) & FLAG_LAST) != 0,
    .records = bytes + FRAME_HEADER_BYTES,
    .length = load_le32 (bytes + AT_LENGTH),
  };
  step_past (position, bytes);
  return 1;
}

int
chain_search_zone (struct chain_reader *reader, uint32_t zone,
                   struct chain_search *search)
{
  const uint64_t missing = reader->position.sequence;
  const uint64_t end = geometry_zone_address (reader->geometry, zone + 1);

  for (uint64_t address = geometry_zone_address (reader->geometry, zone);
       address < end; address += FRAME_ALIGNMENT) {
    const uint8_t *bytes = NULL;
    const int result = find_frame (reader, address, &bytes);
    uint64_t sequence;

    if (result < 0 && result != -EIO)
      return result;
    sequence = result > 0 ? load_le64 (bytes + AT_SEQUENCE) : 0;
    if (sequence <= missing)
      continue;
    if (load_le64 (bytes + AT_COMMIT) > missing)
      search->found_later_commit = true;
    if (search->resume.address == 0 || sequence < search->resume.sequence)
      search->resume = (struct chain_start){
        .address = address,
        .secret = reader->position.secret,
        .sequence = sequence,
        .previous_checksum = load_le32 (bytes + AT_PREVIOUS),
      };
  }
  return 0;
}

void
chain_reader_destroy (struct chain_reader *reader)
{
  free (reader->window);
  reader->window = NULL;
  reader->window_end = reader->window_address = 0;
}
