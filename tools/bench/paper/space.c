/* memfis-bench space: how much of a volume holds user bytes, new and aged. */

#include "config.h"

#include <errno.h>
#include <ftw.h>
#include <inttypes.h>
#include <stdio.h>

#include "engine/base/array.h"
#include "engine/base/size.h"
#include "tools/bench/commands.h"
#include "tools/bench/files/workload.h"
#include "tools/bench/frame/random.h"
#include "tools/bench/frame/report.h"
#include "tools/bench/frame/samples.h"
#include "tools/bench/servers/connection.h"
#include "tools/bench/servers/disk-stats.h"

#define WORKS "mix,125k,tree,1000,churn,shift"
#define AGEING_FILL 0.8
#define PATH_SIZE 24
#define WINDOW 256
/* In the shift, one small file in this many is never deleted. */
#define SURVIVOR_STEP 50

static uint64_t volume_size = 2 * GIB, turnovers = 10;
static const char *works = "all", *tree = "/usr/share";

static struct samples tree_sizes;

struct file {
  uint64_t number, size;
  bool is_kept;
};

struct volume {
  struct server server;
  struct memfis *store;
  struct file *files; /* Those that exist. */
  size_t count, capacity;
  uint64_t bytes, next_number, random;
  uint8_t *data; /* As long as the largest file. */
};

typedef uint64_t size_source (struct volume *volume);

/* So that no single file decides the result on a small volume. */
static uint64_t
largest_file (void)
{
  return MIN (volume_size / 32, 256 * MIB);
}

static uint64_t
draw_mix (struct volume *volume)
{
  return size_draw (SIZE_MIX, &volume->random);
}

static uint64_t
draw_125k (struct volume *volume)
{
  (void)volume;
  return 125 * KIB;
}

static uint64_t
draw_1000 (struct volume *volume)
{
  (void)volume;
  return 1000;
}

static uint64_t
draw_tree (struct volume *volume)
{
  return (uint64_t)tree_sizes.values[volume->next_number % tree_sizes.count];
}

static uint64_t
draw_between (struct volume *volume, uint64_t least, uint64_t most)
{
  uint64_t size;

  do
    size = draw_mix (volume);
  while (size < least || size >= most);
  return size;
}

static uint64_t
draw_small (struct volume *volume)
{
  return draw_between (volume, 0, 100000);
}

static uint64_t
draw_large (struct volume *volume)
{
  return draw_between (volume, 1000000, SIZE_MIX);
}

static int
note_size (const char *path, const struct stat *status, int type,
           struct FTW *place)
{
  (void)path;
  (void)place;
  if (type == FTW_F && S_ISREG (status->st_mode) && status->st_size > 0)
    samples_add (&tree_sizes, (double)status->st_size);
  return 0;
}

/* The cache is small, so that a read finds little of what others fetched. */
static void
volume_start (struct volume *volume)
{
  *volume = (struct volume){
    .server = { .size = volume_size, .cache = 16 * MIB },
    .random = 1,
    .data = allocate (largest_file (), 1),
  };
  server_start (&volume->server);
  volume->store = connection_to (&volume->server);
}

static void
volume_discard (struct volume *volume)
{
  memfis_disconnect (volume->store);
  server_discard (&volume->server);
  free (volume->data);
  free (volume->files);
}

static const char *
file_path (const struct file *file, char path[PATH_SIZE])
{
  snprintf (path, PATH_SIZE, "%" PRIu64, file->number);
  return path;
}

static void
queue_put (struct volume *volume, uint64_t size)
{
  struct file file = { volume->next_number++, MIN (size, largest_file ()),
                       false };
  char path[PATH_SIZE];

  if (array_reserve (&volume->files, &volume->capacity, volume->count + 1,
                     sizeof file) < 0)
    die ("out of memory");
  volume->files[volume->count++] = file;
  volume->bytes += file.size;
  checked (volume->store,
           memfis_put (memfis_pipeline (volume->store), file_path (&file, path),
                       volume->data, file.size, NULL, NULL),
           "put");
}

static void
queue_random_unlink (struct volume *volume)
{
  struct file *file;
  char path[PATH_SIZE];

  do
    file = &volume->files[random_next (&volume->random) % volume->count];
  while (file->is_kept);
  checked (
      volume->store,
      memfis_unlink (memfis_pipeline (volume->store), file_path (file, path)),
      "unlink");
  volume->bytes -= file->size;
  *file = volume->files[--volume->count];
}

/* Returns the per cent of the volume in user bytes at the first ENOSPC. */
static double
fill_up (struct volume *volume, size_source *draw)
{
  uint64_t stored = volume->bytes;

  for (size_t oldest = volume->count;; oldest++) {
    /* What is queued behind the first failure does not count. */
    while (volume->count < oldest + WINDOW &&
           volume->bytes - stored <= largest_file ())
      queue_put (volume, draw (volume));
    if (memfis_result (volume->store) < 0)
      break;
    stored += volume->files[oldest].size;
  }
  if (errno != ENOSPC)
    die ("put: %s", memfis_error (volume->store));
  return 100 * (double)stored / (double)volume_size;
}

/* Puts BYTES in all, deleting at random to stay at the ageing's fill. */
static void
churn (struct volume *volume, size_source *draw, uint64_t bytes)
{
  const uint64_t limit = (uint64_t)(AGEING_FILL * (double)volume_size);

  for (uint64_t put = 0; put < bytes;) {
    uint64_t drawn = draw (volume), size = MIN (drawn, largest_file ());

    while (volume->bytes + size > limit) {
      queue_random_unlink (volume);
      connection_keep_up (volume->store, "ageing");
    }
    queue_put (volume, size);
    connection_keep_up (volume->store, "ageing");
    put += size;
  }
  checked (volume->store, memfis_drain (volume->store), "ageing");
}

/* Reads every file once, cold and at random. */
static double
accesses_per_mib (struct volume *volume)
{
  struct memfis *store = volume->store;
  uint32_t *order = allocate (volume->count, sizeof *order);
  struct disk_stats before;
  uint64_t random = 1;

  random_order (&random, order, volume->count);
  checked (store, memfis_drop_cache (store), "dropping the cache");
  before = disk_stats_read (volume->server.run_dir);
  for (size_t i = 0; i < volume->count; i++) {
    const struct file *file = &volume->files[order[i]];
    char path[PATH_SIZE];

    if (checked (store,
                 memfis_get (store, file_path (file, path), volume->data,
                             file->size, 0, NULL),
                 "get") != file->size)
      die ("%s came back with the wrong size", path);
  }
  free (order);
  return disk_stats_since (volume->server.run_dir, before).total.reads /
         ((double)volume->bytes / MIB);
}

static struct table *
fill_table (void)
{
  return table_new ("fill", "Per cent in user bytes at the first ENOSPC",
                    TABLE_PLOT);
}

static void
measure_fill (const char *work, const char *label, size_source *draw)
{
  struct volume volume;

  if (!list_has (works, work))
    return;
  progress ("filling: %s", label);
  volume_start (&volume);
  table_add (fill_table (), "fresh", label, fill_up (&volume, draw));
  volume_discard (&volume);
}

/* The fresh volume gets the very files that the aged one ends up with. */
static void
measure_ageing (const char *work, const char *label, size_source *first,
                size_source *later)
{
  struct table *accesses;
  struct volume aged, fresh;

  if (!list_has (works, work))
    return;
  progress ("ageing: %s", label);
  volume_start (&aged);
  churn (&aged, first, (uint64_t)(AGEING_FILL * (double)volume_size));
  for (size_t i = 0; first != later && i < aged.count; i += SURVIVOR_STEP)
    aged.files[i].is_kept = true;
  churn (&aged, later, turnovers * volume_size);

  volume_start (&fresh);
  for (size_t i = 0; i < aged.count; i++) {
    queue_put (&fresh, aged.files[i].size);
    connection_keep_up (fresh.store, "put");
  }
  checked (fresh.store, memfis_drain (fresh.store), "put");
  accesses = table_new ("accesses", "Device reads a MiB, files read at random",
                        TABLE_LOWER | TABLE_PLOT);
  table_add (accesses, label, "fresh", accesses_per_mib (&fresh));
  volume_discard (&fresh);
  table_add (accesses, label, "aged", accesses_per_mib (&aged));
  table_add (fill_table (), "aged", label, fill_up (&aged, later));
  volume_discard (&aged);
}

static void
run_space (void)
{
  list_check ("works", works, WORKS);
  if (list_has (works, "tree") &&
      (nftw (tree, note_size, 64, FTW_PHYS) < 0 || tree_sizes.count == 0))
    die ("found no file with any bytes in %s", tree);
  measure_fill ("mix", "Table 1's mix", draw_mix);
  measure_fill ("125k", "125 KiB files", draw_125k);
  measure_fill ("tree", "a real tree", draw_tree);
  measure_fill ("1000", "1,000-byte files", draw_1000);
  measure_ageing ("churn", "Table 1's mix", draw_mix, draw_mix);
  measure_ageing ("shift", "small, then large", draw_small, draw_large);
}

static const struct bench_option options[] = {
  { "size", OPTION_SIZE, &volume_size, "of the volume" },
  { "turnovers", OPTION_COUNT, &turnovers, "volumes' worth of ageing" },
  { "tree", OPTION_TEXT, &tree, "the real tree, for its files' sizes" },
  { "works", OPTION_TEXT, &works, WORKS },
  { 0 },
};

const struct command space_command = { "space",
                                       "how full a volume gets, fresh and aged",
                                       options, run_space };
