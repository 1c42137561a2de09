/* memfis-bench nbd: the installed fio jobs on a disk, and on other servers. */

#include <errno.h>
#include <jansson.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "engine/base/size.h"
#include "tools/bench/commands.h"
#include "tools/bench/frame/machine.h"
#include "tools/bench/frame/report.h"
#include "tools/bench/servers/server.h"

#define JOBS                                                                   \
  "first-write,random-read,random-write,sequential-read,sequential-write"
#define DEPTHS "1,2,4,8,16,32"
#define USUAL_PEERS "file-1,file-4,file-16,qemu-nbd"
#define PEERS "memfis-1,memfis-16," USUAL_PEERS
#define TARGET_LIMIT 7

static uint64_t disk_size = 512 * MIB;
static uint64_t milliseconds = 1000;
static const char *jobs = "all", *depths = "all", *peers = USUAL_PEERS;

static const struct bench_option options[] = {
  { "size", OPTION_SIZE, &disk_size, "of each disk" },
  { "milliseconds", OPTION_COUNT, &milliseconds, "of each job at each depth" },
  { "jobs", OPTION_TEXT, &jobs, "of " JOBS },
  { "depths", OPTION_TEXT, &depths, "of " DEPTHS },
  { "peers", OPTION_TEXT, &peers, "of " PEERS },
  { 0 },
};

static const struct job_file {
  const char *name, *text;
} job_files[] = {
#include "plugin/fio/jobs.inc"
};

/* A server with one empty disk. */
struct target {
  const char *name;
  char *uri;
  struct server store;
  struct child peer;
  char *image, *socket;
};

static void
start_store (struct target *target)
{
  char *size = format_text ("%ju", (uintmax_t)disk_size);

  target->store.size = 2 * disk_size + GIB;
  server_start (&target->store);
  child_run (ARGUMENTS ("memfisctl", "--dir", target->store.run_dir, "disk",
                        "create", "disk", size));
  target->uri = server_export_uri (&target->store, "file/disk");
  free (size);
}

/* io_uring is the faster, but containers often forbid it. */
static const char *
qemu_aio_option (void)
{
  return syscall (SYS_io_uring_setup, 1, NULL) < 0 && errno == EFAULT
             ? "--aio=io_uring"
             : "--aio=threads";
}

/* Like the plugin, each peer goes through the host's page cache. */
static void
start_peer (struct target *target)
{
  target->image = scratch_path ("%s.raw", target->name);
  target->socket = scratch_path ("%s.sock", target->name);
  write_text_file (target->image, "");
  if (truncate (target->image, (off_t)disk_size) < 0)
    die ("cannot size %s: %m", target->image);
  if (strcmp (target->name, "qemu-nbd") == 0)
    target->peer = child_start (
        ARGUMENTS ("qemu-nbd", "--persistent", "--shared=0", "--format=raw",
                   "--cache=writeback", qemu_aio_option (), "-k",
                   target->socket, target->image));
  else
    target->peer = child_start (
        ARGUMENTS ("nbdkit", "-f", "--threads", strchr (target->name, '-') + 1,
                   "-U", target->socket, "file", target->image));
  child_await_path (&target->peer, target->socket);
  target->uri = format_text ("nbd+unix:///?socket=%s", target->socket);
}

static void
discard (struct target *target)
{
  if (target->image == NULL)
    server_discard (&target->store);
  else {
    child_stop (&target->peer, SIGKILL);
    remove_tree (target->image);
    remove_tree (target->socket);
  }
  free (target->image);
  free (target->socket);
  free (target->uri);
}

/* Runs a job file with one job, and returns its requests a second. */
static double
run_fio (const struct target *target, const char *text)
{
  char *path = scratch_path ("job.fio");
  char *uri = format_text ("--uri=%s", target->uri);
  char *output;
  json_t *report;
  double reads, writes;

  write_text_file (path, text);
  output = child_output (ARGUMENTS ("fio", "--output-format=json", "--thread",
                                    "--ioengine=nbd", uri, path));
  /* The nbd engine prints a greeting first. */
  report = json_loads (output + strcspn (output, "{"), 0, NULL);
  if (json_unpack (report, "{s:[{s:{sF} s:{sF}}]}", "jobs", "read", "iops",
                   &reads, "write", "iops", &writes) < 0)
    die ("cannot read fio's report");
  json_decref (report);
  free (output);
  free (uri);
  free (path);
  return reads + writes;
}

/* One pass over a new disk, which leaves nothing to be written back. */
static double
write_once (const struct target *target, const char *pattern)
{
  char *text = format_text ("[once]\nend_fsync=1\n%s\n", pattern);
  double rate;

  machine_settle ();
  rate = run_fio (target, text);
  free (text);
  return rate;
}

static size_t
start_targets (struct target targets[TARGET_LIMIT])
{
  static const char *const names[] = { "memfis-1", "memfis-16", "file-1",
                                       "file-4",   "file-16",   "qemu-nbd" };
  static const char *const threads[][2] = { { "--nbdkit-arg=--threads=1" },
                                            { "--nbdkit-arg=--threads=16" } };
  size_t count = 1;

  targets[0] = (struct target){ .name = "memfis" };
  start_store (&targets[0]);
  for (size_t i = 0; i < ARRAY_LENGTH (names); i++) {
    if (!list_has (peers, names[i]))
      continue;
    if (strcmp (names[i], "qemu-nbd") == 0 && !program_exists ("qemu-nbd")) {
      report_note ("qemu-nbd is not installed.");
      continue;
    }
    targets[count] = (struct target){ .name = names[i] };
    if (i < sizeof threads / sizeof *threads) {
      targets[count].store.options = threads[i];
      start_store (&targets[count++]);
    }
    else
      start_peer (&targets[count++]);
  }
  return count;
}

static void
discard_targets (struct target *targets, size_t count)
{
  for (size_t i = 0; i < count; i++)
    discard (&targets[i]);
}

static void
measure_first_writes (struct table *table, const char *row, const char *pattern)
{
  struct target targets[TARGET_LIMIT];
  const size_t count = start_targets (targets);

  for (size_t i = 0; i < count; i++) {
    progress ("%s: %s", targets[i].name, row);
    table_add (table, row, targets[i].name, write_once (&targets[i], pattern));
  }
  discard_targets (targets, count);
}

/* The targets take turns at each depth, so that they meet the same machine. */
static void
measure_depth (struct table *table, const struct job_file *job, unsigned depth,
               const struct target *targets, size_t count)
{
  char *heading = format_text ("\n[depth-%u]\n", depth);
  char *number = format_text ("%u", depth);
  char *row = format_text ("%s, depth %u", job->name, depth);
  const int global_length = (int)(strstr (job->text, "\n[depth-") - job->text);
  char *text = format_text ("%.*s%siodepth=%u\nruntime=%jums\n", global_length,
                            job->text, heading, depth, (uintmax_t)milliseconds);

  if (strstr (job->text, heading) != NULL && list_has (depths, number))
    for (size_t turn = 0; turn < common.rounds * count; turn++) {
      const struct target *target = &targets[turn % count];

      progress ("%s: %s", target->name, row);
      machine_settle ();
      table_add (table, row, target->name, run_fio (target, text));
    }
  free (text);
  free (row);
  free (number);
  free (heading);
}

static void
measure_allocated (struct table *table)
{
  struct target targets[TARGET_LIMIT];
  const size_t count = start_targets (targets);

  for (size_t i = 0; i < count; i++)
    write_once (&targets[i], "rw=write\nbs=1m\niodepth=2");
  for (size_t i = 0; i < ARRAY_LENGTH (job_files); i++)
    for (unsigned depth = 1; depth <= 32; depth *= 2)
      if (list_has (jobs, job_files[i].name))
        measure_depth (table, &job_files[i], depth, targets, count);
  discard_targets (targets, count);
}

static void
run (void)
{
  struct table *table =
      table_new ("rate", "Requests a second: 4 KiB random, 1 MiB sequential",
                 TABLE_HIGHER | TABLE_PLOT);

  list_check ("jobs", jobs, JOBS);
  list_check ("depths", depths, DEPTHS);
  list_check ("peers", peers, PEERS);
  if (disk_size < MIB || disk_size % MIB != 0)
    die_usage ("--size must be a whole number of MiB");
  if (strcmp (jobs, "first-write") != 0)
    measure_allocated (table);
  for (uint64_t i = 0; i < common.rounds && list_has (jobs, "first-write");
       i++) {
    measure_first_writes (table, "first random write, depth 32",
                          "rw=randwrite\nbs=4k\niodepth=32");
    measure_first_writes (table, "first sequential write, depth 2",
                          "rw=write\nbs=1m\niodepth=2");
  }
  report_note ("N in a name is the number of nbdkit's threads; file-N is its "
               "file plugin.");
}

const struct command nbd_command = {
  .name = "nbd",
  .summary = "fio on a stored file as a disk, beside nbdkit and qemu-nbd",
  .options = options,
  .run = run,
};
