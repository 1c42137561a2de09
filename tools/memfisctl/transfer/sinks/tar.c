/* Writes a tree as a tar stream; see pax.h.  libarchive only compresses.
 *
 * A header cannot be taken back, and must have the file's holes and checksum.
 * So a file of several chunks is read twice.
 */

#include "tools/memfisctl/transfer/copy.h"

#include <archive.h>
#include <archive_entry.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "engine/base/checksum.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/transfer/local.h"
#include "tools/memfisctl/transfer/pax.h"

#define WRITE_SIZE (64 * 1024)
#define REFUSED (-1)

struct tar_sink {
  struct sink sink;
  struct output output;
  struct archive *archive;
  struct text head, runs, map;
  struct seal seal;
};

/* What one reading of a file finds.  Runs are whole blocks, since GNU tar pads
 * each one: zeros from the holes fill them up.
 */
struct reading {
  bool writes;
  uint64_t run_start, end, run_count;
  uint64_t bytes;
  uint32_t sum;
};

static bool
stop (struct tar_sink *self)
{
  const int code = archive_errno (self->archive);
  const char *why = archive_error_string (self->archive);

  if (code > 0 || why == NULL)
    why = code > 0 ? strerror (code) : "a file changed while it was read";
  copy_refuse (self->sink.copy, self->output.name, why);
  self->sink.copy->stopped = true;
  return false;
}

static la_ssize_t
write_block (struct archive *archive, void *context, const void *data,
             size_t length)
{
  const struct tar_sink *self = context;
  ssize_t written;

  /* An archive that was cut short must not get the mark of a proper end. */
  if (self->sink.copy->stopped)
    return -1;
  written = write (self->output.fd, data, length);
  if (written < 0)
    archive_set_error (archive, errno, "cannot write");
  return written;
}

static bool
write_bytes (struct tar_sink *self, const void *data, size_t length)
{
  return length == 0 ||
         archive_write_data (self->archive, data, length) == (la_ssize_t)length;
}

static bool
take_bytes (struct tar_sink *self, struct reading *reading, const void *data,
            size_t length)
{
  reading->sum = checksum_extend (reading->sum, data, length);
  reading->bytes += length;
  reading->end += length;
  return !reading->writes || write_bytes (self, data, length);
}

static void
add_line (struct text *text, uint64_t number)
{
  char line[24];

  text_add (text, line,
            (size_t)snprintf (line, sizeof line, "%" PRIu64 "\n", number));
}

static void
end_run (struct tar_sink *self, struct reading *reading)
{
  add_line (&self->runs, reading->run_start);
  add_line (&self->runs, reading->end - reading->run_start);
  reading->run_count++;
}

static bool
take_chunk (struct tar_sink *self, struct reading *reading,
            const struct chunk *chunk)
{
  const uint64_t run_end = round_up (reading->end, TAR_BLOCK);
  const uint64_t start = round_down (chunk->offset, TAR_BLOCK);

  if (start > run_end) {
    if (!take_bytes (self, reading, content_zeros (), run_end - reading->end))
      return false;
    if (reading->end > reading->run_start)
      end_run (self, reading);
    reading->run_start = reading->end = start;
  }
  return take_bytes (self, reading, content_zeros (),
                     chunk->offset - reading->end) &&
         take_bytes (self, reading, chunk->data, chunk->length);
}

/* Leaves the last chunk in CHUNK, and tells in *IS_ONLY whether it was the
 * first, too.
 */
static bool
read_content (struct tar_sink *self, struct content *content,
              struct reading *reading, struct chunk *chunk, bool *is_only)
{
  self->runs.length = 0;
  for (*is_only = true;; *is_only = false) {
    if (content_next (content, chunk) < 0 || !take_chunk (self, reading, chunk))
      return false;
    if (chunk->is_last)
      return true;
  }
}

static bool
pad (struct tar_sink *self, struct reading *reading)
{
  return take_bytes (self, reading, content_zeros (),
                     -reading->bytes % TAR_BLOCK);
}

/* A sparse file's data starts with its map, whose sum is checked apart, since
 * it is known only at the end.
 */
static void
make_map (struct tar_sink *self, struct reading *reading)
{
  end_run (self, reading);
  add_line (&self->map, reading->run_count);
  text_add (&self->map, self->runs.bytes, self->runs.length);
  text_pad (&self->map);
}

static bool
write_head (struct tar_sink *self, const struct item *item, uint64_t bytes,
            uint32_t sum)
{
  self->seal.data_sum = sum;
  self->seal.map_sum = checksum_extend (0, self->map.bytes, self->map.length);
  self->seal.map_bytes = self->map.length;
  pax_encode (&self->head, item, self->map.length + bytes, &self->seal);
  return write_bytes (self, self->head.bytes, self->head.length) &&
         write_bytes (self, self->map.bytes, self->map.length);
}

static bool
add_file (struct tar_sink *self, struct item item)
{
  struct reading survey = { 0 }, writing = { .writes = true };
  struct chunk last;
  uint64_t bytes;
  bool is_only;

  if (!read_content (self, item.content, &survey, &last, &is_only))
    return false;
  item.stat.size = survey.end;
  bytes = survey.bytes;
  if (bytes < survey.end)
    make_map (self, &survey);
  pad (self, &survey);
  if (!is_only)
    item.content->rewind (item.content);
  if (!write_head (self, &item, bytes, survey.sum) ||
      !(is_only
            ? take_chunk (self, &writing, &last)
            : read_content (self, item.content, &writing, &last, &is_only)) ||
      !pad (self, &writing) || writing.sum != survey.sum ||
      writing.end != survey.end || writing.bytes != survey.bytes) {
    if (archive_error_string (self->archive) == NULL &&
        !self->sink.copy->stopped)
      fail ("stopped at %.*s", MEMFIS_PATH_MAX, item.path);
    return stop (self);
  }
  copy_count (self->sink.copy, item.stat.mode, item.stat.size);
  return true;
}

static bool
add (struct sink *sink, const struct item *item)
{
  struct tar_sink *self = (struct tar_sink *)sink;

  self->map.length = 0;
  if (S_ISSOCK (item->stat.mode)) {
    copy_refuse (sink->copy, item->path,
                 "skipped, since tar cannot hold a socket");
    return false;
  }
  if (item->content != NULL)
    return add_file (self, *item);
  if (!write_head (self, item, 0, 0))
    return stop (self);
  if (*item->path != '\0')
    copy_count (sink->copy, item->stat.mode, 0);
  return true;
}

static void
finish (struct sink *sink)
{
  struct tar_sink *self = (struct tar_sink *)sink;

  if (!sink->copy->stopped &&
      (!write_bytes (self, content_zeros (), 2 * TAR_BLOCK) ||
       archive_write_close (self->archive) != ARCHIVE_OK))
    stop (self);
  archive_write_free (self->archive);
  if (!output_close (&self->output, !sink->copy->stopped) &&
      !sink->copy->stopped)
    sink->copy->failures++;
  free (self->head.bytes);
  free (self->runs.bytes);
  free (self->map.bytes);
  free (self);
}

static int
filter_for (const char *name)
{
  static const struct {
    const char *suffixes;
    int filter;
  } filters[] = {
    { " gz tgz ", ARCHIVE_FILTER_GZIP },
    { " bz2 tbz tbz2 ", ARCHIVE_FILTER_BZIP2 },
    { " xz txz ", ARCHIVE_FILTER_XZ },
    { " zst tzst zstd ", ARCHIVE_FILTER_ZSTD },
    { " 7z ar br bz cab cpio gzip iso jar lz lz4 lzma lzo rar taz tlz z zip ",
      REFUSED },
  };
  const char *dot = strrchr (name, '.');
  char suffix[16];

  if (dot == NULL ||
      snprintf (suffix, sizeof suffix, " %s ", dot + 1) >= (int)sizeof suffix)
    return ARCHIVE_FILTER_NONE;
  for (size_t i = 0; i < ARRAY_LENGTH (filters); i++)
    if (strcasestr (filters[i].suffixes, suffix) != NULL)
      return filters[i].filter;
  return ARCHIVE_FILTER_NONE;
}

static bool
start_stream (struct tar_sink *self, int filter)
{
  struct archive_entry *entry = must (archive_entry_new ());
  struct archive *archive = self->archive;
  bool is_started;

  archive_entry_set_filetype (entry, AE_IFREG);
  is_started =
      archive_write_set_format_raw (archive) >= ARCHIVE_WARN &&
      archive_write_add_filter (archive, filter) >= ARCHIVE_WARN &&
      archive_write_set_bytes_per_block (archive, WRITE_SIZE) >= ARCHIVE_WARN &&
      archive_write_set_bytes_in_last_block (archive, 1) >= ARCHIVE_WARN &&
      archive_write_open (archive, self, NULL, write_block, NULL) >=
          ARCHIVE_WARN &&
      archive_write_header (archive, entry) >= ARCHIVE_WARN;
  archive_entry_free (entry);
  return is_started;
}

bool
sink_open_tar (struct copy *copy, const char *name)
{
  const int filter = filter_for (name);
  struct tar_sink *self;

  if (filter == REFUSED) {
    fail ("%s: export writes .tar, or that with .gz, .bz2, .xz or .zst", name);
    return false;
  }
  self = must (calloc (1, sizeof *self));
  if (!output_open (&self->output, name, DEFFILEMODE)) {
    free (self);
    return false;
  }
  self->sink = (struct sink){ .add = add, .finish = finish, .copy = copy };
  self->archive = must (archive_write_new ());
  if (!start_stream (self, filter)) {
    stop (self);
    finish (&self->sink);
    return false;
  }
  copy->sink = &self->sink;
  return true;
}
