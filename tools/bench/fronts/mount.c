/* Small files through the mount, beside a folder and two other FUSE file
 * systems. */

#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "tools/bench/commands.h"
#include "tools/bench/frame/machine.h"
#include "tools/bench/frame/random.h"
#include "tools/bench/frame/report.h"
#include "tools/bench/frame/samples.h"
#include "tools/bench/servers/server.h"

#define FILES_IN_FOLDER 500
#define FILE_SIZE 4096
#define PEERS "folder,bindfs,fuse2fs"
/* The peers may cache all that they can, for the whole run. */
#define PEER_OPTIONS                                                           \
  "kernel_cache,big_writes,entry_timeout=3600,attr_timeout=3600"

static uint64_t file_count = 10000;
static const char *peers = PEERS;

static const struct bench_option options[] = {
  { "files", OPTION_COUNT, &file_count, "files of 4 KiB" },
  { "peers", OPTION_TEXT, &peers, "some of " PEERS ", or none" },
  { 0 },
};

struct mounted_file {
  int root;
  char path[48];
  uint64_t contents[FILE_SIZE / sizeof (uint64_t)]; /* Its number first. */
};

static void
put_file (const struct mounted_file *file)
{
  int fd = openat (file->root, file->path, O_WRONLY | O_CREAT | O_EXCL, 0644);

  if (fd < 0 || write (fd, file->contents, FILE_SIZE) != FILE_SIZE ||
      close (fd) < 0)
    die ("cannot write %s: %m", file->path);
}

static void
stat_file (const struct mounted_file *file)
{
  struct stat stat;

  if (fstatat (file->root, file->path, &stat, 0) < 0)
    die ("cannot stat %s: %m", file->path);
  if (stat.st_size != FILE_SIZE)
    die ("%s has the wrong size", file->path);
}

static void
get_file (const struct mounted_file *file)
{
  char contents[FILE_SIZE];
  int fd = openat (file->root, file->path, O_RDONLY);

  if (fd < 0 || read (fd, contents, FILE_SIZE) != FILE_SIZE || close (fd) < 0)
    die ("cannot read %s: %m", file->path);
  if (memcmp (contents, file->contents, FILE_SIZE) != 0)
    die ("%s came back changed", file->path);
}

static void
unlink_file (const struct mounted_file *file)
{
  if (unlinkat (file->root, file->path, 0) < 0)
    die ("cannot remove %s: %m", file->path);
}

static const struct phase {
  const char *name;
  void (*run) (const struct mounted_file *file);
  bool ends_with_sync;
} phases[] = {
  { "put", put_file, true },       { "stat", stat_file, false },
  { "get", get_file, false },      { "get again", get_file, false },
  { "unlink", unlink_file, true },
};

/* FUSE does not pass on syncfs.  An fsync commits all of MEMFiS or fuse2fs,
 * and a syncfs of the folder beneath commits bindfs, so each side gets both.
 */
static void
sync_mount (int root)
{
  int marker = openat (root, "marker", O_WRONLY | O_CREAT, 0644);
  int beneath = open (common.scratch, O_RDONLY | O_DIRECTORY);

  if (marker < 0 || beneath < 0 || fsync (marker) < 0 ||
      (!common.gentle && syncfs (beneath) < 0))
    die ("cannot sync: %m");
  close (beneath);
  close (marker);
}

static void
measure (const char *side, const char *point)
{
  struct table *rates = table_new ("mount", "Files a second through FUSE",
                                   TABLE_HIGHER | TABLE_PLOT);
  struct mounted_file file = { .root = open (point, O_RDONLY | O_DIRECTORY) };
  uint64_t seed = 1;

  random_fill (&seed, file.contents, FILE_SIZE);
  for (uint64_t i = 0; i < divide_up (file_count, FILES_IN_FOLDER); i++) {
    (void)snprintf (file.path, sizeof file.path, "%" PRIu64, i);
    if (mkdirat (file.root, file.path, 0755) < 0)
      die ("cannot make a folder in %s: %m", point);
  }
  for (size_t p = 0; p < ARRAY_LENGTH (phases); p++) {
    int64_t start;

    progress ("%s: %s", side, phases[p].name);
    machine_settle ();
    start = clock_monotonic ();
    for (uint64_t i = 0; i < file_count; i++) {
      (void)snprintf (file.path, sizeof file.path, "%" PRIu64 "/%" PRIu64,
                      i / FILES_IN_FOLDER, i);
      file.contents[0] = i;
      phases[p].run (&file);
    }
    if (phases[p].ends_with_sync)
      sync_mount (file.root);
    table_add (rates, phases[p].name, side,
               (double)file_count / seconds_since (start));
  }
  close (file.root);
}

static bool
is_mounted (const void *point)
{
  struct stat inside, outside;

  return stat (point, &inside) == 0 && stat (common.scratch, &outside) == 0 &&
         inside.st_dev != outside.st_dev;
}

/* COMMAND serves POINT from BACKING, which is then removed. */
static void
measure_peer (const char *const *command, const char *backing,
              const char *point)
{
  struct child peer = child_start (command);

  child_await (&peer, is_mounted, point);
  measure (command[0], point);
  child_run (ARGUMENTS ("fusermount3", "-u", point));
  child_stop (&peer, SIGTERM);
  remove_tree (backing);
}

static bool
wants_peer (const char *name)
{
  if (!list_has (peers, name))
    return false;
  if (!program_exists (name))
    report_note ("%s is not installed.", name);
  return program_exists (name);
}

static void
run (void)
{
  uint64_t size = 256 * MIB + file_count * 2 * FILE_SIZE;
  char *point = scratch_path ("mount");
  char *backing = scratch_path ("backing");
  char *blocks = format_text ("%" PRIu64, size / FILE_SIZE);

  list_check ("peers", peers, PEERS ",none");
  make_folder (point);
  for (uint64_t round = 0; round < common.rounds; round++) {
    struct server server = { .size = size,
                             .options = ARGUMENTS ("--mount", point) };

    server_start (&server);
    measure ("memfis", point);
    server_discard (&server);
    if (list_has (peers, "folder")) {
      measure ("folder", make_folder (backing));
      remove_tree (backing);
    }
    if (wants_peer ("bindfs"))
      measure_peer (ARGUMENTS ("bindfs", "-f", "--no-allow-other",
                               "--xattr-none", "-o", PEER_OPTIONS,
                               make_folder (backing), point),
                    backing, point);
    if (wants_peer ("fuse2fs")) {
      child_run (ARGUMENTS ("mke2fs", "-q", "-t", "ext4", "-b", "4096", "-i",
                            "8192", "-O", "^has_journal", "-E", "root_owner",
                            backing, blocks));
      measure_peer (
          ARGUMENTS ("fuse2fs", backing, point, "-f", "-o", PEER_OPTIONS),
          backing, point);
    }
  }
  free (blocks);
  free (backing);
  free (point);
}

const struct command mount_command = {
  .name = "mount",
  .summary = "small files through the mount, beside a folder and other FUSE",
  .options = options,
  .run = run,
};
