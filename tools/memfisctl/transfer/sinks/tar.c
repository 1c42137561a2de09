/* Writes a tree as a tar stream in pax form.
 *
 * A header cannot be taken back, and must list the file's holes.  So a file of
 * several chunks is read twice: first to find its holes and any damage.
 */

#include "tools/memfisctl/transfer/copy.h"

#include <archive.h>
#include <archive_entry.h>
#include <errno.h>
#include <locale.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "engine/base/clock.h"
#include "tools/memfisctl/transfer/local.h"
#include "tools/memfisctl/output/message.h"

#define WRITE_SIZE (64 * 1024)

struct tar_sink {
  struct sink sink;
  struct output output;
  struct archive *archive;
  struct archive_entry *entry;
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

static void
describe (struct archive_entry *entry, const struct item *item)
{
  const struct timespec atime = clock_to_timespec (item->stat.atime);
  const struct timespec mtime = clock_to_timespec (item->stat.mtime);

  archive_entry_clear (entry);
  archive_entry_copy_pathname (entry, item->path);
  archive_entry_set_mode (entry, item->stat.mode);
  archive_entry_set_uid (entry, item->stat.uid);
  archive_entry_set_gid (entry, item->stat.gid);
  archive_entry_set_rdev (entry, item->stat.rdev);
  archive_entry_set_atime (entry, atime.tv_sec, atime.tv_nsec);
  archive_entry_set_mtime (entry, mtime.tv_sec, mtime.tv_nsec);
  archive_entry_set_size (
      entry, item->content != NULL ? (la_int64_t)item->stat.size : 0);
  if (item->link != NULL)
    archive_entry_copy_hardlink (entry, item->link);
  else if (S_ISLNK (item->stat.mode))
    archive_entry_copy_symlink (entry, item->target);
  for (size_t i = 0; i < item->xattr_count; i++)
    archive_entry_xattr_add_entry (entry, item->xattrs[i].name,
                                   item->xattrs[i].value,
                                   item->xattrs[i].length);
}

/* The first reading.  It leaves the last chunk in CHUNK. */
static bool
survey (struct archive_entry *entry, struct content *content,
        struct chunk *chunk, uint64_t *data_bytes)
{
  do {
    if (content_next (content, chunk) < 0)
      return false;
    *data_bytes += chunk->length;
    archive_entry_sparse_add_entry (entry, (la_int64_t)chunk->offset,
                                    (la_int64_t)chunk->length);
  } while (!chunk->is_last);
  if (*data_bytes == chunk->offset + chunk->length)
    archive_entry_sparse_clear (entry);
  return true;
}

static bool
write_bytes (struct tar_sink *self, const void *data, size_t length)
{
  return length == 0 ||
         archive_write_data (self->archive, data, length) == (la_ssize_t)length;
}

/* libarchive wants holes as zeros, and drops them. */
static bool
write_chunk (struct tar_sink *self, uint64_t position,
             const struct chunk *chunk)
{
  for (; position < chunk->offset; position += CHUNK_LIMIT)
    if (!write_bytes (self, content_zeros (),
                      MIN (chunk->offset - position, CHUNK_LIMIT)))
      return false;
  return write_bytes (self, chunk->data, chunk->length);
}

/* The second reading, which must find as much data as the first. */
static bool
write_again (struct tar_sink *self, struct content *content,
             uint64_t data_bytes)
{
  struct chunk chunk = { 0 };

  content->rewind (content);
  while (!chunk.is_last) {
    const uint64_t position = chunk.offset + chunk.length;

    if (content_next (content, &chunk) < 0 ||
        !write_chunk (self, position, &chunk))
      return false;
    data_bytes -= chunk.length;
  }
  return data_bytes == 0;
}

static bool
add (struct sink *sink, const struct item *item)
{
  struct tar_sink *self = (struct tar_sink *)sink;
  struct chunk last = { 0 };
  uint64_t data_bytes = 0;

  if (*item->path == '\0')
    return true;
  if (S_ISSOCK (item->stat.mode)) {
    copy_refuse (sink->copy, item->path,
                 "skipped, since tar cannot hold a socket");
    return false;
  }
  describe (self->entry, item);
  if (item->content != NULL &&
      !survey (self->entry, item->content, &last, &data_bytes))
    return false;
  /* A warning means a name that is not UTF-8, which is marked and kept. */
  if (archive_write_header (self->archive, self->entry) < ARCHIVE_WARN)
    return stop (self);
  archive_clear_error (self->archive);
  if (data_bytes == last.length
          ? !write_chunk (self, 0, &last)
          : !write_again (self, item->content, data_bytes))
    return stop (self);
  copy_count (sink->copy, item->stat.mode, last.offset + last.length);
  return true;
}

static void
finish (struct sink *sink)
{
  struct tar_sink *self = (struct tar_sink *)sink;

  if (archive_write_close (self->archive) != ARCHIVE_OK && !sink->copy->stopped)
    stop (self);
  archive_write_free (self->archive);
  archive_entry_free (self->entry);
  if (!output_close (&self->output, !sink->copy->stopped) &&
      !sink->copy->stopped)
    sink->copy->failures++;
  free (self);
}

static int
filter_for (const char *name)
{
  static const struct {
    const char *suffix;
    int filter;
  } filters[] = {
    { ".gz", ARCHIVE_FILTER_GZIP },   { ".tgz", ARCHIVE_FILTER_GZIP },
    { ".bz2", ARCHIVE_FILTER_BZIP2 }, { ".xz", ARCHIVE_FILTER_XZ },
    { ".zst", ARCHIVE_FILTER_ZSTD },
  };
  const char *suffix = strrchr (name, '.');

  for (size_t i = 0; suffix != NULL && i < ARRAY_LENGTH (filters); i++)
    if (strcmp (suffix, filters[i].suffix) == 0)
      return filters[i].filter;
  return ARCHIVE_FILTER_NONE;
}

bool
sink_open_tar (struct copy *copy, const char *name)
{
  struct tar_sink *self = must (calloc (1, sizeof *self));
  struct archive *archive;

  if (!output_open (&self->output, name, DEFFILEMODE)) {
    free (self);
    return false;
  }
  /* Otherwise libarchive would mark every name beyond ASCII as binary. */
  setlocale (LC_CTYPE, "C.UTF-8");
  self->sink = (struct sink){ add, finish, copy };
  self->entry = must (archive_entry_new ());
  self->archive = archive = must (archive_write_new ());
  if (archive_write_set_format_pax (archive) < ARCHIVE_WARN ||
      archive_write_set_options (archive, "xattrheader=SCHILY") <
          ARCHIVE_WARN ||
      archive_write_add_filter (archive, filter_for (name)) < ARCHIVE_WARN ||
      archive_write_set_bytes_per_block (archive, WRITE_SIZE) < ARCHIVE_WARN ||
      archive_write_set_bytes_in_last_block (archive, 1) < ARCHIVE_WARN ||
      archive_write_open (archive, self, NULL, write_block, NULL) <
          ARCHIVE_WARN) {
    stop (self);
    finish (&self->sink);
    return false;
  }
  copy->sink = &self->sink;
  return true;
}
