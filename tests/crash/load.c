/* Keeps a store under load from several clients while things go wrong.  It
 * works in the current folder.
 *
 *   load kill ROUNDS SEED     kill -9 of memfisd, of nbdkit, or of both
 *   load errors ROUNDS SEED   nbdkit's error filter fails some requests
 *
 * Each client numbers its puts, which go round a set of names, and appends a
 * count to a file.  So any byte that it reads can be checked, and after a
 * restart each name must hold its last synced put or a later one.
 */

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "tests/crash/support.h"

#define CLIENTS 3
#define NAMES 64
#define FILE_LIMIT (1200 * KIB)
#define ERROR_TRIGGER "errors-on"

struct client {
  pthread_t thread;
  unsigned index;
  struct dice dice;
  uint64_t next; /* The number of the next put, from 1. */
  uint64_t acknowledged[NAMES], synced[NAMES];
  uint64_t appended, appends_synced; /* Records. */
  _Atomic uint64_t syncs;
  _Atomic bool has_ended;
  uint64_t failed_reads;
  int failure; /* The errno that ended it, if any. */
  uint8_t bytes[FILE_LIMIT], expected[FILE_LIMIT];
};

static struct client clients[CLIENTS];
static _Atomic bool must_stop;
static bool reads_may_fail;

static size_t
make_file (const struct client *client, uint64_t number, uint8_t *bytes)
{
  const uint64_t key = number * CLIENTS + client->index;
  struct dice dice = dice_from (key);
  const uint32_t kind = roll (&dice, 50);
  const size_t length = sizeof number + roll (&dice, kind == 0 ? FILE_LIMIT - 8
                                                     : kind < 10 ? 100 * KIB
                                                                 : 8 * KIB);

  fill_pattern (bytes, length, key);
  memcpy (bytes, &number, sizeof number);
  return length;
}

static const char *
name_of (const struct client *client, uint64_t name, char path[32])
{
  snprintf (path, 32, "%u-%u", client->index, (unsigned)name);
  return path;
}

/* Returns the number of the put that a name holds, 0 for none, or -1. */
static int64_t
read_name (struct client *client, struct memfis *store, size_t name)
{
  char path[32];
  const ssize_t length = memfis_get (store, name_of (client, name, path),
                                     client->bytes, FILE_LIMIT, 0, NULL);
  uint64_t number;

  if (length < 0)
    return errno == ENOENT ? 0 : -1;
  memcpy (&number, client->bytes, sizeof number);
  if (number % NAMES != name || number >= client->next ||
      make_file (client, number, client->expected) != (size_t)length ||
      memcmp (client->bytes, client->expected, (size_t)length) != 0)
    die ("%s has wrong bytes", path);
  return (int64_t)number;
}

static bool
put_one (struct client *client, struct memfis *store)
{
  const uint64_t number = client->next++;
  const size_t length = make_file (client, number, client->bytes);
  char path[32];

  if (memfis_put (store, name_of (client, number % NAMES, path), client->bytes,
                  length, NULL, NULL) < 0)
    return false;
  client->acknowledged[number % NAMES] = number;
  if (memfis_append (store, name_of (client, NAMES, path), &client->appended,
                     sizeof client->appended, NULL) < 0)
    return reads_may_fail && errno == EIO;
  client->appended++;
  return true;
}

static bool
get_one (struct client *client, struct memfis *store)
{
  const size_t name = roll (&client->dice, NAMES);
  const int64_t number = read_name (client, store, name);

  if (number >= 0 && (uint64_t)number != client->acknowledged[name])
    die ("client %u read put %jd, not %ju", client->index, (intmax_t)number,
         (uintmax_t)client->acknowledged[name]);
  client->failed_reads += number < 0 && errno == EIO;
  return number >= 0 || (reads_may_fail && errno == EIO);
}

static bool
sync_all (struct client *client, struct memfis *store)
{
  if (memfis_sync (store) < 0)
    return false;
  memcpy (client->synced, client->acknowledged, sizeof client->synced);
  client->appends_synced = client->appended;
  client->syncs++;
  return true;
}

static void *
run_client (void *argument)
{
  struct client *client = argument;
  struct memfis *store = memfis_connect ("run");
  bool goes_on = store != NULL;

  while (goes_on && !must_stop)
    goes_on = put_one (client, store) && get_one (client, store) &&
              (roll (&client->dice, 12) != 0 || sync_all (client, store));
  client->failure = goes_on ? 0 : errno;
  memfis_disconnect (store);
  client->has_ended = true;
  return NULL;
}

static void
verify_appends (struct client *client, struct memfis *store)
{
  struct memfis_stat stat = { 0 };
  char path[32];
  uint64_t *records;

  require (memfis_stat (store, name_of (client, NAMES, path), 0, &stat) == 0 ||
           errno == ENOENT);
  if (stat.size % 8 != 0 || stat.size / 8 < client->appends_synced ||
      stat.size / 8 > client->appended + 1)
    die ("%s has %ju bytes, and %ju records were synced", path,
         (uintmax_t)stat.size, (uintmax_t)client->appends_synced);
  client->appended = client->appends_synced = stat.size / 8;
  records = malloc (stat.size + 1);
  require (stat.size == 0 ||
           memfis_get (store, path, records, stat.size, 0, NULL) > 0);
  for (uint64_t i = 0; i < client->appended; i++)
    if (records[i] != i)
      die ("record %ju of %s is wrong", (uintmax_t)i, path);
  free (records);
}

/* What a restart has shown must stay, so it counts as synced from then on. */
static void
verify (struct client *client, struct memfis *store)
{
  for (size_t name = 0; name < NAMES; name++) {
    const int64_t number = read_name (client, store, name);

    if (number < (int64_t)client->synced[name])
      die ("client %u synced put %ju, and finds %jd (%s)", client->index,
           (uintmax_t)client->synced[name], (intmax_t)number,
           memfis_error (store));
    client->acknowledged[name] = client->synced[name] = (uint64_t)number;
  }
  verify_appends (client, store);
}

/* Starts memfisd, and checks that nothing synced was lost. */
static struct memfis *
restart (pid_t *pid, const char *const *more)
{
  const char *arguments[16] = { "--volume=volume", "--size=96M", "--cache=2M",
                                "--log-size=128K" };
  struct memfis *store;

  for (size_t i = 0; more != NULL && more[i] != NULL; i++)
    arguments[4 + i] = more[i];
  *pid = memfisd_spawn (arguments);
  store = memfisd_await (*pid);
  if (store == NULL)
    die ("memfisd does not start");
  for (size_t i = 0; i < CLIENTS; i++)
    verify (&clients[i], store);
  return store;
}

/* Waits until each client has ended, or begun and finished another sync. */
static void
await_syncs (void)
{
  const int64_t deadline = clock_monotonic () + 120 * SECOND;

  for (size_t i = 0; i < CLIENTS; i++)
    for (const uint64_t before = clients[i].syncs;
         clients[i].syncs < before + 2 && !clients[i].has_ended; usleep (1000))
      require (clock_monotonic () < deadline);
}

static void
start_clients (void)
{
  must_stop = false;
  for (struct client *client = clients; client < clients + CLIENTS; client++) {
    client->has_ended = false;
    require (pthread_create (&client->thread, NULL, run_client, client) == 0);
  }
  await_syncs ();
}

/* Returns how many failed, which they may only in these ways. */
static unsigned
stop_clients (int allowed, int also_allowed)
{
  unsigned failed = 0;

  must_stop = true;
  for (struct client *client = clients; client < clients + CLIENTS; client++) {
    pthread_join (client->thread, NULL);
    failed += client->failure != 0;
    if (client->failure != 0 && client->failure != allowed &&
        client->failure != also_allowed)
      die ("client %u: %s", client->index, strerror (client->failure));
  }
  return failed;
}

/* The one child of memfisd, which any of its threads may have started. */
static pid_t
find_nbdkit (pid_t memfisd)
{
  char text[64];
  glob_t lists;
  pid_t child = 0;

  snprintf (text, sizeof text, "/proc/%d/task/*/children", memfisd);
  require (glob (text, 0, NULL, &lists) == 0);
  for (size_t i = 0; i < lists.gl_pathc; i++) {
    FILE *list = fopen (lists.gl_pathv[i], "re");

    if (list != NULL && fgets (text, sizeof text, list) != NULL)
      child = (pid_t)strtol (text, NULL, 10);
    if (list != NULL)
      fclose (list);
  }
  globfree (&lists);
  require (child > 1);
  return child;
}

static void
kill_memfisd (pid_t pid, struct memfis *store)
{
  int status;

  require (kill (pid, SIGKILL) == 0 && waitpid (pid, &status, 0) == pid);
  if (!WIFSIGNALED (status) || WTERMSIG (status) != SIGKILL)
    die ("memfisd had crashed");
  memfis_disconnect (store);
}

static void
kill_round (unsigned round, struct dice *dice)
{
  const bool kills_nbdkit = round % 3 != 0, kills_memfisd = round % 3 != 1;
  pid_t pid;
  struct memfis *store = restart (&pid, NULL);

  start_clients ();
  usleep (roll (dice, 60000));
  if (kills_nbdkit)
    require (kill (find_nbdkit (pid), SIGKILL) == 0);
  if (kills_memfisd) {
    usleep (roll (dice, 3) * roll (dice, 5000));
    kill_memfisd (pid, store);
    stop_clients (ENOTCONN, ENOTCONN);
    return;
  }
  /* The clients must notice nothing. */
  await_syncs ();
  stop_clients (0, 0);
  memfisd_stop (pid, store);
}

/* Returns whether the store turned read-only. */
static bool
error_round (unsigned round)
{
  static const char *const rates[] = { "--nbdkit-arg=error-pread-rate=20%",
                                       "--nbdkit-arg=error-pwrite-rate=5%",
                                       "--nbdkit-arg=error-rate=10%" };
  const char *more[] = { "--filter=error", rates[round % 3],
                         "--nbdkit-arg=error-file=" ERROR_TRIGGER, NULL };
  pid_t pid;
  struct memfis *store = restart (&pid, more);
  struct memfis_info info;
  unsigned failed;

  start_clients ();
  close (creat (ERROR_TRIGGER, 0600));
  for (int i = 0; i < 20; i++)
    await_syncs ();
  failed = stop_clients (EIO, EROFS);
  require (memfis_info (store, &info) == 0);
  if ((failed > 0 && info.health == 0) || (round % 3 == 0 && info.health != 0))
    die ("%u clients failed, and the store's health is %u", failed,
         info.health);
  /* What can still be read must be right. */
  for (size_t i = 0; i < CLIENTS; i++)
    for (size_t name = 0; name < NAMES; name++)
      require (read_name (&clients[i], store, name) >= 0 || errno == EIO);
  kill_memfisd (pid, store);
  unlink (ERROR_TRIGGER);
  return info.health != 0;
}

int
main (int argc, char **argv)
{
  uint64_t puts = 0, failed_reads = 0, read_only = 0;
  struct memfis *store;
  unsigned rounds;
  struct dice dice;
  pid_t pid;

  if (argc != 4)
    die ("usage: load kill|errors ROUNDS SEED");
  reads_may_fail = strcmp (argv[1], "errors") == 0;
  rounds = (unsigned)strtoul (argv[2], NULL, 10);
  dice = dice_from (strtoull (argv[3], NULL, 10));
  for (unsigned i = 0; i < CLIENTS; i++) {
    clients[i].index = i;
    clients[i].dice = dice_from (roll (&dice, INT32_MAX));
    clients[i].next = 1;
  }
  for (unsigned round = 0; round < rounds; round++)
    if (reads_may_fail)
      read_only += error_round (round);
    else
      kill_round (round, &dice);
  store = restart (&pid, NULL);
  memfisd_stop (pid, store);
  require_sound_volume (NULL, "volume", true);

  for (size_t i = 0; i < CLIENTS; i++) {
    puts += clients[i].next - 1;
    failed_reads += clients[i].failed_reads;
  }
  printf ("%u rounds, %ju puts, %ju failed reads, read-only %ju times: nothing "
          "synced was lost\n",
          rounds, (uintmax_t)puts, (uintmax_t)failed_reads,
          (uintmax_t)read_only);
  require (!reads_may_fail || (failed_reads > 0 && read_only > 0));
  return EXIT_SUCCESS;
}
