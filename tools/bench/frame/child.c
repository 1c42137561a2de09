#include "config.h"

#include "tools/bench/frame/child.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/text.h"
#include "tools/bench/frame/bench.h"
#include "tools/bench/frame/janitor.h"

#define PLUGIN_FILE "nbdkit-memfis-plugin.so"
#define LOG_TAIL_BYTES 2000

/* The first of the colon-separated FOLDERS that holds NAME.  Frees FOLDERS. */
static char *
search (char *folders, const char *name, int access_mode)
{
  char *rest = folders, *found = NULL;

  while (found == NULL && rest != NULL) {
    char *path = format_text ("%s/%s", strsep (&rest, ":"), name);
    struct stat status;

    if (stat (path, &status) == 0 && S_ISREG (status.st_mode) &&
        access (path, access_mode) == 0)
      found = path;
    else
      free (path);
  }
  free (folders);
  return found;
}

/* In a build tree, libtool keeps the real program one level down. */
static const char *
own_folder (void)
{
  static char *folder;

  if (folder == NULL) {
    char *program = realpath ("/proc/self/exe", NULL);

    if (program == NULL)
      die ("cannot find this program's file: %m");
    folder = dirname (program);
    if (strcmp (basename (folder), ".libs") == 0)
      folder = dirname (folder);
  }
  return folder;
}

char *
program_find (const char *name)
{
  const char *path = getenv ("PATH");

  if (strchr (name, '/') != NULL)
    return format_text ("%s", name);
  return search (format_text ("%s:%s:/usr/sbin:/sbin", own_folder (),
                              path != NULL ? path : "/usr/bin:/bin"),
                 name, X_OK);
}

bool
program_exists (const char *name)
{
  char *path = program_find (name);
  bool exists = path != NULL;

  free (path);
  return exists;
}

char *
plugin_find (void)
{
  char *memfisd = program_find ("memfisd");
  const char *build = memfisd != NULL ? dirname (memfisd) : own_folder ();
  char *path = search (format_text ("%s/.libs:%s", build, BENCH_PLUGIN_FOLDER),
                       PLUGIN_FILE, R_OK);

  free (memfisd);
  return path != NULL ? path : format_text ("memfis");
}

static int
open_log (const struct child *child, int flags)
{
  char *path = scratch_path ("%u.log", child->log_number);
  int fd = open (path, flags | O_CLOEXEC, 0600);

  if (fd < 0)
    die ("cannot open %s: %m", path);
  free (path);
  return fd;
}

static _Noreturn void
die_of_child (const struct child *child, const char *what)
{
  int fd = open_log (child, O_RDONLY);
  off_t size = lseek (fd, 0, SEEK_END);
  char tail[LOG_TAIL_BYTES + 1] = "", *rest = tail;
  char escaped[TEXT_ESCAPED_SIZE (LOG_TAIL_BYTES)];

  if (pread (fd, tail, LOG_TAIL_BYTES,
             size > LOG_TAIL_BYTES ? size - LOG_TAIL_BYTES : 0) > 0)
    while (rest != NULL && *rest != '\0')
      fprintf (stderr, "%s\n",
               text_escape (strsep (&rest, "\n"), escaped, sizeof escaped));
  die ("%s %s", child->name, what);
}

/* OUTPUT is a descriptor for standard output, or -1 for the log. */
static struct child
start (const char *const *arguments, int output)
{
  static unsigned started;
  struct child child = { .log_number = ++started };
  char *program = program_find (arguments[0]);
  int log = open_log (&child, O_WRONLY | O_CREAT | O_APPEND);

  if (program == NULL)
    die ("%s is not installed", arguments[0]);
  snprintf (child.name, sizeof child.name, "%s", arguments[0]);
  child.pid = fork ();
  if (child.pid < 0)
    die ("cannot start %s: %m", child.name);
  if (child.pid == 0) {
    prctl (PR_SET_PDEATHSIG, SIGTERM);
    dup2 (open ("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    dup2 (output >= 0 ? output : log, STDOUT_FILENO);
    dup2 (log, STDERR_FILENO);
    execv (program, (char *const *)arguments);
    dprintf (STDERR_FILENO, "cannot run %s: %m\n", program);
    _exit (127);
  }
  janitor_watch (child.pid);
  close (log);
  free (program);
  return child;
}

struct child
child_start (const char *const *arguments)
{
  return start (arguments, -1);
}

static bool
reap (struct child *child, int flags, int *status)
{
  if (TEMP_FAILURE_RETRY (waitpid (child->pid, status, flags)) <= 0)
    return false;
  janitor_forget (child->pid);
  child->pid = 0;
  return true;
}

void
child_await (struct child *child, bool (*ready) (const void *context),
             const void *context)
{
  int64_t deadline = clock_monotonic () + 600 * SECOND;

  while (!ready (context)) {
    if (reap (child, WNOHANG, NULL))
      die_of_child (child, "ended before it was ready");
    if (clock_monotonic () > deadline)
      die_of_child (child, "was not ready after ten minutes");
    usleep (1000);
  }
}

static bool
path_exists (const void *path)
{
  return access (path, F_OK) == 0;
}

void
child_await_path (struct child *child, const char *path)
{
  child_await (child, path_exists, path);
}

void
child_finish (struct child *child)
{
  int status;

  if (!reap (child, 0, &status) || status != 0)
    die_of_child (child, "failed");
}

void
child_stop (struct child *child, int signal_number)
{
  if (child->pid == 0)
    return;
  kill (child->pid, signal_number);
  reap (child, 0, NULL);
}

void
child_run (const char *const *arguments)
{
  struct child child = child_start (arguments);

  child_finish (&child);
}

char *
child_output (const char *const *arguments)
{
  struct child child;
  char *text = NULL;
  size_t capacity = 0;
  FILE *stream;
  int ends[2];

  if (pipe2 (ends, O_CLOEXEC) < 0 || (stream = fdopen (ends[0], "r")) == NULL)
    die ("cannot make a pipe: %m");
  child = start (arguments, ends[1]);
  close (ends[1]);
  if (getdelim (&text, &capacity, '\0', stream) < 0) {
    free (text);
    text = allocate (1, 1);
  }
  fclose (stream);
  child_finish (&child);
  return text;
}
