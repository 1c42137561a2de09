/* memfis-bench large: one large file, beside nbdcopy on the same plugin. */

#include "config.h"

#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "tools/bench/commands.h"
#include "tools/bench/files/drive.h"
#include "tools/bench/frame/machine.h"
#include "tools/bench/frame/report.h"
#include "tools/bench/frame/samples.h"
#include "tools/bench/servers/connection.h"
#include "tools/bench/servers/disk-stats.h"
#include "tools/bench/servers/raw-server.h"

static uint64_t file_size = GIB;

static void
time_copy (const char *row, const char *column, const char *const *arguments,
           struct side *to_sync)
{
  struct table *table =
      table_new ("rate", "MiB a second", TABLE_HIGHER | TABLE_PLOT);
  int64_t start;

  progress ("%s: %s", column, row);
  machine_settle ();
  start = clock_monotonic ();
  child_run (arguments);
  if (to_sync != NULL)
    to_sync->end (to_sync, 0, OPERATION_PUT);
  table_add (table, row, column,
             (double)file_size / MIB / seconds_since (start));
}

static void
measure_store (const struct workload *workload, const char *source)
{
  struct server server = server_for (workload);
  const char *path = workload->files[0].path;
  struct disk_stats before;
  struct side *side;

  server.cache = 0;
  server_start (&server);
  setenv ("MEMFIS_DIR", server.run_dir, 1);
  side = store_side_open (&server, STYLE_PIPELINED);
  time_copy ("put", "memfis", ARGUMENTS ("memfisctl", "put", source, path),
             side);
  side->forget (side);
  machine_make_cold ();
  child_run (ARGUMENTS ("memfisctl", "--version")); /* Loads the program. */
  before = disk_stats_read (server.run_dir);
  time_copy ("cold get", "memfis",
             ARGUMENTS ("memfisctl", "get", path, "/dev/null"), NULL);
  table_add (table_new ("requests", "Device requests a MiB", 0), "cold get",
             "memfis",
             disk_stats_since (server.run_dir, before).total.reads /
                 ((double)file_size / MIB));
  drive (side, workload, (struct drive){ OPERATION_GET, .compare_all = true });
  side->close (side);
  server_discard (&server);
}

static void
measure_nbdcopy (const char *source)
{
  struct raw_server raw = raw_server_start (file_size, "none", "real");

  time_copy ("put", "nbdcopy",
             ARGUMENTS ("nbdcopy", "--flush", source, raw.uri), NULL);
  machine_make_cold ();
  child_run (ARGUMENTS ("nbdcopy", "--version"));
  time_copy ("cold get", "nbdcopy", ARGUMENTS ("nbdcopy", raw.uri, "null:"),
             NULL);
  raw_server_discard (&raw);
}

static void
run_large (void)
{
  char *folder = scratch_path ("source"), *source;
  struct workload workload;
  struct side *side;

  if (file_size < 16 * MIB || file_size % MIB != 0)
    die_usage ("--size: give whole MiB, and 16 at least");
  workload = workload_new (0, 1, 1, file_size);
  source = format_text ("%s/%s", folder, workload.files[0].path);
  side = folder_side_open (make_folder (folder), false);
  drive (side, &workload, (struct drive){ .operation = OPERATION_PUT });
  for (uint64_t round = 0; round < common.rounds; round++) {
    /* Both read the source from RAM. */
    drive (side, &workload, (struct drive){ .operation = OPERATION_GET });
    measure_store (&workload, source);
    drive (side, &workload, (struct drive){ .operation = OPERATION_GET });
    measure_nbdcopy (source);
  }
  side->close (side);
  workload_free (&workload);
  free (source);
  free (folder);
}

static const struct bench_option options[] = {
  { "size", OPTION_SIZE, &file_size, "of the file" },
  { 0 },
};

const struct command large_command = { "large",
                                       "one large file, beside nbdcopy",
                                       options, run_large };
