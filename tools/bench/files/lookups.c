/* memfis-bench lookups: the file table alone, in this process. */

#include "config.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/store/store.h"
#include "tools/bench/commands.h"
#include "tools/bench/files/drive.h"
#include "tools/bench/frame/report.h"
#include "tools/bench/frame/samples.h"
#include "tools/bench/servers/raw-server.h"

static uint64_t file_count = 100000, thread_count = 2, milliseconds = 1000;

struct arena {
  struct store *store;
  struct store_user user;
  struct workload workload;
  atomic_bool stop;
};

struct reader {
  struct arena *arena;
  size_t first;
  uint64_t lookups;
  pthread_t thread;
};

static struct store_at
at (const struct arena *arena, const char *path, uint32_t flags)
{
  return (struct store_at){
    .user = &arena->user, .base = STORE_ROOT, .path = path, .flags = flags
  };
}

static void
succeed (int result, const char *path)
{
  if (result < 0) {
    errno = -result;
    die ("%s: %m", path);
  }
}

static void
put_empty (struct arena *arena, const char *path)
{
  struct store_at place = at (arena, path, MEMFIS_PARENTS);

  succeed (store_put (arena->store, &place, NULL, "", 0, NULL), path);
}

static void *
look_up (void *context)
{
  struct reader *reader = context;
  const struct arena *arena = reader->arena;
  uint64_t lookups = 0;
  size_t next = reader->first;

  do {
    struct store_at place = at (arena, arena->workload.files[next].path, 0);
    struct memfis_stat stat;

    succeed (store_stat (arena->store, &place, &stat), place.path);
    next = next + 1 == arena->workload.count ? 0 : next + 1;
    lookups++;
  } while (!atomic_load_explicit (&arena->stop, memory_order_relaxed));
  reader->lookups = lookups;
  return NULL;
}

/* Adds and removes names in the readers' folders until DEADLINE.  It pauses
 * between bursts, or it would take a core from them.  Returns the changes made.
 */
static uint64_t
write_until (struct arena *arena, int64_t deadline)
{
  uint64_t changes = 0;

  do {
    for (int i = 0; i < 5; i++, changes += 2) {
      char path[FILE_PATH_LENGTH + 2];
      struct store_at place = at (arena, path, 0);

      snprintf (path, sizeof path, "%s~",
                arena->workload.files[changes % arena->workload.count].path);
      put_empty (arena, path);
      succeed (store_remove (arena->store, &place), path);
    }
    usleep (1000);
  } while (clock_monotonic () < deadline);
  return changes;
}

static void
measure (struct arena *arena, uint64_t threads)
{
  struct table *table =
      table_new ("rate", "Calls a second", TABLE_HIGHER | TABLE_PLOT);
  char *column =
      format_text ("%u thread%s", (unsigned)threads, threads == 1 ? "" : "s");
  struct reader *readers = allocate (threads, sizeof *readers);
  int64_t start = clock_monotonic ();
  uint64_t lookups = 0, changes;
  double seconds;

  arena->stop = false;
  for (size_t i = 0; i < threads; i++) {
    readers[i].arena = arena;
    readers[i].first = arena->workload.count * i / threads;
    readers[i].thread = thread_start (look_up, &readers[i]);
  }
  changes = write_until (arena, start + (int64_t)milliseconds * MILLISECOND);
  arena->stop = true;
  for (size_t i = 0; i < threads; i++) {
    pthread_join (readers[i].thread, NULL);
    lookups += readers[i].lookups;
  }
  seconds = seconds_since (start);
  table_add (table, "lookups", column, (double)lookups / seconds);
  table_add (table, "changes meanwhile", column, (double)changes / seconds);
  free (readers);
  free (column);
}

static void
run_lookups (void)
{
  struct arena arena = { .user = { .uid = geteuid (), .gid = getegid () } };
  struct store_config config = { 0 };
  struct raw_server disk;
  struct error error;

  if (thread_count < 2 || thread_count > 1024)
    die_usage ("--threads: give 2 to 1024");
  disk =
      raw_server_start (round_up (file_count * KIB + GIB, MIB), "none", "real");
  config.device.uri = disk.uri;
  if (store_start (&arena.store, &config, &error) < 0)
    die ("%s", error.text);
  arena.workload = workload_new (0, 1, file_count, 0);
  for (size_t i = 0; i < arena.workload.count; i++)
    put_empty (&arena, arena.workload.files[i].path);
  succeed (store_sync (arena.store), "sync");
  workload_shuffle (&arena.workload);

  for (uint64_t round = 0; round < common.rounds; round++) {
    measure (&arena, thread_count);
    measure (&arena, 1);
  }
  if (store_stop (arena.store, &error) < 0)
    die ("%s", error.text);
  raw_server_discard (&disk);
  workload_free (&arena.workload);
}

static const struct bench_option options[] = {
  { "files", OPTION_COUNT, &file_count, "this many files" },
  { "threads", OPTION_COUNT, &thread_count, "to compare with one thread" },
  { "milliseconds", OPTION_COUNT, &milliseconds, "length of each measurement" },
  { 0 },
};

const struct command lookups_command = {
  "lookups", "table lookups in process, while a writer runs", options,
  run_lookups
};
