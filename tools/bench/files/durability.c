/* memfis-bench durability: what the journal and a commit for each put cost. */

#include "config.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "tools/bench/commands.h"
#include "tools/bench/files/drive.h"
#include "tools/bench/frame/machine.h"
#include "tools/bench/frame/report.h"
#include "tools/bench/frame/samples.h"

#define WORKS "async,sync"

static uint64_t file_count = 100000, synced_count = 20000, file_size = 4 * KIB;
static const char *works = "all";

static double
put_rate (struct side *side, const struct workload *workload, unsigned clients)
{
  const struct drive put = { OPERATION_PUT, .clients = clients,
                             .depth = clients > 0 ? 1 : DRIVE_DEPTH };
  const struct drive verify = { OPERATION_GET, .compare_all = true };
  double rate;

  machine_settle ();
  rate = drive (side, workload, put).rate;
  drive (side, workload, verify);
  side->close (side);
  return rate;
}

/* Each of the CLIENTS waits for its put before the next.  With 0, one
 * pipelines. */
static double
store_rate (const struct workload *workload, const char *durability,
            unsigned clients)
{
  struct server server = server_for (workload);
  double rate;

  progress ("memfis: --durability %s", durability);
  server.options = ARGUMENTS ("--durability", durability);
  server_start (&server);
  rate =
      put_rate (store_side_open (&server, STYLE_PIPELINED), workload, clients);
  server_discard (&server);
  return rate;
}

/* The same bytes with no names: what the disk beneath can take. */
static double
one_file_rate (const struct workload *workload)
{
  char *path = scratch_path ("one-file");
  const int fd = open (path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
  int64_t start;
  double rate;

  progress ("one file");
  machine_settle ();
  start = clock_monotonic ();
  for (uint64_t done = 0; done < workload->bytes; done += MIB)
    if (write (fd, workload->pool, MIN (MIB, workload->bytes - done)) < 0)
      die ("cannot write %s: %m", path);
  if (fsync (fd) < 0 || close (fd) < 0)
    die ("cannot sync %s: %m", path);
  rate = (double)workload->count / seconds_since (start);
  remove_tree (path);
  free (path);
  return rate;
}

static void
compare_async (void)
{
  struct workload workload = workload_new (0, 1, file_count, file_size);
  struct table *table =
      table_new ("async", "Pipelined puts a second", TABLE_HIGHER | TABLE_PLOT);

  for (uint64_t round = 0; round < common.rounds; round++) {
    table_add (table, "1 client", "async", store_rate (&workload, "async", 0));
    table_add (table, "1 client", "shutdown",
               store_rate (&workload, "shutdown", 0));
    table_add (table, "1 client", "one file", one_file_rate (&workload));
  }
  workload_free (&workload);
}

static void
compare_clients (struct table *table, const char *row, unsigned clients,
                 size_t count)
{
  struct workload workload = workload_new (0, 1, count, file_size);
  char *path = scratch_path ("folder");

  table_add (table, row, "memfis", store_rate (&workload, "sync", clients));
  progress ("folder: an fsync for each file");
  table_add (table, row, "folder",
             put_rate (folder_side_open (make_folder (path), true), &workload,
                       clients));
  remove_tree (path);
  free (path);
  workload_free (&workload);
}

static void
compare_sync (void)
{
  struct table *table =
      table_new ("sync", "Puts a second, each durable before the client's next",
                 TABLE_HIGHER | TABLE_PLOT);

  for (uint64_t round = 0; round < common.rounds; round++) {
    compare_clients (table, "1 client", 1, divide_up (synced_count, 4));
    compare_clients (table, "32 clients", CLIENT_LIMIT, synced_count);
  }
}

static void
run_durability (void)
{
  list_check ("works", works, WORKS);
  if (list_has (works, "async"))
    compare_async ();
  if (list_has (works, "sync"))
    compare_sync ();
}

static const struct bench_option options[] = {
  { "files", OPTION_COUNT, &file_count, "files for async" },
  { "synced-files", OPTION_COUNT, &synced_count, "files for sync" },
  { "size", OPTION_SIZE, &file_size, "of each file" },
  { "works", OPTION_TEXT, &works, WORKS },
  { 0 },
};

const struct command durability_command = { "durability",
                                            "puts under each --durability",
                                            options, run_durability };
