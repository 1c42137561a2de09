/* Commands that follow a folder's changes: changes and mirror. */

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "engine/base/clock.h"
#include "engine/base/text.h"
#include "tools/memfisctl/command.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/output/show.h"
#include "tools/memfisctl/path.h"
#include "tools/memfisctl/transfer/follow/mirror.h"
#include "tools/memfisctl/transfer/follow/plan.h"
#include "tools/memfisctl/transfer/local.h"

#define EVENT_BYTES (256 * KIB)
#define EXIT_STALE 3
#define CREDENTIALS_LIMIT 4096
#define REPORT_INTERVAL SECOND

/* Of the rounds since the last line. */
struct tally {
  const struct call *call;
  struct mirror_report sum;
  char cursor[MEMFIS_CURSOR_SIZE];
  int64_t shown_at;
};

/* Always escaped, so that a line is one event. */
static void
show_field (const char *path)
{
  char escaped[TEXT_ESCAPED_SIZE (MEMFIS_PATH_MAX)];

  printf ("\t%s",
          *path != '\0' ? text_escape (path, escaped, sizeof escaped) : ".");
}

static void
show_event (const struct memfis_event *event, bool as_json)
{
  const bool is_last = memfis_event_is_last (event);
  json_t *object;

  if (!as_json) {
    fputs (event->cursor, stdout);
    if (!is_last) {
      printf ("\t%s\t%s", memfis_event_name (event->kind),
              type_name (event->type));
      show_field (memfis_event_path (event));
    }
    if (event->kind == MEMFIS_EVENT_RENAMED)
      show_field (memfis_event_from (event));
    putchar ('\n');
    return;
  }
  object = must (json_pack ("{ss}", "cursor", event->cursor));
  if (!is_last) {
    set_name (object, "change", memfis_event_name (event->kind));
    set_name (object, "type", type_name (event->type));
    set_name (object, "path", memfis_event_path (event));
    set_number (object, "time_ns", (uint64_t)event->time);
  }
  if (event->kind == MEMFIS_EVENT_RENAMED)
    set_name (object, "from", memfis_event_from (event));
  show_json (object);
}

static int
show_changes (struct call *call, const char *path, const char *since)
{
  static _Alignas(struct memfis_event) char events[EVENT_BYTES];
  const bool follows = call_has (call, "follow"),
             as_json = call_has (call, "json");
  char cursor[MEMFIS_CURSOR_SIZE + 1];
  bool has_caught_up = false;

  snprintf (cursor, sizeof cursor, "%s", since != NULL ? since : "");
  for (int milliseconds = 0;; milliseconds = has_caught_up ? -1 : 1) {
    const struct memfis_event *event = (const void *)events;

    if (memfis_changes (call_store (call), path, cursor, milliseconds, events,
                        sizeof events) < 0) {
      const int code = errno;

      plan_explain (path, -code);
      return code == ESTALE ? EXIT_STALE : EXIT_FAILURE;
    }
    for (; !memfis_event_is_last (event); event = memfis_event_next (event))
      show_event (event, as_json);
    memcpy (cursor, event->cursor, MEMFIS_CURSOR_SIZE);
    if (event->kind == MEMFIS_EVENT_END && !has_caught_up) {
      show_event (event, as_json);
      has_caught_up = true;
    }
    if ((has_caught_up && !follows) || fflush (stdout) != 0)
      return EXIT_SUCCESS;
  }
}

static void
show_feed (const struct memfis_feed *feed, const char *path, bool as_json,
           uint64_t *count)
{
  json_t *object;

  if (!as_json) {
    printf ("%10" PRIu64 " ", feed->changes);
    show_size (feed->bytes, 10);
    printf (" %-12s ", user_name (feed->uid));
    show_name (path);
    putchar ('\n');
    return;
  }
  object = must (json_object ());
  set_name (object, "path", path);
  set_number (object, "uid", feed->uid);
  set_number (object, "changes", feed->changes);
  set_number (object, "bytes", feed->bytes);
  set_number (object, "byte_limit", feed->byte_limit);
  show_json_item (object, count);
}

static int
list_feeds (struct call *call, const char *top)
{
  const bool as_json = call_has (call, "json");
  struct memfis_feed feed;
  struct memfis_stat stat;
  uint64_t count = 0;
  int code;

  if (memfis_stat (call_store (call), top, 0, &stat) < 0)
    return fail_in_store (top, errno);
  for (size_t i = 0; memfis_feed (call->store, top, i, &feed) == 0; i++) {
    char *path = path_join (top, feed.path + (feed.path[0] == '/'));

    if (i == 0 && !as_json)
      printf ("%10s %10s %-12s %s\n", "CHANGES", "RAM", "USER", "FOLDER");
    show_feed (&feed, path, as_json, &count);
    free (path);
  }
  code = errno;
  if (code != ENOENT)
    return fail_in_store (top, code);
  if (as_json)
    show_json_end (count);
  return EXIT_SUCCESS;
}

static int
run_changes (struct call *call)
{
  const char *path = call->operands[0], *since = call_value (call, "since");

  if (call_has (call, "list") + call_has (call, "end") +
          (since != NULL || call_has (call, "follow")) >
      1)
    call_misuse (call, "--list and --end go with no --since or --follow, and "
                       "not together");
  /* An unset variable must not skip changes. */
  if (since != NULL && *since == '\0')
    call_misuse (call, "the cursor is empty");
  if (call_has (call, "list"))
    return list_feeds (call, path);
  if (!call_has (call, "end"))
    return show_changes (call, path, since);
  return memfis_end_feed (call_store (call), path) < 0
             ? fail_in_store (path, errno)
             : EXIT_SUCCESS;
}

static void
show_tally (struct tally *tally)
{
  const struct mirror_report *sum = &tally->sum;
  char bytes[SIZE_TEXT_SIZE];

  progress_erase ();
  if (call_has (tally->call, "json")) {
    json_t *object =
        must (json_pack ("{ss sf}", "cursor", tally->cursor, "behind_seconds",
                         (double)sum->behind / SECOND));

    set_number (object, "changes", sum->changes);
    set_number (object, "files", sum->files);
    set_number (object, "bytes", sum->bytes);
    set_number (object, "failed_paths", sum->owed);
    show_json (object);
  }
  else if (!call_has (tally->call, "quiet")) {
    printf ("%" PRIu64 " changes, %" PRIu64 " files, %s, %.2f s behind",
            sum->changes, sum->files, size_format (sum->bytes, bytes),
            (double)sum->behind / SECOND);
    if (sum->owed > 0)
      printf (", %" PRIu64 " paths not copied", sum->owed);
    putchar ('\n');
  }
  fflush (stdout);
  tally->sum = (struct mirror_report){ 0 };
  tally->shown_at = clock_monotonic ();
}

static void
count_round (void *context, const struct mirror_report *report)
{
  struct tally *tally = context;
  const bool is_idle = report->changes + report->files == 0;

  tally->sum.changes += report->changes;
  tally->sum.files += report->files;
  tally->sum.bytes += report->bytes;
  tally->sum.owed = report->owed;
  tally->sum.behind = MAX (tally->sum.behind, report->behind);
  memcpy (tally->cursor, report->cursor, sizeof tally->cursor);
  if (!call_has (tally->call, "follow"))
    return;
  progress_stop ();
  /* A program wants to hear that all is well, and a log does not. */
  if (is_idle ? tally->sum.changes + tally->sum.files > 0 ||
                    call_has (tally->call, "json")
              : clock_monotonic () - tally->shown_at >= REPORT_INTERVAL)
    show_tally (tally);
}

/* Its first line.  NULL if it cannot be read. */
static char *
read_credentials (const char *name)
{
  size_t length;
  void *bytes;
  char *line;

  if (!input_read_whole (name, CREDENTIALS_LIMIT,
                         "too long for USER:PASSWORD or a token", &bytes,
                         &length))
    return NULL;
  line = must (strndup (length > 0 ? bytes : "", length));
  line[strcspn (line, "\r\n")] = '\0';
  free (bytes);
  return line;
}

static void
check_url (const struct call *call, const char *url)
{
  const char *host = strstr (url, "://") + strlen ("://");
  const char *rest = host + strcspn (host, "/?#");

  if (!text_starts_with (url, "http://") && !text_starts_with (url, "https://"))
    call_misuse (call, "a URL must start with https:// or http://");
  if (strchr (host, '@') != NULL)
    call_misuse (call, "a password goes in the file of --credentials");
  if (rest == host || (*rest != '\0' && strcmp (rest, "/") != 0))
    call_misuse (call, "the URL names only the server; TO_PATH is the folder");
}

/* The copy is sound at any moment. */
static void
leave (int signal)
{
  (void)signal;
  _exit (EXIT_SUCCESS);
}

static int
run_mirror (struct call *call)
{
  const char *to = call_value (call, "to"),
             *file = call_value (call, "credentials");
  struct tally tally = { .call = call };
  struct mirror_settings settings = {
    .run_dir = call_value (call, "dir"),
    .path = call->operands[0],
    .to_path = call->operands[1],
    .to = to,
    .follows = call_has (call, "follow"),
    .starts_anew = call_has (call, "anew"),
    .report = count_round,
    .context = &tally,
  };
  char *credentials = NULL;
  bool is_complete;

  if (to == NULL || *to == '\0')
    call_misuse (call, "--to must name the other store's run folder or URL");
  if (strstr (to, "://") != NULL)
    check_url (call, to);
  else if (file != NULL || call_has (call, "cacert"))
    call_misuse (call, "--credentials and --cacert are for a URL");
  if (file != NULL && (credentials = read_credentials (file)) == NULL)
    return EXIT_FAILURE;
  settings.link =
      strstr (to, "://") != NULL
          ? link_to_url (to, credentials, call_value (call, "cacert"))
          : link_to_run_dir (to);
  if (settings.follows)
    signal (SIGTERM, leave);
  progress_start ("Mirroring", call_has (call, "quiet"));
  is_complete = mirror_run (&settings);
  progress_stop ();
  if (!settings.follows && tally.cursor[0] != '\0')
    show_tally (&tally);
  settings.link->free (settings.link);
  free (credentials);
  return is_complete ? EXIT_SUCCESS : EXIT_FAILURE;
}

static const struct command commands[] = {
  {
      .name = "changes",
      .operands = "PATH",
      .summary = "Show the durable changes beneath a folder, in order",
      .details =
          "Each line has a cursor, the change, the type, the path and, for a "
          "rename, the old path, with tabs between.  A line with only a cursor "
          "means the present.  The first use starts the folder's feed.  If its "
          "history lacks any change since the cursor, the exit status is 3.",
      .examples = "cursor=$(memfisctl changes /photos)\n"
                  "memfisctl changes /photos --since \"$cursor\"\n"
                  "memfisctl changes /photos --follow --json\n"
                  "memfisctl changes --list /",
      .flags = { { "since", 0, "CURSOR", "start after that, instead of now" },
                 { "follow", 'f', NULL, "go on as changes come" },
                 { "list", 0, NULL, "list the feeds at or beneath PATH" },
                 { "end", 0, NULL, "end the folder's feed, and free its RAM" },
                 JSON_FLAG },
      .run = run_changes,
  },
  {
      .name = "mirror",
      .operands = "PATH TO_PATH",
      .summary = "Make a folder of another store the same as one of this",
      .details =
          "After the first run only changes are sent, and a run goes on where "
          "the last was stopped.  Whatever else TO_PATH has is deleted, so it "
          "must be missing, empty or a mirror of PATH, unless --anew is given.",
      .examples = "memfisctl mirror --to /run/memfis-copy /photos /photos\n"
                  "memfisctl mirror --follow --to https://copy.example.org "
                  "--credentials token / /",
      .flags = { { "to", 0, "STORE", "the other store's run folder or URL" },
                 { "follow", 'f', NULL, "go on as changes come" },
                 { "anew", 0, NULL, "compare everything, whatever is there" },
                 { "credentials", 0, "FILE", "has USER:PASSWORD or a token" },
                 { "cacert", 0, "FILE", "has the certificates to trust" },
                 JSON_FLAG },
      .run = run_mirror,
  },
};

const struct command_group change_commands = { "Changes", commands,
                                               ARRAY_LENGTH (commands) };
