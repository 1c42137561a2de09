#include "tools/memfisctl/transfer/sources/unpack.h"

#include <archive.h>
#include <errno.h>
#include <isa-l/igzip_lib.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/size.h"
#include "tools/memfisctl/output/message.h"

/* Small enough to stay in the processor's cache. */
#define READ_SIZE (128 * KIB)
#define GZIP_MAGIC "\x1f\x8b\x08"

struct unpacker {
  int fd;
  uint64_t position;
  bool is_started;
  struct archive *archive;   /* NULL for gzip. */
  struct inflate_state gzip; /* Has the unread part of INPUT for both. */
  uint8_t input[READ_SIZE];
};

struct unpacker *
unpacker_new (int fd)
{
  struct unpacker *unpacker = must (calloc (1, sizeof *unpacker));

  unpacker->fd = fd;
  isal_inflate_init (&unpacker->gzip);
  return unpacker;
}

void
unpacker_free (struct unpacker *unpacker)
{
  archive_read_free (unpacker->archive);
  free (unpacker);
}

uint64_t
unpacker_position (const struct unpacker *unpacker)
{
  return unpacker->position;
}

/* If all was used, reads at least LEAST bytes, or to the end. */
static bool
refill (struct unpacker *unpacker, size_t least)
{
  struct inflate_state *state = &unpacker->gzip;
  ssize_t got = 1;

  if (state->avail_in > 0)
    return true;
  state->next_in = unpacker->input;
  while (state->avail_in < least && got > 0) {
    got = read (unpacker->fd, unpacker->input + state->avail_in,
                READ_SIZE - state->avail_in);
    state->avail_in += (uint32_t)MAX (got, 0);
  }
  unpacker->position += state->avail_in;
  return got >= 0;
}

static la_ssize_t
give_input (struct archive *archive, void *context, const void **data)
{
  struct unpacker *unpacker = context;
  la_ssize_t length;

  if (!refill (unpacker, 1)) {
    archive_set_error (archive, errno, "%s", strerror (errno));
    return -1;
  }
  *data = unpacker->gzip.next_in;
  length = unpacker->gzip.avail_in;
  unpacker->gzip.avail_in = 0;
  return length;
}

static bool
start (struct unpacker *unpacker)
{
  struct archive_entry *entry;
  struct archive *archive;

  unpacker->is_started = true;
  unpacker->gzip.crc_flag = ISAL_GZIP;
  if (!refill (unpacker, strlen (GZIP_MAGIC)))
    return false;
  if (memcmp (unpacker->input, GZIP_MAGIC, strlen (GZIP_MAGIC)) == 0)
    return true;
  archive = unpacker->archive = must (archive_read_new ());
  archive_read_support_format_raw (archive);
  archive_read_support_filter_bzip2 (archive);
  archive_read_support_filter_compress (archive);
  archive_read_support_filter_lz4 (archive);
  archive_read_support_filter_lzip (archive);
  archive_read_support_filter_lzma (archive);
  archive_read_support_filter_xz (archive);
  archive_read_support_filter_zstd (archive);
  return archive_read_open (archive, unpacker, NULL, give_input, NULL) ==
             ARCHIVE_OK &&
         archive_read_next_header (archive, &entry) == ARCHIVE_OK;
}

/* A gzip file may be several, end to end, and may be padded with zeros. */
static ssize_t
inflate (struct unpacker *unpacker, char *buffer, size_t length,
         const char **why)
{
  struct inflate_state *state = &unpacker->gzip;

  state->next_out = (uint8_t *)buffer;
  state->avail_out = (uint32_t)length;
  while (state->avail_out > 0) {
    const uint32_t room = state->avail_out;
    bool has_input;

    if (!refill (unpacker, 1))
      return -1;
    has_input = state->avail_in > 0;
    if (state->block_state == ISAL_BLOCK_FINISH) {
      if (!has_input || *state->next_in == 0)
        break;
      isal_inflate_reset (state);
      state->crc_flag = ISAL_GZIP;
    }
    if (isal_inflate (state) != ISAL_DECOMP_OK)
      *why = "Damaged gzip data";
    else if (!has_input && state->avail_out == room &&
             state->block_state != ISAL_BLOCK_FINISH)
      *why = "Truncated gzip data";
    if (*why != NULL)
      return -1;
  }
  return (ssize_t)(length - state->avail_out);
}

static ssize_t
read_filtered (struct archive *archive, char *buffer, size_t length)
{
  size_t done = 0;
  la_ssize_t got = 1;

  while (done < length &&
         (got = archive_read_data (archive, buffer + done, length - done)) > 0)
    done += (size_t)got;
  return got < 0 ? -1 : (ssize_t)done;
}

ssize_t
unpacker_read (struct unpacker *unpacker, char *buffer, size_t length,
               const char **why)
{
  ssize_t result = -1;

  *why = NULL;
  if (unpacker->is_started || start (unpacker))
    result = unpacker->archive != NULL
                 ? read_filtered (unpacker->archive, buffer, length)
                 : inflate (unpacker, buffer, length, why);
  if (result < 0 && *why == NULL)
    *why = unpacker->archive != NULL ? archive_error_string (unpacker->archive)
                                     : strerror (errno);
  if (result < 0 && *why == NULL)
    *why = "Damaged compressed data";
  return result;
}
