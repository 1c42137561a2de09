/* The walk keeps no stack: PATH says where it is, and on its way back up it
 * lists the folder again from the name that it has just left.
 */

#include "tools/memfisd/http/files/archive.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/text.h"
#include "tools/memfisd/http/server/reply.h"
#include "tools/memfisd/http/server/stream.h"
#include "tools/memfisd/http/text/tar.h"

#define BATCH 64
#define NOTE_LIMIT (64 * KIB)
#define NOTE_SUFFIX "-omitted.txt"

struct archive {
  struct source source;
  struct request *request;
  const char *title; /* The folder that holds everything in the archive. */

  char path[MEMFIS_PATH_MAX + 1]; /* The folder that is being listed. */
  char after[MEMFIS_NAME_MAX + 1];
  struct memfis_entry batch[BATCH];
  size_t batch_next, batch_count;
  bool batch_is_last;
  /* Names in the top folder, with a slash between; NULL for all of them. */
  char *chosen, *chosen_rest;

  struct buffer text; /* What goes out before any more of FILE. */
  size_t text_sent;
  struct store_file *file;
  uint64_t file_sent, file_size;
  struct buffer note;
  uint64_t omitted, unnoted;
  bool has_ended;
};

static bool
is_at_top (const struct archive *archive)
{
  return strcmp (archive->path, archive->request->url->path) == 0;
}

static const char *
relative (const struct archive *archive, const char *path)
{
  path += strlen (archive->request->url->path);
  return path + (*path == '/');
}

static void
add_header (struct archive *archive, const char *path,
            const struct memfis_stat *stat, const char *target)
{
  const char *rest = relative (archive, path);
  struct buffer name = { 0 };

  buffer_format (&name, "%s/%s%s", archive->title, rest,
                 S_ISDIR (stat->mode) && *rest != '\0' ? "/" : "");
  if (name.failed)
    archive->text.failed = true;
  else
    tar_add_header (&archive->text, name.data, stat, target);
  buffer_free (&name);
}

/* What the user may not read is left out, and said to be.  Any other failure
 * is returned, since the archive would pass for whole.
 */
static int
omit (struct archive *archive, const char *path, int result)
{
  char shown[TEXT_ESCAPED_SIZE (MEMFIS_PATH_MAX)];

  if (result == -ENOENT || result == -ENOTDIR)
    return 0;
  if (result != -EACCES && result != -EPERM && result != -ENXIO &&
      result != -ELOOP && result != -ENAMETOOLONG && result != -EBUSY)
    return result;
  archive->omitted++;
  if (archive->note.length >= NOTE_LIMIT)
    archive->unnoted++;
  else
    buffer_format (&archive->note, "%s: %s\n",
                   text_escape (relative (archive, path), shown, sizeof shown),
                   result == -ENXIO ? "Not a regular file"
                                    : strerror (-result));
  return 0;
}

static int
add_file (struct archive *archive, const char *path)
{
  const struct store_at at =
      request_at (archive->request, path, MEMFIS_NOFOLLOW);
  struct store_file *file;
  struct memfis_stat stat;
  int result = store_open (archive->request->server->store, &at,
                           O_RDONLY | O_NOFOLLOW, NULL, -1, &file, NULL);

  if (result < 0)
    return result;
  result = store_file_mark (file, 0, &stat);
  if (result == 0 && !S_ISREG (stat.mode))
    result = -ENXIO;
  if (result < 0) {
    store_close (file);
    return result;
  }
  add_header (archive, path, &stat, "");
  archive->file = file;
  archive->file_sent = 0;
  archive->file_size = stat.size;
  return 0;
}

static int
add_symlink (struct archive *archive, const char *path,
             const struct memfis_stat *stat)
{
  const struct store_at at =
      request_at (archive->request, path, MEMFIS_NOFOLLOW);
  char target[MEMFIS_PATH_MAX + 1];
  const ssize_t length =
      store_read_link (archive->request->server->store, &at, target);

  if (length < 0)
    return length == -EINVAL ? -ENOENT : (int)length;
  add_header (archive, path, stat, target);
  return 0;
}

static void
go_to (struct archive *archive, const char *after)
{
  memmove (archive->after, after, strlen (after) + 1);
  archive->batch_next = archive->batch_count = 0;
  archive->batch_is_last = false;
}

static int
add_entry (struct archive *archive, const struct memfis_entry *entry)
{
  const uint32_t mode = entry->stat.mode;
  char path[MEMFIS_PATH_MAX + 1];
  int result = -ENXIO;

  if (!path_join (path, archive->path, entry->name))
    return omit (archive, archive->path, -ENAMETOOLONG);
  if (strcmp (path, OWN_FOLDER) == 0)
    return 0;
  if (S_ISDIR (mode)) {
    add_header (archive, path, &entry->stat, "");
    stpcpy (archive->path, path);
    go_to (archive, "");
    return 0;
  }
  if (S_ISREG (mode))
    result = add_file (archive, path);
  else if (S_ISLNK (mode))
    result = add_symlink (archive, path, &entry->stat);
  return result < 0 ? omit (archive, path, result) : 0;
}

static int
list_batch (struct archive *archive)
{
  struct store *store = archive->request->server->store;
  struct store_at at = request_at (archive->request, archive->path,
                                   is_at_top (archive) ? 0 : MEMFIS_NOFOLLOW);
  const ssize_t count =
      store_list (store, &at, archive->after, archive->batch, BATCH);

  archive->batch_next = 0;
  archive->batch_count = (size_t)MAX (count, 0);
  archive->batch_is_last = count < BATCH;
  if (count <= 0)
    return count == 0 ? 0 : omit (archive, archive->path, (int)count);
  stpcpy (archive->after, archive->batch[count - 1].name);
  return 0;
}

/* The next of the chosen names, as a batch of one. */
static int
choose_batch (struct archive *archive)
{
  const char *name = strsep (&archive->chosen_rest, "/");
  struct memfis_entry *entry = archive->batch;
  char path[MEMFIS_PATH_MAX + 1];
  int result;

  archive->batch_next = archive->batch_count = 0;
  archive->batch_is_last = name == NULL;
  if (name == NULL)
    return 0;
  if (!path_join (path, archive->path, name))
    return omit (archive, archive->path, -ENAMETOOLONG);
  result = request_stat (archive->request, path, MEMFIS_NOFOLLOW, &entry->stat);
  if (result < 0)
    return omit (archive, path, result);
  stpcpy (entry->name, name);
  archive->batch_count = 1;
  return 0;
}

/* Beside the top folder, where no file of the store can have its name. */
static void
add_note (struct archive *archive)
{
  struct buffer *note = &archive->note, name = { 0 };
  struct memfis_stat stat = { .mode = S_IFREG | 0644, .mtime = clock_wall () };

  if (archive->unnoted > 0)
    buffer_format (note, "And %" PRIu64 " more.\n", archive->unnoted);
  stat.size = note->length;
  buffer_format (&name, "%.200s" NOTE_SUFFIX, archive->title);
  if (name.failed || note->failed)
    archive->text.failed = true;
  else {
    tar_add_header (&archive->text, name.data, &stat, "");
    buffer_add (&archive->text, note->data, note->length);
    tar_add_padding (&archive->text, note->length);
  }
  buffer_free (&name);
}

static int
walk_on (struct archive *archive)
{
  if (archive->batch_next < archive->batch_count)
    return add_entry (archive, &archive->batch[archive->batch_next++]);
  if (!archive->batch_is_last)
    return archive->chosen != NULL && is_at_top (archive)
               ? choose_batch (archive)
               : list_batch (archive);
  if (!is_at_top (archive)) {
    go_to (archive, path_last_name (archive->path));
    archive->path[path_parent_length (archive->path)] = '\0';
    return 0;
  }
  if (archive->omitted > 0)
    add_note (archive);
  tar_add_end (&archive->text);
  archive->has_ended = true;
  return 0;
}

static ssize_t
read_file (struct archive *archive, char *out, size_t size)
{
  const size_t length = MIN (size, archive->file_size - archive->file_sent);
  const ssize_t result = length == 0
                             ? 0
                             : store_read (archive->file, out, length,
                                           (int64_t)archive->file_sent, 0);

  if (result < 0)
    return result;
  if ((size_t)result != length || !store_file_is_intact (archive->file))
    return -ESTALE;
  archive->file_sent += length;
  if (archive->file_sent == archive->file_size) {
    store_close (archive->file);
    archive->file = NULL;
    tar_add_padding (&archive->text, archive->file_size);
  }
  return result;
}

static size_t
read_text (struct archive *archive, char *out, size_t size)
{
  struct buffer *text = &archive->text;
  const size_t length = MIN (size, text->length - archive->text_sent);

  memcpy (out, text->data + archive->text_sent, length);
  archive->text_sent += length;
  if (archive->text_sent == text->length)
    archive->text_sent = text->length = 0;
  return length;
}

static bool
is_all_sent (const struct archive *archive)
{
  return archive->has_ended && archive->text.length == 0;
}

static ssize_t
read_archive (struct source *source, char *out, size_t size, uint32_t flags)
{
  struct archive *archive = (struct archive *)source;
  size_t done = 0;

  if ((flags & STORE_NOWAIT) != 0)
    return is_all_sent (archive) ? 0 : -EWOULDBLOCK;
  while (done < size && !is_all_sent (archive)) {
    ssize_t length;

    if (archive->request->server->stopping)
      length = -ESHUTDOWN;
    else if (archive->text.length > 0)
      length = (ssize_t)read_text (archive, out + done, size - done);
    else if (archive->file != NULL)
      length = read_file (archive, out + done, size - done);
    else
      length = walk_on (archive);
    if (length < 0 || archive->text.failed)
      return length < 0 ? length : -ENOMEM;
    done += (size_t)length;
  }
  return (ssize_t)done;
}

static void
free_archive (struct source *source)
{
  struct archive *archive = (struct archive *)source;

  if (archive->file != NULL)
    store_close (archive->file);
  buffer_free (&archive->text);
  buffer_free (&archive->note);
  free (archive->chosen);
  free (archive);
}

static bool
are_names (const char *list)
{
  for (;;) {
    const size_t length = strcspn (list, "/");

    if (length > MEMFIS_NAME_MAX ||
        (length <= 2 && strspn (list, ".") >= length))
      return false;
    if (list[length] == '\0')
      return true;
    list += length + 1;
  }
}

/* Returns 0, -ENOMEM, or -EINVAL if they are no names. */
static int
read_chosen (struct archive *archive)
{
  const char *list = request_parameter (archive->request, "only");

  if (list == NULL)
    return 0;
  archive->chosen = archive->chosen_rest = malloc (strlen (list) + 1);
  if (archive->chosen == NULL)
    return -ENOMEM;
  return url_decode (span_of (list), archive->chosen, strlen (list) + 1) >= 0 &&
                 are_names (archive->chosen)
             ? 0
             : -EINVAL;
}

static void
describe (struct request *request, const char *title)
{
  struct buffer value = { 0 };

  buffer_add_text (&value, "attachment; filename*=UTF-8''");
  url_encode (&value, title);
  buffer_add_text (&value, ".tar");
  reply_header (request, MHD_HTTP_HEADER_CONTENT_TYPE, "application/x-tar");
  reply_header (request, MHD_HTTP_HEADER_CONTENT_DISPOSITION,
                value.failed ? NULL : value.data);
  reply_header (request, MHD_HTTP_HEADER_X_CONTENT_TYPE_OPTIONS, "nosniff");
  reply_header (request, MHD_HTTP_HEADER_CACHE_CONTROL, "no-store");
  buffer_free (&value);
}

void
archive_send (struct request *request, const struct memfis_stat *folder)
{
  const char *path = request->url->path;
  const char *title = *path != '\0' ? path_last_name (path) : "store";
  const struct store_at at = request_at (request, path, 0);
  struct archive *archive = calloc (1, sizeof *archive);
  int result;

  if (archive == NULL) {
    reply_errno (request, -ENOMEM);
    return;
  }
  archive->source = (struct source){ read_archive, free_archive };
  archive->request = request;
  archive->title = title;
  stpcpy (archive->path, path);
  add_header (archive, path, folder, "");
  result = read_chosen (archive);
  if (result == 0)
    result = store_access (request->server->store, &at, R_OK | X_OK);
  if (result == 0)
    result = stream_reply (request, MHD_HTTP_OK, &archive->source,
                           MHD_SIZE_UNKNOWN, 0);
  else
    free_archive (&archive->source);
  if (result == 0)
    describe (request, title);
  else if (result == -EINVAL)
    reply_line (request, MHD_HTTP_BAD_REQUEST,
                "only takes names in the folder, with a slash between them");
  else
    reply_errno (request, result);
}
