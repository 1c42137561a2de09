/* memfis-bench scale: memory, restart and speed with millions of files. */

#include "config.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "tools/bench/commands.h"
#include "tools/bench/files/drive.h"
#include "tools/bench/frame/janitor.h"
#include "tools/bench/frame/machine.h"
#include "tools/bench/frame/report.h"
#include "tools/bench/frame/samples.h"
#include "tools/bench/servers/connection.h"

#define WORKS "restart,find,rates,large"
#define BATCH_FILES 100000
#define LARGE_FILES 10
#define CACHE_BYTES (16 * MIB)
/* By then an idle memfisd has given back the buffers of its device queue. */
#define IDLE_SECONDS 18

static uint64_t file_count = 1000000, times = 10, file_size = 1000;
static uint64_t large_size = 2000000000;
static const char *works = "restart,find,rates", *keep;

/* COUNT files of SIZE bytes, in a volume or a folder. */
struct tree {
  uint64_t count, size;
  char label[64];
  char *path;
  struct server server;
};

static void
fill (struct side *side, const struct tree *tree)
{
  uint64_t batch = MAX (MIN (BATCH_FILES, GIB / MAX (tree->size, 1)), 1);

  for (uint64_t first = 0; first < tree->count; first += batch) {
    struct workload workload =
        workload_new (first, 1, MIN (batch, tree->count - first), tree->size);

    progress ("filling %s: %" PRIu64 " files", tree->path, first);
    drive (side, &workload, (struct drive){ .operation = OPERATION_PUT });
    workload_free (&workload);
  }
  side->close (side);
}

static struct table *
memory_table (void)
{
  return table_new (
      "memory", "Bytes of RAM a file, beyond an empty store and the cache", 0);
}

static uint64_t
cache_in_use (const struct server *server)
{
  struct memfis *store = connection_to (server);
  struct memfis_counter counters[MEMFIS_COUNTER_MAX];
  const uint64_t count = checked (
      store, memfis_counters (store, counters, MEMFIS_COUNTER_MAX), "counters");

  memfis_disconnect (store);
  for (size_t i = 0; i < count; i++)
    if (strcmp (counters[i].name, "cache_used_bytes") == 0)
      return counters[i].value;
  die ("memfisd does not report its cache");
}

static uint64_t
empty_store_bytes (void)
{
  static uint64_t bytes;

  if (bytes == 0) {
    struct server server = { .size = GIB, .cache = CACHE_BYTES };

    server_start (&server);
    bytes = process_resident (server.child.pid);
    server_discard (&server);
  }
  return bytes;
}

static void
record_memory (const struct tree *tree, const char *row)
{
  double bytes;

  if (!common.gentle)
    sleep (IDLE_SECONDS);
  bytes = (double)process_resident (tree->server.child.pid) -
          (double)cache_in_use (&tree->server);
  table_add (memory_table (), row, tree->label,
             (bytes - (double)empty_store_bytes ()) / (double)tree->count);
}

/* Makes the tree, unless an earlier run finished it under --keep. */
static void
prepare (struct tree *tree, uint64_t count, uint64_t size, bool in_store)
{
  char *marker, size_text[SIZE_TEXT_SIZE];

  *tree = (struct tree){ .count = count, .size = size };
  snprintf (tree->label, sizeof tree->label, "%" PRIu64 " x %s", count,
            size_format (size, size_text));
  tree->path = format_text ("%s/%s-%" PRIu64 "-%" PRIu64,
                            keep != NULL ? keep : janitor_scratch (),
                            in_store ? "volume" : "folder", count, size);
  tree->server = (struct server){
    .volume = tree->path,
    .size = round_up ((count + count / 2) * (size + KIB) + GIB, MIB),
    .cache = CACHE_BYTES
  };
  marker = format_text ("%s.ready", tree->path);
  if (access (marker, F_OK) < 0) {
    if (access (tree->path, F_OK) == 0)
      die ("%s is unfinished or not ours: remove it", tree->path);
    if (in_store) {
      server_start (&tree->server);
      fill (store_side_open (&tree->server, STYLE_PIPELINED), tree);
      record_memory (tree, "as filled");
      server_stop (&tree->server);
    }
    else
      fill (folder_side_open (make_folder (tree->path), false), tree);
    write_text_file (marker, "");
  }
  free (marker);
}

static struct table *
restart_table (void)
{
  return table_new ("restart", "Seconds until every name is at hand, cold",
                    TABLE_LOWER | TABLE_PLOT);
}

/* An even sample of the tree's files. */
static struct workload
sample (const struct tree *tree, uint64_t most)
{
  uint64_t count = MAX (MIN (tree->count, most), 1);

  return workload_new (0, tree->count / count, count, tree->size);
}

static void
time_start (struct tree *tree, const char *row)
{
  struct memfis_usage usage;
  struct memfis *store;
  int64_t start;

  progress ("%s: %s", tree->label, row);
  machine_make_cold ();
  /* The programs are warm on both sides. */
  child_run (ARGUMENTS ("memfisd", "--version"));
  child_run (ARGUMENTS ("nbdkit", "--version"));
  start = clock_monotonic ();
  server_start (&tree->server);
  store = connection_to (&tree->server);
  checked (store, memfis_usage (store, &usage), "usage");
  table_add (restart_table (), row, tree->label, seconds_since (start));
  memfis_disconnect (store);
  if (usage.files < tree->count)
    die ("%s came back with %" PRIu64 " files", tree->path, usage.files);
}

/* The crash comes after a tenth of the files were replaced. */
static void
measure_restart (struct tree *tree, bool with_memory)
{
  struct workload replaced = sample (tree, tree->count / 10);
  struct side *side;

  time_start (tree, "after a clean stop");
  if (with_memory)
    record_memory (tree, "after a restart");
  side = store_side_open (&tree->server, STYLE_PIPELINED);
  drive (side, &replaced, (struct drive){ .operation = OPERATION_PUT });
  side->close (side);
  server_crash (&tree->server);
  time_start (tree, "after a crash");
  server_stop (&tree->server);
  workload_free (&replaced);
}

static void
measure_find (const struct tree *tree)
{
  char *column = format_text ("find -ls of %" PRIu64, tree->count);
  double seconds;
  int64_t start;

  progress ("%s", column);
  machine_make_cold ();
  child_run (ARGUMENTS ("find", "--version"));
  start = clock_monotonic ();
  child_run (ARGUMENTS ("find", tree->path, "-fls", "/dev/null"));
  seconds = seconds_since (start);
  table_add (restart_table (), "after a clean stop", column, seconds);
  table_add (restart_table (), "after a crash", column, seconds);
  free (column);
}

static void
measure_rates (struct tree *tree)
{
  struct table *table =
      table_new ("rate", "Files a second, pipelined", TABLE_PLOT);
  struct workload old = sample (tree, file_count);
  struct workload new =
      workload_new (tree->count, 1, MIN (file_count, BATCH_FILES), tree->size);
  struct side *side;

  progress ("%s: rates", tree->label);
  workload_shuffle (&old);
  server_start (&tree->server);
  side = store_side_open (&tree->server, STYLE_PIPELINED);
  for (uint64_t round = 0; round < common.rounds; round++) {
    machine_settle ();
    table_add (
        table, "stat, at random", tree->label,
        drive (side, &old, (struct drive){ .operation = OPERATION_STAT }).rate);
    if (tree->size == 0)
      table_add (
          table, "get, at random", tree->label,
          drive (side, &old, (struct drive){ .operation = OPERATION_GET })
              .rate);
    table_add (
        table, "put", tree->label,
        drive (side, &new, (struct drive){ .operation = OPERATION_PUT }).rate);
    drive (side, &new, (struct drive){ .operation = OPERATION_UNLINK });
  }
  side->close (side);
  server_stop (&tree->server);
  workload_free (&new);
  workload_free (&old);
}

static void
measure_store (uint64_t count)
{
  struct tree tree;

  prepare (&tree, count, file_size, true);
  for (uint64_t round = 0; list_has (works, "restart") && round < common.rounds;
       round++)
    measure_restart (&tree, round == 0);
  if (list_has (works, "rates"))
    measure_rates (&tree);
  free (tree.path);
}

static void
measure_large (void)
{
  struct tree tree;

  prepare (&tree, LARGE_FILES, large_size, true);
  for (uint64_t round = 0; round < common.rounds; round++)
    measure_restart (&tree, round == 0);
  free (tree.path);
}

static void
run_scale (void)
{
  list_check ("works", works, WORKS);
  if (keep != NULL)
    make_folder (keep);
  if (list_has (works, "restart") || list_has (works, "rates")) {
    measure_store (file_count);
    if (times > 1)
      measure_store (file_count * times);
  }
  if (list_has (works, "large"))
    measure_large ();
  if (list_has (works, "find")) {
    struct tree tree;

    prepare (&tree, file_count, file_size, false);
    for (uint64_t round = 0; round < common.rounds; round++)
      measure_find (&tree);
    free (tree.path);
  }
}

static const struct bench_option options[] = {
  { "files", OPTION_COUNT, &file_count, "this many files" },
  { "times", OPTION_COUNT, &times, "and a second store with this multiple" },
  { "size", OPTION_SIZE, &file_size, "of each file" },
  { "large-size", OPTION_SIZE, &large_size, "of each of the ten large files" },
  { "works", OPTION_TEXT, &works, "all, or of " WORKS },
  { "keep", OPTION_TEXT, &keep,
    "keep the trees in this folder, and reuse them" },
  { 0 },
};

const struct command scale_command = {
  "scale", "RAM, restart and rates with millions of files", options, run_scale
};
