/* Streams of stdio.  libc's own make their system calls out of our sight, so a
 * file of ours gets a cookie stream, which makes them through this library.
 */

#include <link.h>
#include <stdio.h>
#include <stdio_ext.h>
#include <string.h>
#include <unistd.h>

#include "tools/preload/calls/open.h"

/* Bits of glibc's _flags, which its old macros made a part of the ABI. */
#define STREAM_NO_READS 0x4
#define STREAM_NO_WRITES 0x8
#define STREAM_IS_APPENDING 0x1000

/* By descriptor.  The cookie is a place in here. */
static FILE *_Atomic streams[FILES_LIMIT];

static int
fd_of (void *cookie)
{
  return (int)((FILE * _Atomic *)cookie - streams);
}

static ssize_t
read_stream (void *cookie, char *buffer, size_t length)
{
  return read (fd_of (cookie), buffer, length);
}

static ssize_t
write_stream (void *cookie, const char *buffer, size_t length)
{
  size_t done = 0;

  for (ssize_t count;
       done < length &&
       (count = write (fd_of (cookie), buffer + done, length - done)) > 0;)
    done += (size_t)count;
  return (ssize_t)done;
}

static int
seek_stream (void *cookie, off64_t *offset, int whence)
{
  *offset = lseek (fd_of (cookie), *offset, whence);
  return *offset < 0 ? -1 : 0;
}

static int
close_stream (void *cookie)
{
  streams[fd_of (cookie)] = NULL;
  return close (fd_of (cookie));
}

static bool
names_wide_calls (const char *names, size_t size)
{
  static const char *const parts[] = { "getwc",    "putwc",   "getws", "putws",
                                       "fwprintf", "fwscanf", "fwide" };

  for (size_t i = 0; i < sizeof parts / sizeof *parts; i++)
    if (memmem (names, size, parts[i], strlen (parts[i])) != NULL)
      return true;
  return false;
}

/* libstdc++ has such calls only for the standard streams. */
static int
has_wide_calls (struct dl_phdr_info *object, size_t size, void *unused)
{
  uintptr_t names = 0;

  (void)unused;
  if (strstr (object->dlpi_name, "/libc.so") != NULL ||
      strstr (object->dlpi_name, "/libstdc++.so") != NULL)
    return 0;
  for (size_t i = 0; i < object->dlpi_phnum; i++) {
    const ElfW (Dyn) *tag =
        (const void *)(object->dlpi_addr +
                       object->dlpi_phdr[i].p_vaddr); // NOLINT

    for (; object->dlpi_phdr[i].p_type == PT_DYNAMIC && tag->d_tag != DT_NULL;
         tag++)
      if (tag->d_tag == DT_STRTAB)
        names = tag->d_un.d_ptr +
                (tag->d_un.d_ptr < object->dlpi_addr ? object->dlpi_addr : 0);
      else if (tag->d_tag == DT_STRSZ)
        size = tag->d_un.d_val;
  }
  return names != 0 && names_wide_calls ((const char *)names, size); // NOLINT
}

static int
count_loads (struct dl_phdr_info *object, size_t size, void *count)
{
  (void)size;
  *(unsigned long long *)count = object->dlpi_adds;
  return 1;
}

/* A cookie stream cannot be wide, so a program that might ask gets libc's. */
static bool
may_use_cookies (void)
{
  static _Atomic unsigned long long judged_loads;
  static _Atomic bool has_wide;
  unsigned long long loads = 0;

  dl_iterate_phdr (count_loads, &loads);
  if (!has_wide && loads != judged_loads) {
    has_wide = dl_iterate_phdr (has_wide_calls, NULL) != 0;
    judged_loads = loads;
  }
  return !has_wide;
}

/* The flags of open(2), or -1 for a mode that only libc knows. */
static int
flags_of (const char *mode)
{
  int flags = *mode == 'r'
                  ? O_RDONLY
                  : O_WRONLY | O_CREAT | (*mode == 'w' ? O_TRUNC : O_APPEND);

  if (*mode == '\0' || strchr ("rwa", *mode) == NULL ||
      mode[1 + strspn (mode + 1, "+bcemtx")] != '\0')
    return -1;
  if (strchr (mode, '+') != NULL)
    flags = (flags & ~O_ACCMODE) | O_RDWR;
  return flags | (strchr (mode, 'x') != NULL ? O_EXCL : 0) |
         (strchr (mode, 'e') != NULL ? O_CLOEXEC : 0);
}

static void
take_mode (FILE *stream, int flags)
{
  stream->_flags = (stream->_flags & ~(STREAM_NO_READS | STREAM_NO_WRITES |
                                       STREAM_IS_APPENDING)) |
                   ((flags & O_ACCMODE) == O_WRONLY ? STREAM_NO_READS : 0) |
                   ((flags & O_ACCMODE) == O_RDONLY ? STREAM_NO_WRITES : 0) |
                   (flags & O_APPEND ? STREAM_IS_APPENDING : 0);
  if ((flags & (O_ACCMODE | O_APPEND)) == (O_WRONLY | O_APPEND))
    lseek (stream->_fileno, 0, SEEK_END);
}

static FILE *
make_stream (int fd, int flags)
{
  static const cookie_io_functions_t functions = { read_stream, write_stream,
                                                   seek_stream, close_stream };
  FILE *stream = fopencookie ((void *)&streams[fd], "r+", functions);

  if (stream == NULL)
    return NULL;
  stream->_fileno = fd;
  take_mode (stream, flags);
  streams[fd] = stream;
  return stream;
}

static bool
is_on_mount (const char *path)
{
  struct place place;

  if (!place_enter (&place, AT_FDCWD, path, 0))
    return false;
  session_leave (0);
  return true;
}

EXPORTED FILE *
fopen (const char *path, const char *mode)
{
  const int flags = flags_of (mode);
  struct place place;
  int64_t fd = DECLINED;
  FILE *stream;

  current_call = "fopen";
  if (is_on_mount (path) && flags >= 0 && may_use_cookies ())
    fd = serve_open (&place, AT_FDCWD, path, flags, DEFFILEMODE);
  if (fd == DECLINED) {
    stream = NEXT (fopen) (path, mode);
    if (stream != NULL)
      files_note_real (stream->_fileno, false);
    return stream;
  }
  if (conclude (fd) < 0)
    return NULL;
  stream = make_stream ((int)fd, flags);
  if (stream == NULL)
    close ((int)fd);
  return stream;
}
ALIAS (fopen64, fopen);

EXPORTED FILE *
fdopen (int fd, const char *mode)
{
  const int flags = flags_of (mode);
  const int has = files_may_have (fd) && flags >= 0 ? fcntl (fd, F_GETFL) : -1;

  current_call = "fdopen";
  if (has >= 0 &&
      ((has & O_ACCMODE) == O_RDWR ||
       (has & O_ACCMODE) == (flags & O_ACCMODE)) &&
      (has & O_APPEND) == (flags & O_APPEND) && may_use_cookies ())
    return make_stream (fd, flags);
  hand_over (fd);
  return NEXT (fdopen) (fd, mode);
}

/* libc cannot reopen a cookie stream. */
static FILE *
reopen_ours (const char *path, int flags, FILE *stream)
{
  const int fd = stream->_fileno;
  char own_path[32];
  int fresh;

  (void)fflush (stream);
  __fpurge (stream);
  clearerr (stream);
  (void)snprintf (own_path, sizeof own_path, "/proc/self/fd/%d", fd);
  errno = EINVAL;
  fresh = flags >= 0 ? open (path != NULL ? path : own_path, flags, DEFFILEMODE)
                     : -1;
  if (fresh < 0)
    return NULL;
  dup3 (fresh, fd, flags & O_CLOEXEC);
  close (fresh);
  take_mode (stream, flags);
  return stream;
}

EXPORTED FILE *
freopen (const char *path, const char *mode, FILE *stream)
{
  const int fd = stream->_fileno;

  current_call = "freopen";
  if (fd >= 0 && fd < FILES_LIMIT && streams[fd] == stream)
    return reopen_ours (path, flags_of (mode), stream);
  place_hand_over (AT_FDCWD, path);
  return NEXT (freopen) (path, mode, stream);
}
ALIAS (freopen64, freopen);
