/* memfis-bench background: what memfisd's own work costs its clients. */

#include "config.h"

#include <stdatomic.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "tools/bench/commands.h"
#include "tools/bench/files/drive.h"
#include "tools/bench/frame/machine.h"
#include "tools/bench/frame/report.h"
#include "tools/bench/frame/samples.h"
#include "tools/bench/servers/connection.h"

#define WORKS "checkpoint,snapshot,idle"

#define PUT_PAUSE_MICROSECONDS 200

static uint64_t file_count = 1000000, milliseconds = 1000;
static const char *works = "all";

/* Another client, at some long work. */
struct checkpointer {
  struct memfis *store;
  int64_t deadline;
  atomic_bool done;
};

/* One checkpoint after another, each with a change to save. */
static void *
take_checkpoints (void *context)
{
  struct checkpointer *self = context;
  struct memfis *store = self->store;

  do {
    checked (store, memfis_put (store, "change", "", 0, NULL, NULL), "put");
    checked (store, memfis_checkpoint (store), "checkpoint");
  } while (clock_monotonic () < self->deadline);
  self->done = true;
  return NULL;
}

static void
time_stats (struct server *server, const struct workload *workload,
            bool with_checkpoint)
{
  struct table *table =
      table_new ("checkpoint", "Latency of stat, microseconds", TABLE_PLOT);
  const char *column = with_checkpoint ? "during a checkpoint" : "without one";
  struct memfis *store = connection_to (server);
  struct checkpointer other = { .store = connection_to (server) };
  struct samples latencies = { 0 };
  int64_t now = clock_monotonic ();
  pthread_t thread = 0;

  other.deadline = now + (int64_t)milliseconds * MILLISECOND;
  if (with_checkpoint)
    thread = thread_start (take_checkpoints, &other);
  do {
    const char *path = workload->files[latencies.count % workload->count].path;
    int64_t start = clock_monotonic ();
    struct memfis_stat stat;

    checked (store, memfis_stat (store, path, 0, &stat), path);
    now = clock_monotonic ();
    samples_add (&latencies, (double)(now - start) / MICROSECOND);
  } while (with_checkpoint ? !other.done : now < other.deadline);
  if (with_checkpoint)
    pthread_join (thread, NULL);

  table_add (table, "median", column, samples_quantile (&latencies, 0.5));
  table_add (table, "p99.9", column, samples_quantile (&latencies, 0.999));
  table_add (table, "worst", column, samples_quantile (&latencies, 1));
  samples_free (&latencies);
  memfis_disconnect (other.store);
  memfis_disconnect (store);
}

static void *
take_snapshot (void *context)
{
  struct checkpointer *self = context;

  checked (self->store, memfis_snapshot (self->store, "", "snapshot", NULL),
           "snapshot");
  self->done = true;
  return NULL;
}

static void *
remove_snapshot (void *context)
{
  const struct memfis_options options = { .flags = MEMFIS_RECURSIVE };
  struct checkpointer *self = context;

  checked (self->store, memfis_remove (self->store, "snapshot", &options),
           "snapshot");
  self->done = true;
  return NULL;
}

/* The puts replace files that the snapshot is copying. */
static void
time_puts (struct server *server, const struct workload *workload,
           void *(*work) (void *context), const char *column)
{
  struct table *table = table_new ("snapshot", "Milliseconds", 0);
  struct memfis *store = connection_to (server);
  struct checkpointer other = { .store = connection_to (server) };
  const int64_t start = clock_monotonic ();
  const pthread_t thread = thread_start (work, &other);
  int64_t longest = 0;
  size_t next = 0;

  do {
    const struct workload_file *file =
        &workload->files[next++ % workload->count];
    const int64_t begun = clock_monotonic ();

    checked (store,
             memfis_put (store, file->path, file->data, file->size, NULL, NULL),
             file->path);
    longest = MAX (longest, clock_monotonic () - begun);
    usleep (PUT_PAUSE_MICROSECONDS);
  } while (!other.done);
  pthread_join (thread, NULL);
  table_add (table, "all of it", column, 1000 * seconds_since (start));
  table_add (table, "longest put meanwhile", column,
             (double)longest / MILLISECOND);
  memfis_disconnect (other.store);
  memfis_disconnect (store);
}

static int64_t
server_cpu_time (pid_t memfisd, pid_t nbdkit)
{
  return process_cpu_time (memfisd) + process_cpu_time (nbdkit);
}

static void
measure_idle (struct server *server, const struct workload *workload)
{
  const struct drive touch = { OPERATION_STAT, .clients = CLIENT_LIMIT };
  struct timespec pause =
      clock_to_timespec ((int64_t)milliseconds * MILLISECOND);
  struct side *side = store_side_open (server, STYLE_UNMAPPED);
  pid_t memfisd = server->child.pid, nbdkit = process_first_child (memfisd);
  struct workload some = *workload;
  int64_t start, spent;

  if (nbdkit == 0)
    die ("cannot find the nbdkit of memfisd");
  some.count = MIN (some.count, 100 * CLIENT_LIMIT);
  drive (side, &some, touch);
  start = clock_monotonic ();
  spent = server_cpu_time (memfisd, nbdkit);
  nanosleep (&pause, NULL);
  spent = server_cpu_time (memfisd, nbdkit) - spent;
  table_add (table_new ("idle", "Per cent of a core, idle", 0),
             "32 clients connected", "memfisd and nbdkit",
             100 * (double)spent / (double)(clock_monotonic () - start));
  side->close (side);
}

static void
run_background (void)
{
  struct workload workload;
  struct server server;
  struct side *side;

  list_check ("works", works, WORKS);
  workload = workload_new (0, 1, file_count, 100);
  server = server_for (&workload);
  server.cache = 0;
  server_start (&server);
  side = store_side_open (&server, STYLE_PIPELINED);
  drive (side, &workload, (struct drive){ .operation = OPERATION_PUT });
  side->close (side);
  /* So that no checkpoint of the filling is still under way. */
  server_stop (&server);
  server_start (&server);
  workload_shuffle (&workload);

  /* First, since the other works leave checkpoints to be written. */
  for (uint64_t round = 0; round < common.rounds; round++)
    if (list_has (works, "idle"))
      measure_idle (&server, &workload);
  for (uint64_t round = 0; round < common.rounds; round++) {
    if (list_has (works, "checkpoint")) {
      time_stats (&server, &workload, true);
      time_stats (&server, &workload, false);
    }
    if (list_has (works, "snapshot")) {
      time_puts (&server, &workload, take_snapshot, "a snapshot");
      time_puts (&server, &workload, remove_snapshot, "its removal");
    }
  }
  server_discard (&server);
  workload_free (&workload);
}

static const struct bench_option options[] = {
  { "files", OPTION_COUNT, &file_count, "this many files" },
  { "milliseconds", OPTION_COUNT, &milliseconds, "length of each measurement" },
  { "works", OPTION_TEXT, &works, WORKS },
  { 0 },
};

const struct command background_command = {
  "background", "delays from checkpoints and snapshots, and idle CPU", options,
  run_background
};
