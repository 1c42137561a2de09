/* Folder streams.  One of ours goes on from the last name that it gave, so it
 * can do so from the kernel once its descriptor has been handed over: the mount
 * lists in the same order.
 */

#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tools/preload/calls/open.h"
#include "tools/preload/signals.h"
#include "tools/preload/tally.h"

/* Where libc's stream has its descriptor, which is never negative. */
#define OUR_MARK (-0x4d46)
#define PAGE_NAMES 80
#define DOT_ENTRIES 2

struct position {
  long count; /* Of entries given. */
  char last[NAME_MAX + 1];
};

/* What telldir has told. */
struct bookmark {
  struct bookmark *next;
  struct position position;
};

struct stream {
  int mark;
  int fd;
  struct position position;
  struct bookmark *bookmarks;
  struct dirent entry;
  bool is_from_kernel, is_at_end;
  size_t next, end; /* In names or in bytes. */
  union {
    struct memfis_entry names[PAGE_NAMES];
    char bytes[PAGE_NAMES * sizeof (struct memfis_entry)];
  };
};

static struct stream *
ours (DIR *folder)
{
  struct stream *stream = (void *)folder;

  return stream != NULL && stream->mark == OUR_MARK ? stream : NULL;
}

static void
go_to (struct stream *stream, const struct position *position)
{
  stream->position = *position;
  stream->next = stream->end = 0;
  stream->is_from_kernel = stream->is_at_end = false;
}

static const struct position start;

static DIR *
open_stream (int fd)
{
  struct file *file = files_enter (fd);
  struct stream *stream;

  if (file == NULL)
    return NULL;
  stream = file->is_folder ? malloc (sizeof *stream) : NULL;
  if (stream != NULL) {
    stream->mark = OUR_MARK;
    stream->fd = fd;
    stream->bookmarks = NULL;
    go_to (stream, &start);
  }
  files_leave (file, stream != NULL ? 0 : DECLINED);
  return (DIR *)stream;
}

EXPORTED DIR *
fdopendir (int fd)
{
  DIR *folder = (current_call = "opendir", open_stream (fd));

  if (folder == NULL)
    return NEXT (fdopendir) (fd);
  NEXT (fcntl) (fd, F_SETFD, FD_CLOEXEC);
  return folder;
}

EXPORTED DIR *
opendir (const char *path)
{
  struct place place;
  int64_t fd;
  DIR *folder;

  current_call = "opendir";
  fd = serve_open (&place, AT_FDCWD, path,
                   O_RDONLY | O_DIRECTORY | O_NONBLOCK | O_CLOEXEC, 0);
  if (fd == DECLINED)
    return NEXT (opendir) (path);
  if (conclude (fd) < 0)
    return NULL;
  folder = open_stream ((int)fd);
  if (folder == NULL && (folder = NEXT (fdopendir) ((int)fd)) == NULL)
    NEXT (close) ((int)fd);
  return folder;
}

static int64_t
give (struct stream *stream, const char *name, uint64_t id, unsigned char type)
{
  const size_t size = strlen (name) + 1;
  struct dirent *entry = &stream->entry;

  entry->d_ino = id;
  entry->d_off = ++stream->position.count;
  entry->d_reclen =
      (unsigned short)round_up (offsetof (struct dirent, d_name) + size, 8);
  entry->d_type = type;
  memcpy (entry->d_name, name, size);
  if (entry->d_off > DOT_ENTRIES)
    memcpy (stream->position.last, name, size);
  return 1;
}

/* These return 1 for an entry and 0 at the end. */
static int64_t
advance_in_store (struct stream *stream, const struct file *folder)
{
  const char *dots = stream->position.count == 0 ? "." : "..";
  struct memfis_stat stat;
  ssize_t count;

  file_start_at (folder);
  if (stream->position.count < DOT_ENTRIES)
    return memfis_stat (session.store, dots, 0, &stat) == 0 && stat.links > 0
               ? give (stream, dots, stat.id, DT_DIR)
               : DECLINED;
  count = memfis_list (session.store, "", stream->position.last, stream->names,
                       PAGE_NAMES, 0);
  if (count < 0)
    return DECLINED;
  stream->next = 0;
  stream->end = (size_t)count;
  stream->is_at_end = count < PAGE_NAMES;
  return 0;
}

static bool
is_behind (const struct stream *stream, const char *name)
{
  if (strcmp (name, ".") == 0 || strcmp (name, "..") == 0)
    return stream->position.count >= (long)strlen (name);
  return strcmp (name, stream->position.last) <= 0;
}

static int64_t
advance_in_kernel (struct stream *stream)
{
  for (;;) {
    const struct dirent *entry;

    if (stream->next == stream->end) {
      const ssize_t length =
          getdents64 (stream->fd, stream->bytes, sizeof stream->bytes);

      if (length <= 0)
        return length == 0 || errno == ENOENT ? 0 : -errno;
      stream->next = 0;
      stream->end = (size_t)length;
    }
    entry = (const void *)(stream->bytes + stream->next);
    stream->next += entry->d_reclen;
    if (!is_behind (stream, entry->d_name))
      return give (stream, entry->d_name, entry->d_ino, entry->d_type);
  }
}

static int64_t
advance (struct stream *stream)
{
  const struct memfis_entry *name;

  if (!stream->is_from_kernel && stream->next == stream->end &&
      !stream->is_at_end) {
    struct file *file = files_find (stream->fd);
    const int64_t result =
        file != NULL ? advance_in_store (stream, file) : DECLINED;

    if (result > 0)
      return result;
    if (result == DECLINED) {
      if (file != NULL)
        file_hand_over (file);
      stream->is_from_kernel = true;
      stream->next = stream->end = 0;
      lseek (stream->fd, 0, SEEK_SET);
    }
  }
  if (stream->is_from_kernel)
    return advance_in_kernel (stream);
  if (stream->next == stream->end)
    return 0;
  name = &stream->names[stream->next++];
  return give (stream, name->name, name->stat.id,
               (unsigned char)IFTODT (name->stat.mode));
}

/* COPY may be NULL. */
static int64_t
read_stream (struct stream *stream, struct dirent *copy)
{
  int64_t result;

  current_call = "readdir";
  if (!session_enter ())
    return -EDEADLK;
  result = advance (stream);
  if (result > 0 && copy != NULL)
    memcpy (copy, &stream->entry,
            offsetof (struct dirent, d_name) + strlen (stream->entry.d_name) +
                1);
  session_leave (0);
  tally_add (!stream->is_from_kernel);
  return result;
}

EXPORTED struct dirent *
readdir (DIR *folder)
{
  struct stream *stream = ours (folder);

  if (stream == NULL)
    return NEXT (readdir) (folder);
  return conclude (read_stream (stream, NULL)) > 0 ? &stream->entry : NULL;
}
ALIAS (readdir64, readdir);

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

EXPORTED int
readdir_r (DIR *folder, struct dirent *entry, struct dirent **found)
{
  struct stream *stream = ours (folder);
  int64_t result;

  if (stream == NULL)
    return NEXT (readdir_r) (folder, entry, found);
  result = read_stream (stream, entry);
  *found = result > 0 ? entry : NULL;
  return (int)-MIN (result, 0);
}
ALIAS (readdir64_r, readdir_r);

static void
drop_bookmarks (struct stream *stream)
{
  while (stream->bookmarks != NULL) {
    struct bookmark *next = stream->bookmarks->next;

    free (stream->bookmarks);
    stream->bookmarks = next;
  }
}

EXPORTED int
closedir (DIR *folder)
{
  struct stream *stream = ours (folder);
  int fd;

  if (stream == NULL) {
    if (memory_is_readable (folder))
      files_note_real (NEXT (dirfd) (folder), false);
    return NEXT (closedir) (folder);
  }
  fd = stream->fd;
  if (session_enter ()) {
    drop_bookmarks (stream);
    free (stream);
    session_leave (0);
  }
  return close (fd);
}

OVERRIDE (int, dirfd, (DIR * folder), (folder),
          ours (folder) != NULL ? ours (folder)->fd : DECLINED)

static int64_t
tell (struct stream *stream)
{
  struct bookmark *bookmark;

  if (stream == NULL || !session_enter ())
    return DECLINED;
  bookmark = stream->bookmarks;
  if (bookmark == NULL || bookmark->position.count != stream->position.count) {
    bookmark = malloc (sizeof *bookmark);
    if (bookmark != NULL) {
      *bookmark = (struct bookmark){ stream->bookmarks, stream->position };
      stream->bookmarks = bookmark;
    }
  }
  return session_leave (stream->position.count);
}

OVERRIDE (long, telldir, (DIR * folder), (folder), tell (ours (folder)))

/* A place that telldir never gave is counted from the start. */
static void
seek (struct stream *stream, long count)
{
  const struct bookmark *bookmark;

  if (!session_enter ())
    return;
  if (count == 0)
    drop_bookmarks (stream);
  for (bookmark = stream->bookmarks;
       bookmark != NULL && bookmark->position.count != count;)
    bookmark = bookmark->next;
  go_to (stream, bookmark != NULL ? &bookmark->position : &start);
  while (stream->position.count < count && advance (stream) > 0)
    continue;
  session_leave (0);
}

EXPORTED void
seekdir (DIR *folder, long position)
{
  if (ours (folder) != NULL)
    seek (ours (folder), position);
  else
    NEXT (seekdir) (folder, position);
}

EXPORTED void
rewinddir (DIR *folder)
{
  struct stream *stream = ours (folder);

  if (stream == NULL)
    NEXT (rewinddir) (folder);
  else {
    seek (stream, 0);
    /* A copy of the descriptor may be used next. */
    if (!files_may_have (stream->fd))
      NEXT (lseek) (stream->fd, 0, SEEK_SET);
  }
}
