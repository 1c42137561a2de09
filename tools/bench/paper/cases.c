#include "config.h"

#include "tools/bench/paper/cases.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/size.h"
#include "tools/bench/frame/random.h"

enum {
  SMALL_FILES = 1000,
  SMALL_BYTES = 1000,
  LARGE_FILES = 8,
  LARGE_BYTES = 1000000,
  /* Enough for every measured file to fit in the paper's smallest blocks. */
  HOLES = SMALL_FILES + LARGE_FILES * (LARGE_BYTES / 4096 + 1),
  /* In blocks: further apart than the head reaches without a seek. */
  HOLE_STEP = 18,
  /* The rival reads a part of its file in each turn, which overfills the
   * paper's cache.
   */
  RIVAL_MIB = 18,
  RIVAL_TURN_MIB = 6,
  PATH_SIZE = 32,
};

struct scene {
  struct rig rig;
  uint8_t *data, *buffer;
  struct memfis *rival; /* NULL in the best case. */
  int rival_cached_fd, rival_direct_fd;
  uint64_t rival_place;
};

/* The rival's file lies in 1 MiB blocks, and no small file's does. */
static void
invite_rival (struct scene *scene)
{
  struct memfis *rival = connection_to (&scene->rig.server);
  void *data = allocate (RIVAL_MIB, MIB);

  connection_write_file (rival, "rival", data, RIVAL_MIB * MIB);
  free (data);
  scene->rival = rival;
  scene->rival_cached_fd = (int)checked (
      rival, memfis_open (rival, "rival", O_RDONLY, 0, -1), "open");
  scene->rival_direct_fd = (int)checked (
      rival, memfis_open (rival, "rival", O_RDONLY | O_DIRECT, 0, -1), "open");
}

static void
rival_reads (struct scene *scene, int fd)
{
  int64_t offset = (int64_t)(scene->rival_place++ % RIVAL_MIB * MIB);

  checked (scene->rival,
           memfis_pread (scene->rival, fd, scene->buffer, 4 * KIB, offset),
           "the rival's read");
}

/* Takes the head away, whatever is cached; with CROWD, the cache too. */
static void
rival_takes_turn (struct scene *scene, bool crowd)
{
  if (scene->rival == NULL)
    return;
  for (int i = 0; crowd && i < RIVAL_TURN_MIB; i++)
    rival_reads (scene, scene->rival_cached_fd);
  rival_reads (scene, scene->rival_direct_fd);
}

/* A history that leaves the paper's volume nothing but scattered 4 KiB blocks.
 * As in the paper, files of 101 KiB use up the 1 MiB blocks.
 */
static void
use_volume (struct scene *scene)
{
  const struct profile *paper = profile_get (PROFILE_PAPER);
  struct memfis *store = scene->rig.store, *queue = memfis_pipeline (store);
  const uint32_t old_files = HOLES * HOLE_STEP;
  char path[PATH_SIZE];

  rig_reserve (&scene->rig, "medium", paper->block_count[3] - RIVAL_MIB,
               101 * KIB);
  rig_reserve (&scene->rig, "use-100k", paper->block_count[2] / 10,
               10 * paper->block_size[2]);
  rig_reserve (&scene->rig, "use-10k", paper->block_count[1] / 100,
               100 * paper->block_size[1]);
  rig_reserve (&scene->rig, "old", old_files, SMALL_BYTES);
  rig_reserve (&scene->rig, "use-4k", 1,
               (uint64_t)(paper->block_count[0] - old_files) *
                   paper->block_size[0]);
  for (uint32_t i = 0; i < old_files; i += HOLE_STEP) {
    snprintf (path, sizeof path, "old%u", i);
    checked (store, memfis_unlink (queue, path), path);
  }
  checked (store, memfis_drain (store), "unlink");
}

/* Nothing is cached or owed, and the plugin knows every zone's use. */
static struct disk_stats
start_cold (struct scene *scene)
{
  struct memfis *store = scene->rig.store;

  checked (store, memfis_checkpoint (store), "checkpoint");
  checked (store, memfis_sync (store), "sync");
  checked (store, memfis_drop_cache (store), "dropping the cache");
  return disk_stats_read (scene->rig.disk.folder);
}

/* With SMALL files, whatever touched the 1 MiB blocks was the rival's. */
static void
add_since (struct scene *scene, struct disk_stats before, bool small,
           struct outcome *outcome)
{
  struct disk_stats spent = disk_stats_since (scene->rig.disk.folder, before);
  struct disk_work data = disk_work_minus (spent.total, spent.journal);

  if (small)
    data = disk_work_minus (data, spent.class_1m);
  outcome->data = disk_work_plus (outcome->data, data);
  outcome->journal = disk_work_plus (outcome->journal, spent.journal);
}

static void
move_file (struct scene *scene, bool writing, unsigned number, size_t size,
           struct outcome *outcome)
{
  struct memfis *store = scene->rig.store;
  const uint8_t *data = scene->data + number;
  char path[PATH_SIZE];

  snprintf (path, sizeof path, "%zu-%u", size, number);
  if (writing)
    connection_write_file (store, path, data, size);
  else if (connection_read_file (store, path, scene->buffer, size) != size ||
           memcmp (scene->buffer, data, size) != 0)
    die ("%s came back with the wrong bytes", path);
  outcome->requests++;
  outcome->bytes += (double)size;
}

/* A write counts only once it is on the disk, so it ends with a sync. */
static void
sync_store (struct scene *scene)
{
  checked (scene->rig.store, memfis_sync (scene->rig.store), "sync");
}

static void
run_small (struct scene *scene, bool writing, struct outcome *outcome)
{
  struct disk_stats before = start_cold (scene);

  for (unsigned i = 0; i < SMALL_FILES; i++) {
    rival_takes_turn (scene, !writing);
    move_file (scene, writing, i, SMALL_BYTES, outcome);
  }
  sync_store (scene);
  add_since (scene, before, true, outcome);
}

/* One request a file, with the rival's turns between them. */
static void
run_large (struct scene *scene, bool writing, const uint32_t *numbers,
           size_t count, struct outcome *outcome)
{
  start_cold (scene);
  for (size_t i = 0; i < count; i++) {
    struct disk_stats before;

    rival_takes_turn (scene, false);
    before = disk_stats_read (scene->rig.disk.folder);
    move_file (scene, writing, numbers[i], LARGE_BYTES, outcome);
    sync_store (scene);
    add_since (scene, before, false, outcome);
  }
}

static void
run_large_cases (struct scene *scene, struct outcome *outcomes)
{
  struct memfis *store = scene->rig.store;
  uint32_t in_order[LARGE_FILES], shuffled[LARGE_FILES], kept[LARGE_FILES];
  struct outcome unmeasured = { 0 };
  uint64_t random = 1;
  size_t kept_count = 0;

  for (uint32_t i = 0; i < LARGE_FILES; i++)
    in_order[i] = i;
  run_large (scene, true, in_order, 1, &outcomes[LARGE_WRITE]);
  run_large (scene, false, in_order, 1, &outcomes[LARGE_READ]);

  run_large (scene, true, in_order + 1, LARGE_FILES - 1, &unmeasured);
  random_order (&random, shuffled, LARGE_FILES);
  run_large (scene, false, shuffled, LARGE_FILES, &outcomes[LARGE_RANDOM]);

  for (uint32_t i = 0; i < LARGE_FILES; i++) {
    char path[PATH_SIZE];

    snprintf (path, sizeof path, "%u-%u", LARGE_BYTES, i);
    if (i % 2 == 0)
      checked (store, memfis_unlink (store, path), path);
    else
      kept[kept_count++] = i;
  }
  run_large (scene, false, kept, kept_count, &outcomes[LARGE_AFTER_DELETES]);
}

void
cases_run (enum profile_id profile, bool worst,
           struct outcome outcomes[PAPER_WORKLOADS])
{
  struct scene scene = { .data = allocate (MIB, 1),
                         .buffer = allocate (MIB, 1) };
  uint64_t random = 1;

  progress ("%s profile: the %s cases", profile_get (profile)->name,
            worst ? "worst" : "best");
  memset (outcomes, 0, PAPER_WORKLOADS * sizeof *outcomes);
  random_fill (&random, scene.data, MIB);
  rig_start (&scene.rig, profile);
  if (worst) {
    invite_rival (&scene);
    use_volume (&scene);
  }
  run_small (&scene, true, &outcomes[SMALL_WRITE]);
  run_small (&scene, false, &outcomes[SMALL_READ]);
  run_large_cases (&scene, outcomes);
  memfis_disconnect (scene.rival);
  rig_discard (&scene.rig);
  free (scene.buffer);
  free (scene.data);
}
