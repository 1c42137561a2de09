#include "tests/client/fixture.h"

#include <ftw.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define PATH_SIZE 256
#define ARGUMENT_LIMIT 32
#define PAUSE_MICROSECONDS 2000
#define PAUSE_LIMIT 30000

char fixture_volume[PATH_SIZE], fixture_run_dir[PATH_SIZE];
pid_t fixture_pid;

static char folder[PATH_SIZE / 2];

static int
remove_entry (const char *path, const struct stat *stat, int type,
              struct FTW *walk)
{
  return remove (path);
}

static void
clean_up (void)
{
  if (fixture_pid != 0)
    fixture_kill ();
  nftw (folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
}

static void
make_folder (void)
{
  const char *parent = getenv ("TMPDIR");

  snprintf (folder, sizeof folder, "%s/memfis.XXXXXX",
            parent != NULL ? parent : "/tmp");
  assert_non_null (mkdtemp (folder));
  assert_ok (chmod (folder, 0755));
  snprintf (fixture_volume, PATH_SIZE, "%s/volume", folder);
  snprintf (fixture_run_dir, PATH_SIZE, "%s/run", folder);
  /* So that the nbdkit of a killed memfisd can be waited for. */
  prctl (PR_SET_CHILD_SUBREAPER, 1);
  atexit (clean_up);
}

const char *
fixture_path (const char *name)
{
  static char path[PATH_SIZE];

  if (folder[0] == '\0')
    make_folder ();
  snprintf (path, sizeof path, "%s/%s", folder, name);
  return path;
}

void
fixture_pause (unsigned *tries)
{
  if (++*tries > PAUSE_LIMIT)
    fail_msg ("timed out");
  usleep (PAUSE_MICROSECONDS);
}

static bool
is_serving (void)
{
  struct memfis *store = memfis_connect (fixture_run_dir);

  if (store == NULL && waitpid (fixture_pid, NULL, WNOHANG) != 0) {
    fixture_pid = 0;
    fail_msg ("memfisd exited as it started");
  }
  memfis_disconnect (store);
  return store != NULL;
}

void
fixture_start (const char *argument, ...)
{
  const char *arguments[ARGUMENT_LIMIT] = { "memfisd", "--dir", fixture_run_dir,
                                            "--volume", fixture_volume };
  size_t count = 5;
  va_list rest;

  fixture_path ("");
  if (argument != NULL && strcmp (argument, "--nbd") == 0)
    count = 3;
  else if (access (fixture_volume, F_OK) != 0) {
    arguments[count++] = "--size";
    arguments[count++] = "1G";
  }
  va_start (rest, argument);
  for (; argument != NULL; argument = va_arg (rest, const char *))
    arguments[count++] = argument;
  va_end (rest);

  assert_ok (fixture_pid = fork ());
  if (fixture_pid == 0) {
    prctl (PR_SET_PDEATHSIG, SIGKILL);
    execvp (arguments[0], (char **)arguments);
    _exit (127);
  }
  wait_until (is_serving ());
}

int
fixture_wait (void)
{
  int status = -1;

  waitpid (fixture_pid, &status, 0);
  fixture_pid = 0;
  return status;
}

void
fixture_stop (void)
{
  kill (fixture_pid, SIGTERM);
  assert_int_equal (fixture_wait (), 0);
}

void
fixture_kill (void)
{
  char path[PATH_SIZE], children[PATH_SIZE] = "";
  char *next = children;
  FILE *list;
  pid_t child;

  snprintf (path, sizeof path, "/proc/%d/task/%d/children", fixture_pid,
            fixture_pid);
  list = fopen (path, "re");
  if (list != NULL) {
    children[fread (children, 1, sizeof children - 1, list)] = '\0';
    fclose (list);
  }
  kill (fixture_pid, SIGKILL);
  fixture_wait ();
  while ((child = (pid_t)strtol (next, &next, 10)) > 0)
    waitpid (child, NULL, 0);
}

int
fixture_reset (void **state)
{
  if (state != NULL)
    memfis_disconnect (*state);
  if (fixture_pid != 0)
    fixture_stop ();
  unlink (fixture_volume);
  return 0;
}

int
fixture_set_up (void **state)
{
  fixture_start (NULL);
  *state = fixture_connect ();
  return 0;
}

struct memfis *
fixture_connect (void)
{
  struct memfis *store = memfis_connect (fixture_run_dir);

  if (store == NULL)
    fail_msg ("%s", memfis_error (NULL));
  return store;
}

void
fixture_use_rings (bool use_rings)
{
  setenv ("MEMFIS_TRANSPORT", use_rings ? "" : "socket", 1);
}

uint64_t
fixture_counter (struct memfis *store, const char *name)
{
  static struct memfis_counter counters[MEMFIS_COUNTER_MAX];
  ssize_t count = memfis_counters (store, counters, MEMFIS_COUNTER_MAX);

  for (ssize_t i = 0; i < count; i++)
    if (strcmp (counters[i].name, name) == 0)
      return counters[i].value;
  fail_msg ("no counter %s", name);
  return 0;
}

void
fixture_fill (void *bytes, size_t length, uint64_t seed)
{
  uint64_t word = seed * UINT64_C (0x9e3779b97f4a7c15) + 1;
  size_t done = 0;

  for (; length - done >= sizeof word; done += sizeof word) {
    memcpy ((uint8_t *)bytes + done, &word, sizeof word);
    word += UINT64_C (0xd1342543de82ef95);
  }
  memcpy ((uint8_t *)bytes + done, &word, length - done);
}

void
fixture_assert_holds (struct memfis *store, const char *path, const char *text)
{
  char found[PATH_SIZE] = "";

  assert_int_equal (memfis_get (store, path, found, sizeof found - 1, 0, NULL),
                    strlen (text));
  assert_string_equal (found, text);
}

pid_t
fixture_fork (bool (*body) (int number), int number)
{
  pid_t child = fork ();

  assert_ok (child);
  if (child == 0) {
    /* A failed assertion must not return into the parent's list of tests. */
    setenv ("CMOCKA_TEST_ABORT", "1", 1);
    prctl (PR_SET_PDEATHSIG, SIGKILL);
    _exit (body (number) ? 0 : 1);
  }
  return child;
}

void
fixture_join (pid_t child)
{
  int status;

  assert_int_equal (waitpid (child, &status, 0), child);
  assert_int_equal (status, 0);
}
