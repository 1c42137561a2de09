/* memfis-bench import: a tar archive of small files, beside tar -x. */

#include "config.h"

#include <archive.h>
#include <archive_entry.h>
#include <stdlib.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "tools/bench/commands.h"
#include "tools/bench/files/drive.h"
#include "tools/bench/frame/machine.h"
#include "tools/bench/frame/report.h"
#include "tools/bench/frame/samples.h"

#define ROW "import, then sync"

static uint64_t file_count = 100000, file_size = 4 * KIB;

static void
add_member (struct archive *archive, const char *path, mode_t mode,
            const void *data, size_t size)
{
  struct archive_entry *entry = archive_entry_new ();

  archive_entry_set_pathname (entry, path);
  archive_entry_set_mode (entry, mode);
  archive_entry_set_size (entry, (int64_t)size);
  archive_entry_set_mtime (entry, clock_wall () / SECOND, 0);
  archive_entry_set_uid (entry, getuid ());
  archive_entry_set_gid (entry, getgid ());
  if (archive_write_header (archive, entry) != ARCHIVE_OK ||
      (size > 0 && archive_write_data (archive, data, size) < 0))
    die ("cannot write the archive: %s", archive_error_string (archive));
  archive_entry_free (entry);
}

static void
add_folder (void *archive, const char *name)
{
  add_member (archive, name, S_IFDIR | 0755, NULL, 0);
}

static void
write_archive (const char *path, const struct workload *workload)
{
  struct archive *archive = archive_write_new ();

  archive_write_set_format_gnutar (archive);
  if (archive_write_open_filename (archive, path) != ARCHIVE_OK)
    die ("cannot write %s: %s", path, archive_error_string (archive));
  for (size_t i = 0; i < workload->count; i++) {
    struct workload_file *file = &workload->files[i];

    if (i % FOLDER_FILES == 0)
      workload_each_folder (&(struct workload){ .files = file, .count = 1 },
                            add_folder, archive);
    add_member (archive, file->path, S_IFREG | 0644, file->data, file->size);
  }
  if (archive_write_close (archive) != ARCHIVE_OK)
    die ("cannot write %s: %s", path, archive_error_string (archive));
  archive_write_free (archive);
}

/* Times the program and the side's sync, checks the files and closes SIDE. */
static double
import_rate (const char *const *arguments, struct side *side,
             const struct workload *workload)
{
  double seconds;
  int64_t start;

  progress ("%s", arguments[0]);
  machine_settle ();
  start = clock_monotonic ();
  child_run (arguments);
  side->end (side, 0, OPERATION_PUT);
  seconds = seconds_since (start);
  drive (side, workload, (struct drive){ OPERATION_GET, .compare_all = true });
  side->close (side);
  return (double)workload->count / seconds;
}

static void
run_import (void)
{
  struct workload workload = workload_new (0, 1, file_count, file_size);
  struct table *table =
      table_new ("rate", "Files a second", TABLE_HIGHER | TABLE_PLOT);
  char *archive = scratch_path ("files.tar"), *folder = scratch_path ("folder");

  write_archive (archive, &workload);
  for (uint64_t round = 0; round < common.rounds; round++) {
    struct server server = server_for (&workload);

    server.cache = 0;
    server_start (&server);
    setenv ("MEMFIS_DIR", server.run_dir, 1);
    table_add (
        table, ROW, "memfis",
        import_rate (ARGUMENTS ("memfisctl", "import", "--tar", archive, "/"),
                     store_side_open (&server, STYLE_PIPELINED), &workload));
    server_discard (&server);

    make_folder (folder);
    table_add (table, ROW, "tar -x",
               import_rate (ARGUMENTS ("tar", "-xf", archive, "-C", folder),
                            folder_side_open (folder, false), &workload));
    remove_tree (folder);
  }
  free (folder);
  free (archive);
  workload_free (&workload);
}

static const struct bench_option options[] = {
  { "files", OPTION_COUNT, &file_count, "this many files" },
  { "size", OPTION_SIZE, &file_size, "of each file" },
  { 0 },
};

const struct command import_command = {
  "import", "import --tar of small files, beside tar -x", options, run_import
};
