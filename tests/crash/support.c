#include "tests/crash/support.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/store/admin.h"

#define LOG_NAME "memfisd.log"
#define ARGUMENT_LIMIT 32

void
die (const char *format, ...)
{
  va_list arguments;
  char line[1024];
  FILE *log;

  va_start (arguments, format);
  vsnprintf (line, sizeof line, format, arguments);
  va_end (arguments);
  fflush (stdout);
  fprintf (stderr, "FAIL: %s\n", line);
  log = fopen (LOG_NAME, "r");
  for (int i = 0; log != NULL && i < 50 && fgets (line, sizeof line, log); i++)
    fprintf (stderr, "  %s", line);
  _exit (EXIT_FAILURE);
}

struct dice
dice_from (uint64_t seed)
{
  const uint64_t spread = (seed + 1) * UINT64_C (0x9e3779b97f4a7c15);

  return (struct dice){ { (unsigned short)(spread >> 16),
                          (unsigned short)(spread >> 32),
                          (unsigned short)(spread >> 48) } };
}

uint32_t
roll (struct dice *dice, uint64_t limit)
{
  return (uint32_t)((uint64_t)nrand48 (dice->state) * limit >> 31);
}

void
fill_pattern (uint8_t *bytes, size_t length, uint64_t key)
{
  for (size_t at = 0; at < length; at += sizeof key) {
    key = (key ^ key >> 29) * UINT64_C (0xbf58476d1ce4e5b9) + at + 1;
    if (length - at >= sizeof key)
      memcpy (bytes + at, &key, sizeof key);
    else
      memcpy (bytes + at, &key, length - at);
  }
}

void
forbid_io_uring (void)
{
  struct sock_filter steps[] = {
    BPF_STMT (BPF_LD | BPF_W | BPF_ABS, offsetof (struct seccomp_data, nr)),
    BPF_JUMP (BPF_JMP | BPF_JEQ | BPF_K, SYS_io_uring_setup, 0, 1),
    BPF_STMT (BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
    BPF_STMT (BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  };
  const struct sock_fprog filter = { sizeof steps / sizeof *steps, steps };

  require (prctl (PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
           prctl (PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0);
}

static bool
takes_path (const char *name)
{
  const char *path = getenv ("VOLUME_PATH");

  return path != NULL && strcmp (path, name) == 0;
}

static void
require_path_logged (void)
{
  const char *path = getenv ("VOLUME_PATH");
  FILE *log = fopen (LOG_NAME, "re");
  char text[8192] = "";

  require (log != NULL && fread (text, 1, sizeof text - 1, log) > 0);
  fclose (log);
  if (path != NULL && strstr (text, path) == NULL)
    die ("the volume was not reached with %s", path);
}

pid_t
memfisd_spawn (const char *const *arguments)
{
  const char *words[ARGUMENT_LIMIT] = { "memfisd", "--dir", "run" };
  const int log =
      open (LOG_NAME, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
  size_t count = 3;
  pid_t pid;

  if (takes_path ("NBD"))
    words[count++] = "--volume-access=nbd";
  if (takes_path ("threads"))
    forbid_io_uring ();
  for (size_t i = 0; arguments[i] != NULL; i++)
    words[count++] = arguments[i];
  unlink ("run/control.sock");
  /* fork would make every page of the disk images fault again. */
  pid = vfork (); // NOLINT
  if (pid == 0) {
    prctl (PR_SET_PDEATHSIG, SIGKILL); // NOLINT
    dup2 (log, STDERR_FILENO);
    execvp (words[0], (char **)words);
    _exit (127);
  }
  require (pid > 0);
  close (log);
  return pid;
}

struct memfis *
memfisd_await (pid_t pid)
{
  const int64_t deadline = clock_monotonic () + 120 * SECOND;
  struct memfis *store;

  while (access ("run/control.sock", F_OK) < 0) {
    if (waitpid (pid, NULL, WNOHANG) == pid)
      return NULL;
    require (clock_monotonic () < deadline);
    usleep (2000);
  }
  store = memfis_connect ("run");
  if (store == NULL)
    die ("%s", memfis_error (NULL));
  return store;
}

void
memfisd_stop (pid_t pid, struct memfis *store)
{
  int status;

  if (memfis_stop (store) < 0)
    die ("cannot stop: %s", memfis_error (store));
  memfis_disconnect (store);
  require (waitpid (pid, &status, 0) == pid && status == 0);
  require_path_logged ();
}

static void
print_problem (void *context, enum log_level level, const char *line)
{
  (void)context;
  if (level == LOG_LEVEL_ERROR)
    fprintf (stderr, "error: %s\n", line);
}

const struct logger problem_printer = { print_problem, NULL };

void
require_sound_volume (const char *uri, const char *file, bool with_data)
{
  const struct device_config device = {
    .uri = uri, .file = file, .read_only = true, .logger = problem_printer
  };
  struct store_check check;
  struct error error;

  if (store_check (&device, with_data, &check, &error) < 0)
    die ("cannot check: %s", error.text);
  if (check.problems != 0)
    die ("the check found problems");
}
