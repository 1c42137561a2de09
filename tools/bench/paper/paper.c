/* memfis-bench paper: the tables of docs/paper.md, from the plugin's counters.
 */

#include "config.h"

#include <fcntl.h>
#include <jansson.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "tools/bench/commands.h"
#include "tools/bench/frame/report.h"
#include "tools/bench/paper/cases.h"

#define WORKS "best,worst,requests,clock"
#define DISK_RATE 10e6

static const char *works = "all";
static uint64_t milliseconds = 3000;

/* The columns of Tables 2 and 3, and their sum. */
enum {
  TRANSFER,
  SEEK,
  SEEK_SHARE,
  LATENCY,
  THROUGHPUT,
  EFFICIENCY,
  TOTAL,
  METRICS
};

static const char *const metric_names[METRICS] = {
  "transfers, s",     "seeks, s",      "seeking, %", "latency, s",
  "throughput, KB/s", "efficiency, %", "total, s"
};

/* As printed in the paper. */
static const double
    published_best[] = { 0.1, 0.01, 9.1, 0.11, 9100, 91, 0.11 },
    published_best_small[] = { 0.1, 0.01, 9.1, 0.00011, 9100, 91, 0.11 },
    published_worst[] = { 0.1, 2.5, 96, 2.6, 385, 3.9, 2.6 },
    published_worst_write[] = { 0.1, 10, 99, 0.0101, 99, 1, 10.1 },
    published_worst_read[] = { 100, 10, 10, 0.11, 9, 0.09, 110 };

static const struct {
  const char *name;
  int table;
  const double *best, *worst;
} workloads[PAPER_WORKLOADS] = {
  { "small write", 2, published_best_small, published_worst_write },
  { "small read", 2, published_best_small, published_worst_read },
  { "large write", 3, published_best, published_worst },
  { "large read", 3, published_best, published_worst },
  { "large read at random", 3, published_best, published_worst },
  { "large read after deletes", 3, published_best, published_worst },
};

static struct table *
totals_table (void)
{
  return table_new ("total", "Seconds of the paper's disk", TABLE_PLOT);
}

static void
add_column (const char *row, int table_number, const char *column,
            const double *metrics)
{
  char *title = format_text ("Table %d: %s", table_number, row);
  struct table *table = table_new (row, title, 0);

  for (size_t i = 0; i < METRICS; i++)
    table_add (table, metric_names[i], column, metrics[i]);
  table_add (totals_table (), row, column, metrics[TOTAL]);
  free (title);
}

/* The paper's Figure 8.  Table 3 is for one file, so it takes the mean. */
static void
add_measured (const char *row, int table_number, const char *column,
              const struct outcome *outcome, struct disk_work work)
{
  double seconds = disk_work_seconds (work);
  double files = table_number == 3 ? outcome->requests : 1;
  const double metrics[METRICS] = {
    [TRANSFER] = work.transfer_seconds / files,
    [SEEK] = work.seek_seconds / files,
    [SEEK_SHARE] = 100 * work.seek_seconds / seconds,
    [LATENCY] = seconds / outcome->requests,
    [THROUGHPUT] = outcome->bytes / seconds / 1e3,
    [EFFICIENCY] = 100 * outcome->bytes / seconds / DISK_RATE,
    [TOTAL] = seconds / files,
  };

  add_column (row, table_number, column, metrics);
}

static void
report_cases (bool worst)
{
  struct outcome paper[PAPER_WORKLOADS], ours[PAPER_WORKLOADS];

  cases_run (PROFILE_PAPER, worst, paper);
  cases_run (PROFILE_DEFAULT, worst, ours);
  totals_table ();
  for (size_t i = 0; i < PAPER_WORKLOADS; i++) {
    char *row =
        format_text ("%s %s", worst ? "worst" : "best", workloads[i].name);
    int table = workloads[i].table;

    add_column (row, table, "in the paper",
                worst ? workloads[i].worst : workloads[i].best);
    add_measured (row, table, "paper profile", &paper[i],
                  disk_work_plus (paper[i].data, paper[i].journal));
    add_measured (row, table, "default profile", &ours[i], ours[i].data);
    add_measured (row, table, "with its journal", &ours[i],
                  disk_work_plus (ours[i].data, ours[i].journal));
    free (row);
  }
}

static struct table *
requests_table (void)
{
  return table_new ("requests", "Device requests for /foo/bar, of 3 x 4 KiB",
                    0);
}

static void
count_requests (struct rig *rig, struct disk_stats *before, const char *row)
{
  struct disk_work work = disk_stats_since (rig->disk.folder, *before).total;
  char *column = format_text ("%s profile", rig->options[1]);

  table_add (requests_table (), row, column, work.reads + work.writes);
  *before = disk_stats_read (rig->disk.folder);
  free (column);
}

/* The example in Figures 40.3 and 40.4 of the vsfs chapter. */
static void
run_vsfs_example (enum profile_id profile)
{
  char block[4 * KIB] = "";
  struct disk_stats before;
  struct memfis *store;
  struct rig rig;
  int fd;

  rig_start (&rig, profile);
  store = rig.store;
  checked (store, memfis_mkdir (store, "foo", NULL), "mkdir");
  connection_write_file (store, "foo/earlier", block, sizeof block);
  checked (store, memfis_sync (store), "sync");

  before = disk_stats_read (rig.disk.folder);
  fd = memfis_open (store, "foo/bar", O_WRONLY, 0644, 3 * sizeof block);
  checked (store, fd, "open");
  count_requests (&rig, &before, "create");
  for (int i = 0; i < 3; i++)
    checked (store, memfis_write (store, fd, block, sizeof block), "write");
  checked (store, memfis_close (store, fd), "close");
  count_requests (&rig, &before, "three writes");
  checked (store, memfis_sync (store), "sync");
  count_requests (&rig, &before, "sync");

  checked (store, memfis_drop_cache (store), "dropping the cache");
  before = disk_stats_read (rig.disk.folder);
  fd = (int)checked (store, memfis_open (store, "foo/bar", O_RDONLY, 0, -1),
                     "open");
  count_requests (&rig, &before, "open");
  for (int i = 0; i < 3; i++)
    checked (store, memfis_read (store, fd, block, sizeof block), "read");
  count_requests (&rig, &before, "three cold reads");
  rig_discard (&rig);
}

static void
report_requests (void)
{
  table_add (requests_table (), "create", "vsfs", 10);
  table_add (requests_table (), "three writes", "vsfs", 15);
  table_add (requests_table (), "sync", "vsfs", 0);
  table_add (requests_table (), "open", "vsfs", 5);
  table_add (requests_table (), "three cold reads", "vsfs", 9);
  run_vsfs_example (PROFILE_PAPER);
  run_vsfs_example (PROFILE_DEFAULT);
}

static void
add_clock_rows (const char *job, const char *column, double requests,
                double bytes, double seconds)
{
  struct table *table = table_new ("clock", "fio on the real clock", 0);
  char *latency = format_text ("%s: latency, ms", job);
  char *throughput = format_text ("%s: KB/s", job);

  table_add (table, latency, column, 1e3 * seconds / requests);
  table_add (table, throughput, column, bytes / seconds / 1e3);
  free (throughput);
  free (latency);
}

/* What fio saw, beside what the model charged for the same requests.  The
 * volume stays in the host's cache, which is then faster than either model.
 */
static void
run_fio (const char *job, const char *timing, const char *pattern,
         const char *block_size)
{
  struct raw_server disk = raw_server_start (64 * MIB, timing, "real");
  char *uri = format_text ("--uri=%s", disk.uri);
  char *runtime = format_text ("--runtime=%ums", (unsigned)milliseconds);
  char *output = child_output (ARGUMENTS (
      "fio", "--name=clock", "--ioengine=nbd", uri, pattern, block_size,
      runtime, "--time_based", "--norandommap", "--output-format=json"));
  const char *start = strchr (output, '{');
  json_t *result = json_loads (start != NULL ? start : "", 0, NULL);
  struct disk_work model = disk_stats_read (disk.folder).total;
  double requests, bytes, latency;

  if (json_unpack (result, "{s [{s {sF sF s {sF}}}]}", "jobs", "read",
                   "total_ios", &requests, "io_bytes", &bytes, "lat_ns", "mean",
                   &latency) < 0)
    die ("cannot make sense of fio's output");
  add_clock_rows (job, "model", model.reads, model.read_bytes,
                  disk_work_seconds (model));
  add_clock_rows (job, "fio", requests, bytes, requests * latency / SECOND);
  json_decref (result);
  free (output);
  free (runtime);
  free (uri);
  raw_server_discard (&disk);
}

static void
run_paper (void)
{
  list_check ("works", works, WORKS);
  if (list_has (works, "best"))
    report_cases (false);
  if (list_has (works, "worst"))
    report_cases (true);
  if (list_has (works, "requests"))
    report_requests ();
  if (list_has (works, "clock") && !program_exists ("fio"))
    report_note ("The real clock is left out: fio is not installed.");
  else if (list_has (works, "clock")) {
    run_fio ("4 KiB at random", "paper", "--rw=randread", "--bs=4k");
    run_fio ("1 MiB in order", "paper", "--rw=read", "--bs=1m");
    run_fio ("flash, 4 KiB at random", "flash", "--rw=randread", "--bs=4k");
    run_fio ("flash, 1 MiB in order", "flash", "--rw=read", "--bs=1m");
  }
}

static const struct bench_option options[] = {
  { "works", OPTION_TEXT, &works, WORKS },
  { "milliseconds", OPTION_COUNT, &milliseconds, "length of each fio job" },
  { 0 },
};

const struct command paper_command = { "paper",
                                       "the paper's tables, on a modelled disk",
                                       options, run_paper };
