/* Runs a program with the library that serves its calls past the kernel. */

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "engine/client/relative.h"
#include "tools/memfisctl/command.h"
#include "tools/memfisctl/output/message.h"
#include "tools/preload/settings.h"

/* As a shell has them. */
#define EXIT_CANNOT_RUN 126
#define EXIT_NOT_FOUND 127
#define EXIT_SIGNALLED 128

static pid_t child;

/* In the build tree, or else where it is installed. */
static const char *
find_library (void)
{
  static char beside[PATH_MAX + 32];
  char program[PATH_MAX] = "";

  if (readlink ("/proc/self/exe", program, sizeof program - 1) > 0)
    snprintf (beside, sizeof beside, "%s/.libs/" RUN_LIBRARY,
              dirname (program));
  return access (beside, R_OK) == 0 ? beside : PKGLIBDIR "/" RUN_LIBRARY;
}

static void
add_library (void)
{
  const char *library = find_library (), *others = getenv ("LD_PRELOAD");
  char *list;

  if (access (library, R_OK) < 0)
    exit (fail_locally (library, errno));
  if (strpbrk (library, " :") != NULL)
    exit (fail ("%s cannot be preloaded from a path with a blank or a colon",
                library));
  if (others != NULL && strstr (others, RUN_LIBRARY) != NULL)
    return;
  /* The others come first, so that they see the program's calls. */
  if (asprintf (&list, "%s%s%s", others != NULL ? others : "",
                others != NULL ? " " : "", library) < 0)
    list = must (NULL);
  setenv ("LD_PRELOAD", list, 1);
  free (list);
}

/* False if every call must go to the mount. */
static bool
describe_store (struct call *call)
{
  struct memfis *store = call_store (call);
  struct wire_mount mount;
  char run_dir[PATH_MAX];

  if (memfis_find_mount (store, &mount) < 0) {
    if (errno == EOPNOTSUPP)
      return false;
    exit (
        errno == ENODEV
            ? fail ("the store is not mounted; start memfisd with --mount DIR")
            : fail ("cannot find the mount: %s", memfis_error (store)));
  }
  if (realpath (memfis_run_dir (store), run_dir) == NULL)
    exit (fail_locally (memfis_run_dir (store), errno));
  setenv (RUN_DIR_VARIABLE, run_dir, 1);
  setenv (RUN_MOUNT_VARIABLE, mount.point, 1);
  return true;
}

static _Noreturn void
execute (char **words)
{
  int code;

  execvp (words[0], words);
  code = errno;
  fail_locally (words[0], code);
  _exit (code == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN);
}

static struct tally_row *
share_tally (void)
{
  const size_t size = TALLY_ROWS * sizeof (struct tally_row);
  const int fd = memfd_create ("memfis-tally", MFD_CLOEXEC | MFD_ALLOW_SEALING);
  void *rows = MAP_FAILED;
  char path[64];

  if (fd >= 0 && ftruncate (fd, (off_t)size) == 0 &&
      fcntl (fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW) == 0)
    rows = mmap (NULL, size, PROT_READ, MAP_PRIVATE, fd, 0);
  if (rows == MAP_FAILED)
    exit (fail_locally ("cannot count the calls", errno));
  snprintf (path, sizeof path, "/proc/%d/fd/%d", getpid (), fd);
  setenv (RUN_TALLY_VARIABLE, path, 1);
  return rows;
}

/* Those that cost the most come first. */
static int
compare_rows (const void *a, const void *b)
{
  const struct tally_row *first = a, *second = b;

  if (first->passed != second->passed)
    return first->passed < second->passed ? 1 : -1;
  return (first->served < second->served) - (first->served > second->served);
}

static void
print_tally (const struct tally_row *shared)
{
  static struct tally_row rows[TALLY_ROWS];
  uint64_t served = 0, passed = 0;

  memcpy (rows, shared, sizeof rows);
  qsort (rows, TALLY_ROWS, sizeof *rows, compare_rows);
  fprintf (stderr, "%-20s %12s %12s\n", "call", "served", "to the mount");
  for (const struct tally_row *row = rows;
       row < rows + TALLY_ROWS && row->served + row->passed > 0; row++) {
    const size_t length = strnlen (row->name, sizeof row->name);

    for (size_t i = 0; i < MAX (length, 20); i++)
      fputc (i < length && row->name[i] > ' ' && row->name[i] <= '~'
                 ? row->name[i]
                 : ' ',
             stderr);
    fprintf (stderr, " %12" PRIu64 " %12" PRIu64 "\n", row->served,
             row->passed);
    served += row->served;
    passed += row->passed;
  }
  fprintf (stderr, "%-20s %12" PRIu64 " %12" PRIu64 "\n", "total", served,
           passed);
}

static void
forward (int number)
{
  kill (child, number);
}

/* Returns the command's exit status. */
static int
supervise (char **words)
{
  int status;

  child = fork ();
  if (child < 0)
    exit (fail_locally ("cannot start it", errno));
  if (child == 0)
    execute (words);
  /* A terminal sends these two to both of us. */
  signal (SIGINT, SIG_IGN);
  signal (SIGQUIT, SIG_IGN);
  signal (SIGTERM, forward);
  signal (SIGHUP, forward);
  while (waitpid (child, &status, 0) < 0)
    if (errno != EINTR)
      exit (fail_locally ("cannot wait for it", errno));
  return WIFSIGNALED (status) ? EXIT_SIGNALLED + WTERMSIG (status)
                              : WEXITSTATUS (status);
}

static int
run_program (struct call *call)
{
  const struct tally_row *rows = NULL;
  int status;

  if (describe_store (call))
    add_library ();
  else
    message_print ("in a cluster, all calls go to the mount");
  if (call_has (call, "stats"))
    rows = share_tally ();
  else if (!call_has (call, "sync"))
    execute (call->operands);
  status = supervise (call->operands);
  if (rows != NULL)
    print_tally (rows);
  return status;
}

static const struct command commands[] = {
  {
      .name = "run",
      .operands = "COMMAND [ARG]...",
      .flags_first = true,
      .summary = "Run a program whose calls on the mount bypass the kernel",
      .details =
          "A preloaded library serves COMMAND and its children through "
          "libmemfis, and leaves the rest to the mount.  Use the same paths as "
          "without it.  The exit status is COMMAND's.",
      .examples = "memfisctl run tar -xf src.tar -C /mnt/store\n"
                  "memfisctl run --stats grep -r TODO /mnt/store/src",
      .flags = { { "stats", 0, NULL,
                   "show which calls were served, and which went to the "
                   "mount" } },
      .run = run_program,
  },
};

const struct command_group run_commands = { "Programs", commands,
                                            ARRAY_LENGTH (commands) };
