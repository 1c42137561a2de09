/* Unmodified programs on the mount, under "memfisctl run", and on a folder. */

#include <fcntl.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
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
#define SIDES "folder,run,mount"

static uint64_t file_count = 30000;
static const char *tree = "/usr/include", *sides = "all";

static const struct bench_option options[] = {
  { "files", OPTION_COUNT, &file_count, "files of 4 KiB" },
  { "tree", OPTION_TEXT, &tree, "the source tree to copy" },
  { "sides", OPTION_TEXT, &sides, "some of " SIDES },
  { 0 },
};

/* Each is a script that starts in the side's folder, with the archive as $1 and
 * the source tree as $2.  What it prints must be the same on every side.
 */
static const struct job {
  const char *name;
  bool writes;
  const char *script;
} jobs[] = {
  { "tar x", true, "tar -xf \"$1\"" },
  /* tar would not read the files for /dev/null. */
  { "tar c", false, "tar -cf /dev/zero --totals small 2>&1 | cut -d ' ' -f 4" },
  { "grep -r", false, "grep -rl needle small | wc -l" },
  { "du", false, "du -s --inodes small" },
  { "Python", false,
    "/usr/bin/python3 -I -c \"import os\n"
    "print(sum(len(open(f'{folder}/{name}', 'rb').read())\n"
    "          for folder, _, names in os.walk('small') for name in "
    "names))\"" },
  { "cp -a", true, "cp -a \"$2\" tree" },
  { "git add", true, "cd tree && git init -q && git add -A" },
  { "git status", false, "cd tree && git status --porcelain | wc -l" },
};

struct side {
  const char *name;
  char *folder;
  struct server server; /* Unused by the plain folder. */
  /* By job, warm and cold. */
  double seconds[ARRAY_LENGTH (jobs)][2];
};

static char *archive, *source;
static char *outputs[ARRAY_LENGTH (jobs)];

static void
make_inputs (void)
{
  char *small = scratch_path ("small"), text[FILE_SIZE + 1] = "";
  char *top = scratch_path (".");
  uint64_t seed = 1;

  make_folder (small);
  for (uint64_t i = 0; i < file_count; i++) {
    char *folder = format_text ("%s/%" PRIu64, small, i / FILES_IN_FOLDER);
    char *path = format_text ("%s/%" PRIu64, make_folder (folder), i);

    random_fill (&seed, text, FILE_SIZE);
    for (size_t at = 0; at < FILE_SIZE; at++)
      text[at] = (char)(at % 64 == 63 ? '\n' : 'A' + (uint8_t)text[at] % 58);
    if (i % 100 == 0)
      memcpy (text, "needle", strlen ("needle") * sizeof *text); // NOLINT
    write_text_file (path, text);
    free (path);
    free (folder);
  }
  archive = scratch_path ("small.tar");
  child_run (
      ARGUMENTS ("tar", "-cf", archive, "--sort=name", "-C", top, "small"));
  free (top);
  remove_tree (small);
  free (small);
  source = realpath (tree, NULL);
  if (source == NULL)
    die ("%s: %m", tree);
}

/* An fsync of a folder commits all of the store. */
static void
sync_side (const struct side *side)
{
  const int fd = open (side->folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

  if (fd < 0 || (side->server.child.pid != 0 ? fsync (fd) : syncfs (fd)) < 0)
    die ("cannot sync %s: %m", side->folder);
  close (fd);
}

static double
time_job (const struct side *side, size_t index)
{
  const struct job *job = &jobs[index];
  char *script = format_text ("set -e; cd \"$3\"; %s", job->script), *output;
  const char *const *words =
      ARGUMENTS ("memfisctl", "--dir", side->server.run_dir, "run", "sh", "-c",
                 script, "sh", archive, source, side->folder);
  const int64_t start = clock_monotonic ();
  double seconds;

  output = child_output (words + (strcmp (side->name, "run") == 0 ? 0 : 4));
  if (job->writes)
    sync_side (side);
  seconds = seconds_since (start);
  if (outputs[index] != NULL && strcmp (outputs[index], output) != 0)
    die ("%s on %s printed %s instead of %s", job->name, side->name, output,
         outputs[index]);
  free (outputs[index]);
  outputs[index] = output;
  free (script);
  return seconds;
}

static void
run_jobs (struct side *side)
{
  for (size_t i = 0; i < ARRAY_LENGTH (jobs); i++) {
    progress ("%s: %s", side->name, jobs[i].name);
    if (jobs[i].writes)
      free (child_output (ARGUMENTS (
          "sh", "-c", "tar -cf /dev/zero \"$0\" \"$1\"", archive, source)));
    machine_settle ();
    side->seconds[i][0] = time_job (side, i);
  }
  for (size_t i = 0; i < ARRAY_LENGTH (jobs); i++) {
    if (jobs[i].writes)
      continue;
    if (side->server.child.pid != 0)
      server_make_cold (&side->server);
    else
      machine_make_cold ();
    side->seconds[i][1] = time_job (side, i);
  }
}

static void
report (const struct side *side)
{
  struct table *tables[] = {
    table_new ("warm", "Milliseconds a job", TABLE_LOWER | TABLE_PLOT),
    table_new ("cold", "Milliseconds a job, with every cache emptied",
               TABLE_LOWER),
  };

  for (size_t is_cold = 0; is_cold < 2; is_cold++) {
    double logarithms = 0, count = 0;

    for (size_t i = 0; i < ARRAY_LENGTH (jobs); i++) {
      const double milliseconds = 1000 * side->seconds[i][is_cold];

      if (milliseconds == 0)
        continue;
      table_add (tables[is_cold], jobs[i].name, side->name, milliseconds);
      logarithms += log (milliseconds);
      count++;
    }
    table_add (tables[is_cold], "geometric mean", side->name,
               exp (logarithms / count));
  }
}

static void
run_side (const char *name)
{
  struct side side = { .name = name, .folder = scratch_path ("%s", name) };
  const char *const *mounting = ARGUMENTS ("--mount", side.folder);
  const bool is_store = strcmp (name, "folder") != 0;

  make_folder (side.folder);
  side.server = (struct server){ .size = 8 * GIB + file_count * 2 * FILE_SIZE,
                                 .cache = GIB + file_count * FILE_SIZE,
                                 .options = mounting };
  if (is_store)
    server_start (&side.server);
  run_jobs (&side);
  report (&side);
  if (is_store)
    server_discard (&side.server);
  remove_tree (side.folder);
  free (side.folder);
}

static void
run (void)
{
  static const char *const names[] = { "run", "mount", "folder" };

  list_check ("sides", sides, SIDES);
  if (!program_exists ("git") || access ("/usr/bin/python3", X_OK) < 0)
    die ("this benchmark needs git and python3");
  setenv ("GIT_CONFIG_GLOBAL", "/dev/null", 1);
  make_inputs ();
  for (uint64_t round = 0; round < common.rounds; round++)
    for (size_t i = 0; i < ARRAY_LENGTH (names); i++)
      if (list_has (sides, names[i]))
        run_side (names[i]);
  report_note (
      "Jobs that write end with a sync.  Each job runs once, in this order.");
}

const struct command programs_command = {
  .name = "programs",
  .summary = "tar, grep, du, Python, cp and git, under run and on the mount",
  .options = options,
  .run = run,
};
