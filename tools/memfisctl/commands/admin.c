/* Commands for the upkeep of a store. */

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/array.h"
#include "engine/store/admin.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/output/progress.h"
#include "tools/memfisctl/output/show.h"
#include "tools/memfisctl/value.h"

static int
conclude (const struct call *call, int result)
{
  if (result >= 0)
    return EXIT_SUCCESS;
  if (errno == EPERM)
    return fail ("%s is only for the store's owner and root",
                 call->command->name);
  return fail ("cannot %s: %s", call->command->name,
               memfis_error (call->store));
}

static int
run_sync (struct call *call)
{
  return conclude (call, memfis_sync (call_store (call)));
}

static int
run_stop (struct call *call)
{
  const int status = conclude (call, memfis_stop (call_store (call)));

  /* Nothing is left for --sync. */
  message_listen_to (NULL);
  memfis_disconnect (call->store);
  call->store = NULL;
  return status;
}

static int
run_reload (struct call *call)
{
  return conclude (call, memfis_reload (call_store (call)));
}

static int
run_checkpoint (struct call *call)
{
  return conclude (call, memfis_checkpoint (call_store (call)));
}

static int
run_drop_cache (struct call *call)
{
  return conclude (call, memfis_drop_cache (call_store (call)));
}

static int
run_grow (struct call *call)
{
  const uint64_t size = value_size (call, call->operands[0]);

  return conclude (call, memfis_grow (call_store (call), size));
}

static void
print_damaged (const char *path, bool is_json, uint64_t *count)
{
  progress_erase ();
  if (is_json) {
    json_t *item = must (json_object ());

    set_name (item, "path", path);
    show_json_item (item, count);
    return;
  }
  printf ("damaged: ");
  show_name (path);
  putchar ('\n');
}

static int
run_scrub (struct call *call)
{
  const bool is_json = call_has (call, "json");
  struct memfis *store = call_store (call);
  struct memfis_scrub scrub = { 0 };
  int result = memfis_scrub (store, &scrub);
  char bytes[SIZE_TEXT_SIZE];
  uint64_t listed = 0;

  if (result < 0)
    return conclude (call, result);
  if (is_json)
    printf ("{\"damaged\": ");
  progress_start ("Scrubbing", call_has (call, "quiet") || is_json);
  for (; result >= 0; result = memfis_scrub (store, &scrub)) {
    if (result == 1)
      print_damaged (scrub.path, is_json, &listed);
    progress_update (&(struct progress){ scrub.files, scrub.bytes, scrub.bytes,
                                         scrub.total_bytes });
    if (scrub.done)
      break;
  }
  if (result < 0)
    return conclude (call, result);
  progress_stop ();
  if (is_json) {
    show_json_end (listed);
    printf (", \"files\": %" PRIu64 ", \"bytes\": %" PRIu64
            ", \"tables_repaired\": %s}\n",
            scrub.files, scrub.bytes, scrub.tables_damaged ? "true" : "false");
  }
  else if (!call_has (call, "quiet"))
    printf ("Checked %" PRIu64 " files, %s: %" PRIu64 " damaged.\n",
            scrub.files, size_format (scrub.bytes, bytes), scrub.damaged_files);
  if (scrub.tables_damaged)
    fail ("the tables on the volume were damaged, and have been written anew");
  return scrub.damaged_files > 0 || scrub.tables_damaged ? EXIT_FAILURE
                                                         : EXIT_SUCCESS;
}

static void
print_problem (void *context, enum log_level level, const char *line)
{
  (void)context;
  if (level != LOG_LEVEL_INFO)
    message_print (line);
}

static int
run_check (struct call *call)
{
  const char *volume = call->operands[0];
  const bool is_uri =
      strncmp (volume, "nbd", 3) == 0 && strstr (volume, "://") != NULL;
  const struct device_config device = {
    .uri = is_uri ? volume : NULL,
    .file = is_uri ? NULL : volume,
    .read_only = true,
    .logger = { .write = print_problem },
  };
  struct store_check check = { 0 };
  char bytes[SIZE_TEXT_SIZE];
  struct error error;

  if (store_check (&device, !call_has (call, "tables-only"), &check, &error) <
      0)
    return strstr (error.text, volume) != NULL
               ? fail ("%s", error.text)
               : fail ("%s: %s", volume, error.text);
  if (call_has (call, "json")) {
    json_t *report = must (json_pack ("{sb}", "sound", check.problems == 0));

    set_number (report, "files", check.files);
    set_number (report, "bytes", check.bytes);
    set_number (report, "problems", check.problems);
    show_json (report);
  }
  else if (!call_has (call, "quiet")) {
    printf ("Checked %" PRIu64 " files, %s: ", check.files,
            size_format (check.bytes, bytes));
    if (check.problems == 0)
      puts ("the volume is sound.");
    else
      printf ("%" PRIu64 " problem%s.\n", check.problems,
              check.problems == 1 ? "" : "s");
  }
  return check.problems == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

static const struct command commands[] = {
  {
      .name = "sync",
      .summary = "Wait until every earlier change is durable",
      .examples = "memfisctl import photos /photos && memfisctl sync",
      .run = run_sync,
  },
  {
      .name = "stop",
      .summary = "Stop memfisd cleanly",
      .details =
          "Returns once the tables are saved and the volume is released.",
      .examples = "memfisctl stop",
      .run = run_stop,
  },
  {
      .name = "reload",
      .summary = "Reread users, S3 keys and the certificate; reopen the log",
      .details = "What was removed or changed stops working at once.  If any "
                 "file is bad, all the old settings stay.",
      .examples = "memfisctl s3 key keys > s3.env && memfisctl reload",
      .run = run_reload,
  },
  {
      .name = "grow",
      .operands = "SIZE",
      .summary = "Enlarge the volume to SIZE while it is in use",
      .details = "A volume file is extended.  A block device must have been "
                 "enlarged first.",
      .examples = "memfisctl grow 20G",
      .run = run_grow,
  },
  {
      .name = "scrub",
      .summary = "Check all data of the running store against its checksums",
      .details = "Lists the damaged files.  The exit status is 0 only if there "
                 "is no damage.",
      .examples = "memfisctl scrub",
      .flags = { JSON_FLAG },
      .run = run_scrub,
  },
  {
      .name = "check",
      .operands = "VOLUME_FILE",
      .summary = "Check a volume that is not in use, without writing to it",
      .details = "Checks the superblocks, the tables, the log, that each block "
                 "has one owner, and all data.  The exit status is 0 only if "
                 "the volume is sound.  An NBD URI may stand for the file.  To "
                 "get the intact files out of a damaged volume, serve it with "
                 "'memfisd --salvage' and run 'memfisctl export / DIR'.",
      .examples = "memfisctl stop && memfisctl check store.img",
      .flags = { { "tables-only", 0, NULL, "do not read the files' data" },
                 JSON_FLAG },
      .run = run_check,
  },
  {
      .name = "checkpoint",
      .summary = "Save the tables now, which shortens the log",
      .examples = "memfisctl checkpoint",
      .run = run_checkpoint,
  },
  {
      .name = "drop-cache",
      .summary = "Empty the cache, so that the next reads are cold",
      .examples = "memfisctl drop-cache && time memfisctl get /big /dev/null",
      .run = run_drop_cache,
  },
};

const struct command_group admin_commands = { "Upkeep", commands,
                                              ARRAY_LENGTH (commands) };
