#include "tests/engine/fixture.h"

#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

struct store *store;
const struct store_user root;

static char folder[32], socket_path[64], pid_path[64], uri[128];
static struct store_config config;
static pid_t server;

static void
print_line (void *context, enum log_level level, const char *line)
{
  fprintf (stderr, "%s\n", line);
}

static void
start_store (void)
{
  struct error error;

  if (store_start (&store, &config, &error) < 0)
    fail_msg ("%s", error.text);
}

void
fixture_start (const char *size, uint64_t cache_bytes, uint64_t log_bytes)
{
  const char *arguments[] = { "nbdkit", "--exit-with-parent",
                              "-U",     socket_path,
                              "-P",     pid_path,
                              "memory", size,
                              NULL };

  snprintf (folder, sizeof folder, "/tmp/memfis.XXXXXX");
  assert_non_null (mkdtemp (folder));
  snprintf (socket_path, sizeof socket_path, "%s/socket", folder);
  snprintf (pid_path, sizeof pid_path, "%s/pid", folder);
  snprintf (uri, sizeof uri, "nbd+unix:///?socket=%s", socket_path);
  assert_int_equal (
      posix_spawnp (&server, "nbdkit", NULL, NULL, (char **)arguments, environ),
      0);
  while (access (pid_path, F_OK) != 0) {
    assert_int_equal (waitpid (server, NULL, WNOHANG), 0);
    usleep (1000);
  }
  config = (struct store_config){
    .device = { .uri = uri, .logger = { print_line, NULL } },
    .cache_bytes = cache_bytes,
    .log_bytes = log_bytes,
    .logger = { print_line, NULL },
  };
  start_store ();
}

const struct store_config *
fixture_config (void)
{
  return &config;
}

static uint64_t
check_volume (bool with_data)
{
  struct store_check check;
  struct error error;

  if (store_check (&config.device, with_data, &check, &error) < 0)
    fail_msg ("%s", error.text);
  assert_int_equal (check.problems, 0);
  return check.files;
}

uint64_t
fixture_check_running (void)
{
  return check_volume (false);
}

static void
stop_store (void)
{
  assert_int_equal (store_stop (store, NULL), 0);
  store = NULL;
  check_volume (true);
}

void
fixture_restart (void)
{
  stop_store ();
  start_store ();
}

int
fixture_stop (void **state)
{
  if (store != NULL)
    stop_store ();
  kill (server, SIGTERM);
  waitpid (server, NULL, 0);
  unlink (socket_path);
  unlink (pid_path);
  return rmdir (folder);
}

uint64_t
counter (const char *name)
{
  struct store_counter counters[STORE_COUNTER_LIMIT];
  const size_t count = store_counters (store, counters);

  for (size_t i = 0; i < count; i++)
    if (strcmp (counters[i].name, name) == 0)
      return counters[i].value;
  fail_msg ("no counter %s", name);
  return 0;
}

uint64_t
free_bytes (void)
{
  struct memfis_usage usage;

  store_usage (store, &usage);
  return usage.free_bytes;
}
