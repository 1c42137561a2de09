/* memfis-bench durability: what the journal and a commit for each put cost. */

#include "config.h"

#include <stdlib.h>

#include "engine/base/size.h"
#include "tools/bench/commands.h"
#include "tools/bench/files/drive.h"
#include "tools/bench/machine.h"
#include "tools/bench/report.h"

#define WORKS "async,sync"

static uint64_t file_count = 100000, synced_count = 20000, file_size = 4 * KIB;
static const char *works = "all";

static double
put_rate (struct side *side, const struct workload *workload, unsigned clients)
{
  const struct drive put = { OPERATION_PUT, .clients = clients,
                             .depth = clients > 1 ? 1 : DRIVE_DEPTH };
  const struct drive verify = { OPERATION_GET, .compare_all = true };
  double rate;

  machine_settle ();
  rate = drive (side, workload, put).rate;
  drive (side, workload, verify);
  side->close (side);
  return rate;
}

/* One client pipelines; each of many waits for its put before the next. */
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

static void
compare_async (void)
{
  struct workload workload = workload_new (0, 1, file_count, file_size);
  struct table *table =
      table_new ("async", "Pipelined puts a second", TABLE_HIGHER | TABLE_PLOT);

  for (uint64_t round = 0; round < common.rounds; round++) {
    table_add (table, "1 client", "async", store_rate (&workload, "async", 1));
    table_add (table, "1 client", "shutdown",
               store_rate (&workload, "shutdown", 1));
  }
  workload_free (&workload);
}

static void
compare_sync (void)
{
  struct workload workload = workload_new (0, 1, synced_count, file_size);
  struct table *table =
      table_new ("sync", "Puts a second, each durable before the client's next",
                 TABLE_HIGHER | TABLE_PLOT);
  char *path = scratch_path ("folder");

  for (uint64_t round = 0; round < common.rounds; round++) {
    table_add (table, "32 clients", "memfis",
               store_rate (&workload, "sync", CLIENT_LIMIT));
    progress ("folder: an fsync for each file");
    table_add (table, "32 clients", "folder",
               put_rate (folder_side_open (make_folder (path), true), &workload,
                         CLIENT_LIMIT));
    remove_tree (path);
  }
  free (path);
  workload_free (&workload);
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
