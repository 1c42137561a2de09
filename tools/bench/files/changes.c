/* memfis-bench changes: a feed's cost, an incremental export, a mirror's lag.
 */

#include "config.h"

#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/protocol/replica.h"
#include "tools/bench/commands.h"
#include "tools/bench/files/drive.h"
#include "tools/bench/frame/janitor.h"
#include "tools/bench/frame/machine.h"
#include "tools/bench/frame/report.h"
#include "tools/bench/frame/samples.h"
#include "tools/bench/servers/connection.h"

#define WORKS "cost,export,mirror"
#define COST_FILES_MOST UINT64_C (200000)
#define PROBE_MICROSECONDS 10000
#define PROBE_STRIDE 50
#define PATIENCE (120 * SECOND)

static uint64_t file_count = 1000000, changed_count = 1000, file_size = 1000;
static uint64_t put_rate = 10000, milliseconds = 10000;
static const char *works = WORKS;

/* Puts at a steady rate, one call at a time, and those who watch them arrive.
 */
struct stream {
  struct workload workload;
  struct memfis *source, *copy;
  int64_t *put_at;
  atomic_size_t put_count;
  double rate;
};

static void
measure_cost (const struct workload *workload, bool has_feed)
{
  const char *column = has_feed ? "with a feed" : "without";
  struct server server = server_for (workload);
  struct memfis_usage usage;
  struct memfis *store;
  struct side *side;

  server_start (&server);
  if (has_feed)
    child_run (
        ARGUMENTS ("memfisctl", "--dir", server.run_dir, "changes", "/"));
  side = store_side_open (&server, STYLE_PIPELINED);
  machine_settle ();
  table_add (
      table_new ("rate", "Files a second", TABLE_HIGHER), "put", column,
      drive (side, workload, (struct drive){ .operation = OPERATION_PUT })
          .rate);
  side->close (side);
  store = connection_to (&server);
  checked (store, memfis_usage (store, &usage), "usage");
  table_add (table_new ("memory", "Bytes of RAM a file", TABLE_LOWER),
             "with the history of its put", column,
             (double)usage.memory_bytes / (double)workload->count);
  memfis_disconnect (store);
  server_discard (&server);
}

static void
run_cost (void)
{
  struct workload workload =
      workload_new (0, 1, MIN (file_count, COST_FILES_MOST), file_size);

  for (uint64_t round = 0; round < common.rounds; round++) {
    measure_cost (&workload, true);
    measure_cost (&workload, false);
  }
  workload_free (&workload);
}

static double
time_program (const char *const *arguments)
{
  const int64_t start = clock_monotonic ();

  child_run (arguments);
  return seconds_since (start);
}

/* Rewrites files that lie evenly over the tree, and others in each round. */
static void
change_files (struct side *side, uint64_t turn)
{
  const uint64_t step = file_count / changed_count;
  struct workload changed =
      workload_new (turn % step, step, changed_count, file_size);

  drive (side, &changed, (struct drive){ .operation = OPERATION_PUT });
  workload_free (&changed);
}

static void
check_archive (const char *archive)
{
  char *listing = child_output (ARGUMENTS ("tar", "-tf", archive));
  uint64_t files = 0;

  for (const char *line = strtok (listing, "\n"); line != NULL;
       line = strtok (NULL, "\n"))
    files += strlen (line) >= FILE_PATH_LENGTH;
  if (files != changed_count)
    die ("%s has %llu files", archive, (unsigned long long)files);
  free (listing);
}

static void
export_store (struct table *table, const struct workload *workload)
{
  char *state = scratch_path ("state"), *archive = scratch_path ("memfis.tar");
  struct server server = server_for (workload);
  struct side *side;

  server.cache = 0;
  server_start (&server);
  setenv ("MEMFIS_DIR", server.run_dir, 1);
  side = store_side_open (&server, STYLE_PIPELINED);
  drive (side, workload, (struct drive){ .operation = OPERATION_PUT });
  table_add (
      table, "everything, to /dev/null", "memfis",
      time_program (ARGUMENTS ("memfisctl", "export", "--tar", "--incremental",
                               state, "/", "/dev/null")));
  for (uint64_t turn = 0; turn < 2 * common.rounds; turn++) {
    change_files (side, turn);
    if (turn % 2 == 1)
      server_make_cold (&server);
    table_add (table, turn % 2 == 1 ? "the changes, cold" : "the changes",
               "memfis",
               time_program (ARGUMENTS ("memfisctl", "export", "--tar",
                                        "--incremental", state, "/", archive)));
    check_archive (archive);
  }
  side->close (side);
  server_discard (&server);
  free (archive);
  free (state);
}

static void
export_peer (struct table *table, const struct workload *workload)
{
  char *folder = format_text ("%s/tree", janitor_ram_scratch ());
  char *state = scratch_path ("tar-state"),
       *archive = scratch_path ("peer.tar");
  struct side *side = folder_side_open (make_folder (folder), false);

  drive (side, workload, (struct drive){ .operation = OPERATION_PUT });
  /* tar goes by times, which the kernel takes from a coarse clock. */
  usleep (50000);
  child_run (
      ARGUMENTS ("tar", "-g", state, "-cf", "/dev/null", "-C", folder, "."));
  for (uint64_t round = 0; round < common.rounds; round++) {
    usleep (50000);
    change_files (side, round);
    usleep (50000);
    table_add (table, "the changes", "tar -g on tmpfs",
               time_program (ARGUMENTS ("tar", "-g", state, "-cf", archive,
                                        "-C", folder, ".")));
    check_archive (archive);
  }
  side->close (side);
  remove_tree (folder);
  free (archive);
  free (state);
  free (folder);
}

static void
run_export (void)
{
  struct table *table =
      table_new ("export", "Seconds for an archive", TABLE_LOWER);
  struct workload workload = workload_new (0, 1, file_count, file_size);

  export_store (table, &workload);
  if (janitor_ram_scratch () != NULL)
    export_peer (table, &workload);
  else
    report_note ("tar is left out: /dev/shm is not one that can be used.");
  workload_free (&workload);
}

static void *
put_steadily (void *context)
{
  const struct memfis_options parents = { .flags = MEMFIS_PARENTS };
  struct stream *stream = context;
  const int64_t start = clock_monotonic ();

  for (size_t i = 0; i < stream->workload.count; i++) {
    const struct workload_file *file = &stream->workload.files[i];
    const int64_t early =
        start + (int64_t)i * SECOND / (int64_t)put_rate - clock_monotonic ();

    if (early > MILLISECOND)
      usleep ((useconds_t)(early / MICROSECOND));
    checked (stream->source,
             memfis_put (stream->source, file->path, file->data, file->size,
                         &parents, NULL),
             "put");
    stream->put_at[i] = clock_wall ();
    stream->put_count = i + 1;
  }
  stream->rate = (double)stream->workload.count / seconds_since (start);
  return NULL;
}

/* The time of the last change that is durable in the copy, which ends the
 * cursor in its state.  0 if there is none.
 */
static int64_t
durable_until (struct memfis *copy)
{
  char state[REPLICA_STATE_LIMIT + 1];
  const ssize_t length =
      memfis_getxattr (copy, "/", REPLICA_XATTR, state, sizeof state - 1, 0);
  char *end;

  state[MAX (length, 0)] = '\0';
  end = strstr (state, "\nblurred");
  if (end == NULL)
    return 0;
  *end = '\0';
  return strtoll (strrchr (state, '-') + 1, NULL, 16);
}

static bool
has_state (const void *copy)
{
  return memfis_getxattr ((struct memfis *)copy, "/", REPLICA_XATTR, NULL, 0,
                          0) > 0;
}

/* A put is acknowledged after its change is timed, so it counts as durable once
 * a later one is.  That leaves out the last.
 */
static void
watch (struct stream *stream, struct samples *lags)
{
  for (size_t next = 0; next + 1 < stream->workload.count;) {
    const int64_t until = durable_until (stream->copy), now = clock_wall ();

    for (; next < stream->put_count && stream->put_at[next] <= until;
         next += PROBE_STRIDE) {
      checked (stream->copy,
               memfis_access (stream->copy, stream->workload.files[next].path,
                              F_OK, 0),
               "a file of the copy");
      samples_add (lags, (double)(now - stream->put_at[next]) / SECOND);
    }
    if (next < stream->put_count && now - stream->put_at[next] > PATIENCE)
      die ("the mirror has stalled");
    usleep (PROBE_MICROSECONDS);
  }
}

static void
measure_mirror (const struct workload *workload, const char *certificate,
                const char *key)
{
  struct table *table =
      table_new ("lag", "Seconds until a put is durable in the copy", 0);
  const char *column = certificate != NULL ? "HTTPS" : "local";
  char *address = format_text ("127.0.0.1:%u", machine_free_port ());
  char *url = format_text ("https://%s", address);
  const char *const *tls = ARGUMENTS ("--http", address, "--http-cert",
                                      certificate, "--http-key", key);
  struct server source = server_for (workload), copy = source;
  struct stream stream = { *workload, .put_at = allocate (workload->count,
                                                          sizeof (int64_t)) };
  struct samples lags = { 0 };
  struct child mirror;
  struct side *side;
  pthread_t thread;

  source.cache = copy.cache = 0;
  copy.options = certificate != NULL ? tls : NULL;
  server_start (&source);
  server_start (&copy);
  stream.source = connection_to (&source);
  stream.copy = connection_to (&copy);
  machine_settle ();
  mirror = child_start (
      ARGUMENTS ("memfisctl", "--dir", source.run_dir, "mirror", "--follow",
                 "/", "/", "--to", certificate != NULL ? url : copy.run_dir,
                 certificate != NULL ? "--cacert" : NULL, certificate));
  child_await (&mirror, has_state, stream.copy);
  thread = thread_start (put_steadily, &stream);
  watch (&stream, &lags);
  pthread_join (thread, NULL);
  child_stop (&mirror, SIGTERM);
  child_run (ARGUMENTS ("memfisctl", "--dir", source.run_dir, "mirror", "/",
                        "/", "--to", copy.run_dir));
  side = store_side_open (&copy, STYLE_PIPELINED);
  drive (side, workload, (struct drive){ OPERATION_GET, .compare_all = true });
  side->close (side);
  table_add (table, "median", column, samples_quantile (&lags, 0.5));
  table_add (table, "longest", column, samples_quantile (&lags, 1));
  table_add (table_new ("load", "Puts a second meanwhile", 0), "reached",
             column, stream.rate);
  memfis_disconnect (stream.source);
  memfis_disconnect (stream.copy);
  server_discard (&source);
  server_discard (&copy);
  samples_free (&lags);
  free (stream.put_at);
  free (url);
  free (address);
}

static void
run_mirror (void)
{
  struct workload workload =
      workload_new (0, 1, MAX (put_rate * milliseconds / 1000, 2), 4 * KIB);
  char *certificate = scratch_path ("cert.pem"),
       *key = scratch_path ("key.pem");
  const bool has_tls = program_exists ("openssl");

  if (has_tls)
    child_run (ARGUMENTS ("openssl", "req", "-x509", "-newkey", "ed25519",
                          "-nodes", "-subj", "/CN=bench", "-addext",
                          "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out",
                          certificate));
  else
    report_note ("HTTPS is left out: openssl is not installed.");
  for (uint64_t round = 0; round < common.rounds; round++) {
    measure_mirror (&workload, NULL, NULL);
    if (has_tls)
      measure_mirror (&workload, certificate, key);
  }
  free (key);
  free (certificate);
  workload_free (&workload);
}

static void
run_changes (void)
{
  list_check ("works", works, WORKS);
  if (list_has (works, "export") && changed_count > file_count)
    die_usage ("--changed is more than --files");
  if (list_has (works, "cost"))
    run_cost ();
  if (list_has (works, "export"))
    run_export ();
  if (list_has (works, "mirror"))
    run_mirror ();
}

static const struct bench_option options[] = {
  { "works", OPTION_TEXT, &works, "any of " WORKS },
  { "files", OPTION_COUNT, &file_count, "this many files to export" },
  { "changed", OPTION_COUNT, &changed_count, "of which so many change" },
  { "size", OPTION_SIZE, &file_size, "of each of those files" },
  { "rate", OPTION_COUNT, &put_rate, "puts of 4 KiB a second, for the mirror" },
  { "milliseconds", OPTION_COUNT, &milliseconds, "for so long" },
  { 0 },
};

const struct command changes_command = {
  "changes", "a feed's cost, an incremental export and a mirror's lag", options,
  run_changes
};
