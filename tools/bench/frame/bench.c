#include "config.h"

#include "tools/bench/frame/bench.h"

#include <errno.h>
#include <ftw.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/text.h"

struct common_options common = { .rounds = 3 };
static const char *own_scratch;

static char *
format_list (const char *format, va_list arguments)
{
  char *text;

  if (vasprintf (&text, format, arguments) < 0) {
    fputs ("memfis-bench: out of memory\n", stderr);
    _exit (1);
  }
  return text;
}

#define FORMAT_ARGUMENTS(text, format)                                         \
  do {                                                                         \
    va_list arguments;                                                         \
    va_start (arguments, format);                                              \
    (text) = format_list (format, arguments);                                  \
    va_end (arguments);                                                        \
  } while (0)

static void
say (const char *line)
{
  char escaped[8192];

  fprintf (stderr, "memfis-bench: %s\n",
           text_escape (line, escaped, sizeof escaped));
}

void
die (const char *format, ...)
{
  char *line;

  FORMAT_ARGUMENTS (line, format);
  say (line);
  _exit (1);
}

void
die_usage (const char *format, ...)
{
  char *line;

  FORMAT_ARGUMENTS (line, format);
  say (line);
  _exit (2);
}

void
progress (const char *format, ...)
{
  char *line;

  FORMAT_ARGUMENTS (line, format);
  if (isatty (STDERR_FILENO))
    say (line);
  free (line);
}

void *
allocate (size_t count, size_t size)
{
  void *memory = calloc (count > 0 ? count : 1, size);

  if (memory == NULL)
    die ("out of memory");
  return memory;
}

char *
format_text (const char *format, ...)
{
  char *text;

  FORMAT_ARGUMENTS (text, format);
  return text;
}

void
scratch_set (const char *folder)
{
  own_scratch = folder;
}

char *
scratch_path (const char *format, ...)
{
  char *name, *path;

  FORMAT_ARGUMENTS (name, format);
  path = format_text ("%s/%s", own_scratch, name);
  free (name);
  return path;
}

pthread_t
thread_start (void *(*run) (void *context), void *context)
{
  pthread_t thread;

  errno = pthread_create (&thread, NULL, run, context);
  if (errno != 0)
    die ("cannot start a thread: %m");
  return thread;
}

const char *
make_folder (const char *path)
{
  if (mkdir (path, 0755) < 0 && errno != EEXIST)
    die ("cannot make %s: %m", path);
  return path;
}

static int
remove_entry (const char *path, const struct stat *stat, int type,
              struct FTW *place)
{
  (void)stat;
  (void)type;
  (void)place;
  return remove (path) < 0 && errno != ENOENT ? -1 : 0;
}

void
remove_tree (const char *path)
{
  if (nftw (path, remove_entry, 64, FTW_DEPTH | FTW_PHYS | FTW_MOUNT) < 0 &&
      errno != ENOENT)
    die ("cannot remove %s: %m", path);
}

void
write_text_file (const char *path, const char *text)
{
  FILE *file = fopen (path, "we");

  if (file == NULL || fputs (text, file) < 0 || fclose (file) != 0)
    die ("cannot write %s: %m", path);
}

static bool
list_has_span (const char *list, const char *name, size_t length)
{
  for (;;) {
    size_t span = strcspn (list, ",");

    if (span == length && memcmp (list, name, length) == 0)
      return true;
    if (list[span] == '\0')
      return false;
    list += span + 1;
  }
}

bool
list_has (const char *list, const char *name)
{
  return strcmp (list, "all") == 0 || list_has_span (list, name, strlen (name));
}

void
list_check (const char *option, const char *list, const char *known)
{
  if (strcmp (list, "all") == 0)
    return;
  for (;;) {
    size_t span = strcspn (list, ",");

    if (!list_has_span (known, list, span))
      die_usage ("--%s: \"%.*s\" is not one of %s", option, (int)span, list,
                 known);
    if (list[span] == '\0')
      return;
    list += span + 1;
  }
}
