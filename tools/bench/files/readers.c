/* memfis-bench readers: warm gets by one process and by several at once. */

#include "config.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "tools/bench/commands.h"
#include "tools/bench/files/drive.h"
#include "tools/bench/frame/machine.h"
#include "tools/bench/frame/report.h"
#include "tools/bench/frame/samples.h"

#define FILE_BYTES (4 * KIB)
#define PROCESS_LIMIT 256
#define GETS_PER_GLANCE 256

static uint64_t file_count = 100000, process_count = 2, milliseconds = 2000;

/* Shared with the readers. */
struct board {
  pthread_barrier_t start;
  double rates[PROCESS_LIMIT];
};

struct trial {
  struct server server;
  struct workload workload;
  struct board *board;
};

static double
get_for_a_while (struct side *side, const struct workload *workload,
                 size_t next)
{
  const int64_t start = clock_monotonic ();
  uint8_t buffer[FILE_BYTES];
  uint64_t gets = 0;

  do
    for (int i = 0; i < GETS_PER_GLANCE; i++, gets++) {
      const struct workload_file *file = &workload->files[next];

      if (side->call (side, 0, OPERATION_GET, file, buffer) != file->size ||
          buffer[FILE_BYTES - 1] != file->data[FILE_BYTES - 1])
        die ("%s came back wrong", file->path);
      next = next + 1 < workload->count ? next + 1 : 0;
    }
  while (clock_monotonic () - start < (int64_t)milliseconds * MILLISECOND);
  return (double)gets / seconds_since (start);
}

/* Its first pass is not timed, since it maps the pages. */
static _Noreturn void
be_reader (struct trial *trial, size_t number, size_t count)
{
  struct side *side = store_side_open (&trial->server, STYLE_ONE_CALL);
  uint8_t buffer[FILE_BYTES];

  for (size_t i = 0; i < trial->workload.count; i++)
    side->call (side, 0, OPERATION_GET, &trial->workload.files[i], buffer);
  pthread_barrier_wait (&trial->board->start);
  trial->board->rates[number] = get_for_a_while (
      side, &trial->workload, trial->workload.count * number / count);
  side->close (side);
  _exit (0);
}

static void
await_readers (const pid_t *readers, size_t count)
{
  for (size_t i = 0; i < count; i++) {
    int status;

    if (waitpid (readers[i], &status, 0) < 0 || status != 0)
      die ("a reader has failed");
  }
}

static void
measure (struct trial *trial, size_t count)
{
  char *column = format_text ("%zu process%s", count, count == 1 ? "" : "es");
  const pid_t memfisd = trial->server.child.pid;
  const int64_t start = clock_monotonic (), spent = process_cpu_time (memfisd);
  pthread_barrierattr_t shared;
  pid_t readers[PROCESS_LIMIT];
  double rate = 0;

  pthread_barrierattr_init (&shared);
  pthread_barrierattr_setpshared (&shared, PTHREAD_PROCESS_SHARED);
  pthread_barrier_init (&trial->board->start, &shared, (unsigned)count);
  for (size_t i = 0; i < count; i++) {
    readers[i] = fork ();
    if (readers[i] < 0)
      die ("cannot start a reader: %m");
    if (readers[i] == 0)
      be_reader (trial, i, count);
  }
  await_readers (readers, count);
  for (size_t i = 0; i < count; i++)
    rate += trial->board->rates[i];
  table_add (table_new ("rate", "Files a second", TABLE_HIGHER | TABLE_PLOT),
             "warm get, one call", column, rate);
  table_add (table_new ("cpu", "Per cent of a core meanwhile", 0), "memfisd",
             column,
             100 * (double)(process_cpu_time (memfisd) - spent) /
                 (double)(clock_monotonic () - start));
  pthread_barrier_destroy (&trial->board->start);
  free (column);
}

static void
run_readers (void)
{
  struct trial trial = { .workload =
                             workload_new (0, 1, file_count, FILE_BYTES) };
  struct side *side;

  if (process_count < 2 || process_count > PROCESS_LIMIT)
    die_usage ("--processes: give 2 to %d", PROCESS_LIMIT);
  trial.board = mmap (NULL, sizeof *trial.board, PROT_READ | PROT_WRITE,
                      MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (trial.board == MAP_FAILED)
    die ("out of memory");
  trial.server = server_for (&trial.workload);
  server_start (&trial.server);
  side = store_side_open (&trial.server, STYLE_PIPELINED);
  drive (side, &trial.workload, (struct drive){ .operation = OPERATION_PUT });
  drive (side, &trial.workload,
         (struct drive){ OPERATION_GET, .compare_all = true });
  side->close (side);
  for (uint64_t round = 0; round < common.rounds; round++) {
    machine_settle ();
    measure (&trial, process_count);
    measure (&trial, 1);
  }
  server_discard (&trial.server);
  munmap (trial.board, sizeof *trial.board);
  workload_free (&trial.workload);
}

static const struct bench_option options[] = {
  { "files", OPTION_COUNT, &file_count, "this many files of 4 KiB" },
  { "processes", OPTION_COUNT, &process_count, "to compare with one" },
  { "milliseconds", OPTION_COUNT, &milliseconds, "length of each measurement" },
  { 0 },
};

const struct command readers_command = {
  "readers", "warm gets by several processes at once", options, run_readers
};
