/* Reads a tar stream.
 *
 * The program stays in the C locale here.  libarchive then cannot convert names
 * beyond ASCII and hands over their bytes as they are, where in a UTF-8 locale
 * it would compose their accents.
 */

#include "tools/memfisctl/transfer/copy.h"

#include <archive.h>
#include <archive_entry.h>
#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/path.h"
#include "tools/memfisctl/transfer/acl.h"
#include "tools/memfisctl/transfer/sources/checker.h"

struct reader {
  struct content content; /* Of the current entry. */
  uint64_t offset, size;
  struct copy *copy;
  const char *name;
  struct checker checker;
  struct archive *archive;
  char buffer[CHUNK_LIMIT];
};

static void
stop (struct reader *reader)
{
  const char *why = reader->checker.why != NULL
                        ? reader->checker.why
                        : archive_error_string (reader->archive);

  copy_refuse (reader->copy, reader->name,
               why != NULL ? why : "Damaged tar archive");
  reader->copy->stopped = true;
}

static void
note_position (struct reader *reader)
{
  reader->copy->progress.done = unpacker_position (reader->checker.unpacker);
}

static int
next_dense (struct content *content, struct chunk *chunk)
{
  struct reader *reader = (struct reader *)content;
  const size_t length = MIN (reader->size - reader->offset, CHUNK_LIMIT);

  if (archive_read_data (reader->archive, reader->buffer, length) !=
      (la_ssize_t)length)
    return -EIO;
  *chunk = (struct chunk){ reader->buffer, length, reader->offset,
                           reader->offset + length == reader->size };
  reader->offset += length;
  note_position (reader);
  return 0;
}

static int
next_sparse (struct content *content, struct chunk *chunk)
{
  struct reader *reader = (struct reader *)content;
  la_int64_t offset;
  const int result = archive_read_data_block (reader->archive, &chunk->data,
                                              &chunk->length, &offset);

  if (result == ARCHIVE_EOF) {
    *chunk = (struct chunk){ "", 0, reader->size, true };
    return 0;
  }
  if (result != ARCHIVE_OK || offset < (int64_t)reader->offset ||
      (uint64_t)offset + chunk->length > reader->size)
    return -EIO;
  chunk->offset = (uint64_t)offset;
  chunk->is_last = false;
  reader->offset = chunk->offset + chunk->length;
  note_position (reader);
  return 0;
}

static void
start_content (struct reader *reader, struct archive_entry *entry)
{
  const bool is_sparse = archive_entry_sparse_count (entry) > 0;

  reader->offset = 0;
  reader->size = (uint64_t)MAX (archive_entry_size (entry), 0);
  reader->content = (struct content){
    .next = is_sparse ? next_sparse : next_dense,
    .size = is_sparse ? -1 : (int64_t)reader->size,
  };
}

/* Archivers write some bytes of an attribute's name as %XX. */
static void
decode_xattr_name (char *name)
{
  const char *from = name;

  do {
    if (from[0] == '%' && isxdigit ((unsigned char)from[1]) &&
        isxdigit ((unsigned char)from[2])) {
      const char digits[] = { from[1], from[2], '\0' };

      *name = (char)strtol (digits, NULL, 16);
      from += 3;
    }
    else
      *name = *from++;
  } while (*name++ != '\0');
}

/* In pax, -4.75 is just that.  libarchive adds the fraction to -4 instead. */
static int64_t
time_from (time_t seconds, long nanoseconds)
{
  return clock_from_timespec ((struct timespec){ seconds, 0 }) +
         (seconds < 0 ? -nanoseconds : nanoseconds);
}

static void
describe (struct item *item, struct archive_entry *entry,
          const struct checker *checker)
{
  const char *name;
  const void *value;
  size_t length;

  item->stat.mode = archive_entry_mode (entry);
  item->stat.uid = (uint32_t)archive_entry_uid (entry);
  item->stat.gid = (uint32_t)archive_entry_gid (entry);
  item->stat.rdev = archive_entry_rdev (entry);
  item->stat.size = (uint64_t)archive_entry_size (entry);
  item->stat.atime = item->stat.mtime =
      time_from (archive_entry_mtime (entry), archive_entry_mtime_nsec (entry));
  if (archive_entry_atime_is_set (entry))
    item->stat.atime = time_from (archive_entry_atime (entry),
                                  archive_entry_atime_nsec (entry));
  /* libarchive loses the sign of -0.5. */
  if (!checker->is_foreign) {
    item->stat.atime = checker->seal.atime;
    item->stat.mtime = checker->seal.mtime;
  }
  item->is_backup = !checker->is_foreign;
  if (S_ISLNK (item->stat.mode))
    item->target = archive_entry_symlink (entry);
  if (item->target == NULL)
    item->target = "";
  archive_entry_xattr_reset (entry);
  while (archive_entry_xattr_next (entry, &name, &value, &length) ==
         ARCHIVE_OK) {
    item_add_xattr (item, name, value, length);
    decode_xattr_name (item->xattrs[item->xattr_count - 1].name);
  }
  acl_read_entry (item, entry);
}

static void
add_entry (struct reader *reader, struct archive_entry *entry, const char *name)
{
  const char *link_name = archive_entry_hardlink (entry);
  char *path = path_confine (name);
  char *link = link_name != NULL ? path_confine (link_name) : NULL;
  struct item item = { .path = path, .link = link };

  describe (&item, entry, &reader->checker);
  if (path == NULL)
    copy_refuse (reader->copy, name, "skipped, since its name has '..' in it");
  else if (link_name != NULL && link == NULL)
    copy_refuse (reader->copy, name,
                 "skipped, since it links to a name with '..' in it");
  else if (*path == '\0' && (link != NULL || !S_ISDIR (item.stat.mode)))
    copy_refuse (reader->copy, name, "skipped, since it has no name");
  else {
    start_content (reader, entry);
    if (link == NULL && S_ISREG (item.stat.mode))
      item.content = &reader->content;
    if (!copy_add (reader->copy, &item) && reader->content.failure != 0)
      stop (reader);
  }
  item_free_xattrs (&item);
  free (path);
  free (link);
}

static bool
is_about_charset (struct archive *archive)
{
  const char *warning = archive_error_string (archive);

  return warning != NULL && strstr (warning, "can't be converted") != NULL;
}

static void
read_entries (struct reader *reader)
{
  while (!reader->copy->stopped) {
    struct archive_entry *entry;
    const int result = archive_read_next_header (reader->archive, &entry);

    if (result == ARCHIVE_EOF) {
      const la_int64_t taken = archive_filter_bytes (reader->archive, 0);

      if (!checker_finish (&reader->checker,
                           (uint64_t)(taken - archive_read_header_position (
                                                  reader->archive)),
                           (uint64_t)taken))
        stop (reader);
      return;
    }
    note_position (reader);
    if ((result == ARCHIVE_OK ||
         (result == ARCHIVE_WARN && is_about_charset (reader->archive))) &&
        archive_entry_pathname (entry) != NULL)
      add_entry (reader, entry, archive_entry_pathname (entry));
    else if (result == ARCHIVE_WARN && archive_entry_pathname (entry) != NULL)
      copy_refuse (reader->copy, archive_entry_pathname (entry),
                   "skipped, since its header is malformed");
    else
      stop (reader);
  }
}

/* Takes the padding after the end, so that the sender gets no SIGPIPE. */
static void
drain_pipe (struct reader *reader, int fd)
{
  while (!reader->copy->stopped && read (fd, reader->buffer, CHUNK_LIMIT) > 0)
    continue;
}

static la_ssize_t
give_piece (struct archive *archive, void *checker, const void **data)
{
  (void)archive;
  return checker_next (checker, data);
}

void
source_tar (struct copy *copy, int fd, const char *name)
{
  struct reader *reader = must (calloc (1, sizeof *reader));
  struct archive *archive = must (archive_read_new ());
  struct stat stat = { 0 };

  reader->copy = copy;
  reader->name = name;
  reader->archive = archive;
  copy->source_measures = true;
  if (fstat (fd, &stat) == 0 && S_ISREG (stat.st_mode))
    copy->progress.total = (uint64_t)stat.st_size;
  archive_read_support_format_tar (archive);
  reader->checker.unpacker = unpacker_new (fd);
  if (archive_read_open (archive, &reader->checker, NULL, give_piece, NULL) ==
      ARCHIVE_OK)
    read_entries (reader);
  else
    stop (reader);
  if (S_ISFIFO (stat.st_mode))
    drain_pipe (reader, fd);
  archive_read_free (archive);
  unpacker_free (reader->checker.unpacker);
  free (reader->checker.piece.bytes);
  free (reader);
}
