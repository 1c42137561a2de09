/* Two experiments on sharing: many clients that create files in one
 * folder, and that append to one file.  Each client is a thread with its own
 * connection, and makes one call at a time.
 */

#include <fcntl.h>
#include <inttypes.h>
#include <memfis.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/array.h"
#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "tools/bench/commands.h"
#include "tools/bench/frame/machine.h"
#include "tools/bench/frame/report.h"
#include "tools/bench/frame/samples.h"
#include "tools/bench/servers/server.h"

#define RECORD_SIZE 4096
#define RECORD_WORDS (RECORD_SIZE / sizeof (uint64_t))
#define LOG_PATH "log"

static uint64_t client_count = 8;
static uint64_t create_count = 15000;
static uint64_t append_count = 10000;

static const struct bench_option options[] = {
  { "clients", OPTION_COUNT, &client_count, "clients at once" },
  { "creates", OPTION_COUNT, &create_count, "files that they create in all" },
  { "appends", OPTION_COUNT, &append_count, "records that they append in all" },
  { 0 },
};

struct client;

/* Does the NUMBERth operation of an experiment. */
typedef void operation (struct client *client, uint64_t number);

struct client {
  pthread_t thread;
  pthread_barrier_t *start;
  struct memfis *store;
  operation *operate;
  uint64_t index, total;
  int log;
  int64_t started, ended;
};

static int64_t
must (struct memfis *store, int64_t result)
{
  if (result < 0)
    die ("%s", memfis_error (store));
  return result;
}

static struct memfis *
connect_to (const struct server *server)
{
  struct memfis *store = memfis_connect (server->run_dir);

  if (store == NULL)
    die ("%s", memfis_error (NULL));
  return store;
}

static void
create_in (struct client *client, uint64_t folder, uint64_t number)
{
  const struct memfis_options exclusive = { .flags = MEMFIS_NOREPLACE };
  char path[48];

  (void)snprintf (path, sizeof path, "%" PRIu64 "/%" PRIu64, folder, number);
  must (client->store,
        memfis_put (client->store, path, "", 0, &exclusive, NULL));
}

static void
create_shared (struct client *client, uint64_t number)
{
  create_in (client, 0, number);
}

static void
create_private (struct client *client, uint64_t number)
{
  create_in (client, client->index, number);
}

static void
fill_record (uint64_t record[RECORD_WORDS], uint64_t number)
{
  for (size_t i = 0; i < RECORD_WORDS; i++)
    record[i] = number;
}

static void
append_atomically (struct client *client, uint64_t number)
{
  uint64_t record[RECORD_WORDS];

  fill_record (record, number);
  must (client->store,
        memfis_append (client->store, LOG_PATH, record, sizeof record, NULL));
}

/* A record can still be overwritten after its check; count_lost tells. */
static void
append_by_retrying (struct client *client, uint64_t number)
{
  struct memfis *store = client->store;
  uint64_t record[RECORD_WORDS], found[RECORD_WORDS];

  fill_record (record, number);
  do {
    struct memfis_stat stat;

    must (store, memfis_fstat (store, client->log, &stat));
    must (store, memfis_pwrite (store, client->log, record, sizeof record,
                                (int64_t)stat.size));
    must (store, memfis_pread (store, client->log, found, sizeof found,
                               (int64_t)stat.size));
  } while (memcmp (found, record, sizeof record) != 0);
}

static void *
run_client (void *argument)
{
  struct client *client = argument;

  pthread_barrier_wait (client->start);
  client->started = clock_monotonic ();
  for (uint64_t i = client->index; i < client->total; i += client_count)
    client->operate (client, i);
  client->ended = clock_monotonic ();
  return NULL;
}

/* Returns operations a second. */
static double
run_clients (const struct server *server, operation *operate, uint64_t total)
{
  struct client *clients = allocate (client_count, sizeof *clients);
  int64_t started = INT64_MAX, ended = 0;
  pthread_barrier_t start;

  pthread_barrier_init (&start, NULL, (unsigned)client_count);
  for (uint64_t i = 0; i < client_count; i++) {
    struct memfis *store = connect_to (server);
    char *folder = format_text ("%" PRIu64, i);
    int log = memfis_open (store, LOG_PATH, O_RDWR | O_CREAT, 0644, -1);

    must (store, log);
    must (store, memfis_mkdir (store, folder, NULL));
    free (folder);
    clients[i] = (struct client){ .start = &start,
                                  .store = store,
                                  .operate = operate,
                                  .index = i,
                                  .total = total,
                                  .log = log };
    if (pthread_create (&clients[i].thread, NULL, run_client, &clients[i]) != 0)
      die ("cannot start so many clients");
  }
  for (uint64_t i = 0; i < client_count; i++) {
    pthread_join (clients[i].thread, NULL);
    memfis_disconnect (clients[i].store);
    started = MIN (started, clients[i].started);
    ended = MAX (ended, clients[i].ended);
  }
  pthread_barrier_destroy (&start);
  free (clients);
  return (double)total * SECOND / (double)(ended - started);
}

/* Reads the log, and reports how many records are not in it exactly once. */
static uint64_t
count_lost (struct memfis *store, const char *side)
{
  struct table *faults =
      table_new ("faults", "Records not there exactly once", 0);
  bool *seen = allocate (append_count, sizeof *seen);
  uint64_t record[RECORD_WORDS], whole[RECORD_WORDS];
  uint64_t lost = append_count, extra = 0;
  int log = (int)must (store, memfis_open (store, LOG_PATH, O_RDONLY, 0, -1));

  while (must (store, memfis_read (store, log, record, sizeof record)) > 0) {
    fill_record (whole, record[0]);
    if (record[0] >= append_count || seen[record[0]] ||
        memcmp (record, whole, sizeof record) != 0)
      extra++;
    else {
      seen[record[0]] = true;
      lost--;
    }
  }
  free (seen);
  table_add (faults, "lost", side, (double)lost);
  table_add (faults, "duplicated or torn", side, (double)extra);
  return lost + extra;
}

static const struct experiment {
  const char *side;
  operation *operate;
  bool appends;
} experiments[] = {
  { "one folder", create_shared, false },
  { "private folders", create_private, false },
  { "atomic append", append_atomically, true },
  { "retry loop", append_by_retrying, true },
};

static void
run_experiment (const struct experiment *experiment)
{
  const char *name = experiment->appends ? "appends" : "creates";
  const char *title =
      experiment->appends ? "Appends of 4 KiB a second" : "Creates a second";
  struct server server = { .size = GIB + append_count * 4 * RECORD_SIZE };

  progress ("%s", experiment->side);
  server_start (&server);
  machine_settle ();
  table_add (table_new (name, title, TABLE_HIGHER | TABLE_PLOT), name,
             experiment->side,
             run_clients (&server, experiment->operate,
                          experiment->appends ? append_count : create_count));
  if (experiment->appends) {
    struct memfis *store = connect_to (&server);

    if (count_lost (store, experiment->side) > 0 &&
        experiment->operate == append_atomically)
      die ("an atomic append was lost, torn or duplicated");
    memfis_disconnect (store);
  }
  server_discard (&server);
}

static void
run (void)
{
  for (uint64_t round = 0; round < common.rounds; round++) {
    for (size_t i = 0; i < ARRAY_LENGTH (experiments); i++)
      run_experiment (&experiments[i]);
  }
}

const struct command shared_command = {
  .name = "shared",
  .summary = "many clients that share one folder, or append to one file",
  .options = options,
  .run = run,
};
