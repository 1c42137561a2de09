#include "config.h"

#include "tools/bench/frame/janitor.h"

#include <errno.h>
#include <linux/magic.h>
#include <mntent.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/vfs.h>
#include <sys/wait.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "tools/bench/frame/bench.h"

#define CHILD_LIMIT 256
#define PATIENCE (10 * SECOND)

static char *scratch, *ram_scratch;
static pid_t *children; /* Shared with the worker; 0 is a free slot. */

static char *
make_scratch (const char *parent)
{
  char *absolute = realpath (parent, NULL), *path;

  if (absolute == NULL)
    return NULL;
  path = format_text ("%s/memfis-bench.XXXXXX", absolute);
  free (absolute);
  if (mkdtemp (path) != NULL)
    return path;
  free (path);
  return NULL;
}

static void
unmount (char *path)
{
  char program[] = "fusermount3", flags[] = "-uzq";
  char *arguments[] = { program, flags, path, NULL };
  pid_t helper;

  if (umount2 (path, MNT_DETACH | UMOUNT_NOFOLLOW) < 0 &&
      posix_spawnp (&helper, program, NULL, NULL, arguments, environ) == 0)
    waitpid (helper, NULL, 0);
}

static void
remove_scratch (const char *path)
{
  FILE *mounts = setmntent ("/proc/self/mounts", "re");
  size_t length = strlen (path);
  struct mntent *entry;

  while (mounts != NULL && (entry = getmntent (mounts)) != NULL)
    if (strncmp (entry->mnt_dir, path, length) == 0 &&
        entry->mnt_dir[length] == '/')
      unmount (entry->mnt_dir);
  if (mounts != NULL)
    endmntent (mounts);
  remove_tree (path);
}

/* The worker's orphans are ours, so no id is reused before we reap it. */
static void
signal_children (int signal_number)
{
  for (size_t i = 0; i < CHILD_LIMIT; i++)
    if (children[i] != 0 && waitpid (children[i], NULL, WNOHANG) == 0)
      kill (children[i], signal_number);
}

static bool
reap_all (void)
{
  int64_t deadline = clock_monotonic () + PATIENCE;
  pid_t reaped;

  while ((reaped = waitpid (-1, NULL, WNOHANG)) >= 0) {
    if (reaped > 0)
      continue;
    if (clock_monotonic () > deadline)
      return false;
    usleep (2000);
  }
  return true;
}

static _Noreturn void
supervise (pid_t worker, const sigset_t *signals)
{
  int status = 0, interruption = 0;

  while (waitpid (worker, &status, WNOHANG) == 0) {
    int received = sigwaitinfo (signals, NULL);

    if (received > 0 && received != SIGCHLD) {
      interruption = received;
      kill (worker, SIGKILL);
    }
  }
  signal_children (SIGTERM);
  if (!reap_all ()) {
    signal_children (SIGKILL);
    reap_all ();
  }
  if (ram_scratch != NULL)
    remove_scratch (ram_scratch);
  remove_scratch (scratch);

  if (interruption != 0)
    _exit (128 + interruption);
  if (WIFSIGNALED (status))
    die ("the benchmark ended: %s", strsignal (WTERMSIG (status)));
  _exit (WEXITSTATUS (status));
}

void
janitor_start (void)
{
  sigset_t signals, before;
  struct statfs ram;
  pid_t worker;

  sigemptyset (&signals);
  sigaddset (&signals, SIGCHLD);
  sigaddset (&signals, SIGHUP);
  sigaddset (&signals, SIGINT);
  sigaddset (&signals, SIGQUIT);
  sigaddset (&signals, SIGTERM);
  sigprocmask (SIG_BLOCK, &signals, &before);
  signal (SIGCHLD, SIG_DFL);

  children = mmap (NULL, CHILD_LIMIT * sizeof *children, PROT_READ | PROT_WRITE,
                   MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (children == MAP_FAILED || prctl (PR_SET_CHILD_SUBREAPER, 1) < 0)
    die ("cannot watch over children: %m");
  scratch = make_scratch (common.scratch);
  if (scratch == NULL)
    die ("cannot make a folder in %s: %m", common.scratch);
  scratch_set (scratch);
  if (statfs ("/dev/shm", &ram) == 0 && ram.f_type == TMPFS_MAGIC)
    ram_scratch = make_scratch ("/dev/shm");

  worker = fork ();
  if (worker < 0)
    die ("cannot fork: %m");
  if (worker > 0)
    supervise (worker, &signals);
  prctl (PR_SET_PDEATHSIG, SIGKILL);
  sigprocmask (SIG_SETMASK, &before, NULL);
}

void
janitor_exit (void)
{
  /* Benchmarks keep their memory to the end, so there is nothing to run. */
  _exit (0);
}

const char *
janitor_scratch (void)
{
  return scratch;
}

const char *
janitor_ram_scratch (void)
{
  return ram_scratch;
}

static void
replace_child (pid_t old, pid_t new)
{
  for (size_t i = 0; i < CHILD_LIMIT; i++)
    if (children[i] == old) {
      children[i] = new;
      return;
    }
  die ("more than %d children", CHILD_LIMIT);
}

void
janitor_watch (pid_t child)
{
  replace_child (0, child);
}

void
janitor_forget (pid_t child)
{
  replace_child (child, 0);
}
