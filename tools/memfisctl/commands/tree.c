/* Commands that copy whole trees: import and export. */

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "tools/memfisctl/command.h"
#include "tools/memfisctl/transfer/follow/chain.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/path.h"
#include "tools/memfisctl/output/show.h"

#define KEPT                                                                   \
  "Modes, times, symlinks, hard links, special files, extended attributes "    \
  "and holes are kept, and owners where you may set them.  Files of the same " \
  "name are replaced.  Nothing is written outside the target.  A file that "   \
  "cannot be copied is named and skipped, and the exit status is then 1."

static int
conclude (const struct call *call, const struct copy *copy, const char *verb)
{
  const bool is_watched = progress_is_shown ();
  char bytes[SIZE_TEXT_SIZE];
  const double seconds = progress_stop ();

  if (call_has (call, "json")) {
    json_t *report = must (json_object ());

    set_number (report, "files", copy->files);
    set_number (report, "folders", copy->folders);
    set_number (report, "bytes", copy->bytes);
    set_number (report, "failures", copy->failures);
    json_object_set_new (report, "stopped", json_boolean (copy->stopped));
    json_object_set_new (report, "seconds", json_real (seconds));
    show_json (report);
  }
  else if (is_watched)
    fprintf (stderr,
             "%s %" PRIu64 " file%s and %" PRIu64
             " folder%s, %s, in %.2f s%s\n",
             verb, copy->files, copy->files == 1 ? "" : "s", copy->folders,
             copy->folders == 1 ? "" : "s", size_format (copy->bytes, bytes),
             seconds,
             copy->stopped    ? ", then stopped"
             : copy->failures ? ", with errors"
                              : "");
  return copy->failures == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int
open_source (const char *name, bool is_tar)
{
  struct stat stat;
  const int fd = is_tar && path_is_stream (name)
                     ? dup (STDIN_FILENO)
                     : open (name, is_tar ? O_RDONLY : O_RDONLY | O_DIRECTORY);

  if (fd < 0 && errno == ENOTDIR && !is_tar)
    fail ("%s: Not a directory (use --tar for an archive, 'put' for a file)",
          name);
  else if (fd < 0)
    fail_locally (name, errno);
  else if (is_tar && fstat (fd, &stat) == 0 && S_ISDIR (stat.st_mode)) {
    fail ("%s: Is a directory (leave out --tar)", name);
    close (fd);
    return -1;
  }
  return fd;
}

static int
run_import (struct call *call)
{
  const char *source = call->operands[0];
  const bool is_tar = call_has (call, "tar"),
             is_stream = path_is_stream (source);
  struct copy copy = { 0 };
  int fd;

  if (is_stream && (!is_tar || isatty (STDIN_FILENO)))
    call_misuse (call, "'-' needs --tar, and an archive on standard input");
  call_store (call);
  fd = open_source (source, is_tar);
  if (fd < 0 || !sink_open_store (&copy, call->store, call->operands[1]))
    return EXIT_FAILURE;
  progress_start ("Importing", call_has (call, "quiet"));
  if (is_tar) {
    const char *name = is_stream ? "standard input" : source;

    restore_wrap_sink (&copy, call->store, call->operands[1], name);
    source_tar (&copy, fd, name);
  }
  else
    source_folder (&copy, fd, source);
  close (fd);
  copy_finish (&copy);
  return conclude (call, &copy, "Imported");
}

static int
run_export (struct call *call)
{
  const char *path = call->operands[0], *target = call->operands[1];
  const bool is_tar = call_has (call, "tar"),
             is_stream = path_is_stream (target);
  const char *state_file = call_value (call, "incremental");
  struct copy copy = { 0 };
  struct memfis_stat stat;
  int status = EXIT_FAILURE;
  char *top;

  if (is_stream &&
      (!is_tar || isatty (STDOUT_FILENO) || call_has (call, "json")))
    call_misuse (call,
                 "'-' needs --tar, a pipe or file to write to, and no --json");
  if (state_file != NULL && (!is_tar || path_is_stream (state_file) ||
                             strcmp (state_file, target) == 0))
    call_misuse (call, "--incremental needs --tar, and a file of its own");
  if (memfis_stat (call_store (call), path, 0, &stat) < 0)
    return fail_in_store (path, errno);
  if (!S_ISDIR (stat.mode))
    return fail ("%s: Not a directory ('memfisctl get' fetches a file)", path);
  top = path_canonical (call->store, path);
  if (top == NULL)
    return fail_in_store (path, errno);
  if (state_file != NULL || (is_tar ? sink_open_tar (&copy, target)
                                    : sink_open_folder (&copy, target))) {
    progress_start ("Exporting",
                    call_has (call, "quiet") ||
                        (is_stream && lseek (STDOUT_FILENO, 0, SEEK_CUR) < 0));
    if (state_file != NULL)
      backup_run (&copy,
                  &(struct backup){ call->store, top, target, state_file });
    else {
      source_store (&copy, call->store, top);
      copy_finish (&copy);
    }
    status = conclude (call, &copy, "Exported");
  }
  free (top);
  return status;
}

static const struct command commands[] = {
  {
      .name = "import",
      .operands = "DIR PATH, or --tar FILE|- PATH",
      .summary = "Copy in the contents of a local folder or a tar archive",
      .details = KEPT "  Incremental archives must come in their order, and "
                      "also rename and delete.",
      .examples = "memfisctl import ~/photos /photos\n"
                  "memfisctl import --tar --sync linux.tar.xz /src\n"
                  "tar -c notes | memfisctl import --tar - /backup",
      .flags = { { "tar", 0, NULL, "read a tar archive, compressed or not" },
                 JSON_FLAG },
      .run = run_import,
  },
  {
      .name = "export",
      .operands = "PATH DIR, or --tar PATH FILE|-",
      .summary = "Copy a folder's contents out, to a folder or a tar archive",
      .details = KEPT,
      .examples = "memfisctl export /photos ~/restored\n"
                  "memfisctl export --tar / backup.tar.zst\n"
                  "memfisctl export --tar --incremental state / monday.tar\n"
                  "memfisctl export --tar /src - | tar -tv",
      .flags = { { "tar", 0, NULL,
                   "write a tar archive; .gz, .bz2, .xz or .zst compresses" },
                 { "incremental", 0, "STATE_FILE",
                   "write only what has changed since the last run" },
                 JSON_FLAG },
      .run = run_export,
  },
};

const struct command_group tree_commands = { "Trees", commands,
                                             ARRAY_LENGTH (commands) };
