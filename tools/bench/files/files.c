/* memfis-bench files: the life of many files, on MEMFiS and on its peers. */

#include "config.h"

#include <stdio.h>

#include "engine/base/array.h"
#include "engine/base/size.h"
#include "tools/bench/commands.h"
#include "tools/bench/files/drive.h"
#include "tools/bench/frame/janitor.h"
#include "tools/bench/frame/machine.h"
#include "tools/bench/frame/report.h"
#include "tools/bench/servers/connection.h"

#define WORKS                                                                  \
  "put,get,stat,cold,random,unlink,put1,get1,stat1,unlink1,whole1,whole-put1," \
  "cold1,ring-get,ring-stat"
#define PEERS "folder,tmpfs,sqlite,lmdb,none"
#define SIZES "1000,4K,100K,mix,1G"
#define SQLITE_BLOB_LIMIT 999999000

/* In the order in which they run.  MEMFiS has most in several styles, and a
 * peer's one style stands for all.
 */
static const struct work {
  enum operation operation;
  bool cold, shuffled;
  const char *names[STYLE_COUNT], *rows[STYLE_COUNT];
} works[] = {
  { OPERATION_PUT, .names = { "put", "put1", "whole-put1" },
    .rows = { "put", "open, write, close", "put, one call" } },
  { OPERATION_GET, .names = { "get", "get1", "whole1", "ring-get" },
    .rows = { "warm get", "open, read, close", "warm get, one call",
              "warm get, no mapping" } },
  { OPERATION_STAT, .names = { "stat", "stat1", NULL, "ring-stat" },
    .rows = { "stat", "stat, one call", NULL, "stat, no mapping" } },
  { OPERATION_GET, .cold = true, .names = { "cold", NULL, "cold1" },
    .rows = { "cold get, in order", NULL, "cold get, one call" } },
  { OPERATION_GET, .cold = true, .shuffled = true, .names = { "random" },
    .rows = { "cold get, at random" } },
  { OPERATION_UNLINK, .names = { "unlink", "unlink1" },
    .rows = { "unlink", "unlink, one call" } },
};

static uint64_t file_count = 100000, byte_limit = GIB, depth = DRIVE_DEPTH;
static uint64_t cache_bytes;
static bool adds_quota;
static const char *sizes = "4K", *chosen_works = "all", *peers = "folder";

struct trial {
  struct workload in_order, shuffled;
  struct table *rate, *latency, *cpu;
};

/* The styles of WORK that are wanted, as bits, out of those in STYLES. */
static unsigned
wanted_styles (const struct work *work, unsigned styles)
{
  for (unsigned style = 0; style < STYLE_COUNT; style++)
    if (work->names[style] == NULL ||
        !list_has (chosen_works, work->names[style]))
      styles &= ~(1U << style);
  return styles;
}

static struct measurement
run_work (const struct trial *trial, struct side *side, const struct work *work)
{
  struct drive how = { .operation = work->operation, .depth = depth };

  /* A cold get may have left a peer's inodes or index on the disk. */
  if (work->operation == OPERATION_UNLINK)
    drive (side, &trial->in_order,
           (struct drive){ .operation = OPERATION_STAT });
  if (work->cold)
    machine_make_cold ();
  else
    machine_settle ();
  if (!work->shuffled)
    return drive (side, &trial->in_order, how);
  how.depth = CLIENT_LIMIT;
  how.clients = side->collect != NULL ? 1 : CLIENT_LIMIT;
  return drive (side, &trial->shuffled, how);
}

/* Runs the works on a new side, and closes it. */
static void
run_side (const struct trial *trial, struct side *side, const char *column,
          unsigned styles)
{
  const struct drive verify = { OPERATION_GET, .compare_all = true };

  for (const struct work *work = works; work < works + ARRAY_LENGTH (works);
       work++) {
    unsigned wanted = wanted_styles (work, styles);
    struct measurement result;

    if ((wanted == 0 && work->operation != OPERATION_PUT) ||
        (work->cold && side->forget == NULL))
      continue;
    if (work->cold)
      side->forget (side);
    progress ("%s: %s", column, work->rows[STYLE_PIPELINED]);
    result = run_work (trial, side, work);
    for (unsigned style = 0; style < STYLE_COUNT; style++)
      if (wanted & 1U << style) {
        table_add (trial->rate, work->rows[style], column, result.rate);
        table_add (trial->latency, work->rows[style], column,
                   result.latency_p99);
        table_add (trial->cpu, work->rows[style], column, result.cpu);
      }
    /* This also warms the caches. */
    if (work->operation == OPERATION_PUT)
      drive (side, &trial->in_order, verify);
  }
  side->close (side);
}

/* It is checked at every change, and never reached. */
static void
set_quota (const struct server *server)
{
  static const struct memfis_quota quota = { .byte_limit = INT64_MAX,
                                             .file_limit = INT64_MAX };
  struct memfis *store = connection_to (server);

  checked (store, memfis_set_quota (store, "/", &quota, 0), "setting a quota");
  memfis_disconnect (store);
}

static void
run_store (const struct trial *trial, enum store_style style, bool has_quota)
{
  struct server server = server_for (&trial->in_order);
  unsigned wanted = 0;

  for (size_t i = 0; i < ARRAY_LENGTH (works); i++)
    wanted |= wanted_styles (&works[i], 1U << style);
  if (wanted == 0)
    return;
  if (cache_bytes != 0)
    server.cache = cache_bytes;
  server_start (&server);
  if (has_quota)
    set_quota (&server);
  run_side (trial, store_side_open (&server, style),
            has_quota ? "quota" : "memfis", 1U << style);
  server_discard (&server);
}

/* NULL if this build or machine lacks the peer, or the files do not fit it. */
static struct side *
open_peer (const char *peer, const char *path, const struct workload *workload)
{
#ifdef HAVE_SQLITE
  if (strcmp (peer, "sqlite") == 0)
    return workload->largest > SQLITE_BLOB_LIMIT ? NULL
                                                 : sqlite_side_open (path);
#endif
#ifdef HAVE_LMDB
  if (strcmp (peer, "lmdb") == 0)
    return lmdb_side_open (path, workload);
#endif
  (void)workload;
  if (strcmp (peer, "folder") == 0 || strcmp (peer, "tmpfs") == 0)
    return folder_side_open (path, false);
  return NULL;
}

static void
run_peer (const struct trial *trial, const char *peer)
{
  const char *parent =
      strcmp (peer, "tmpfs") == 0 ? janitor_ram_scratch () : janitor_scratch ();
  struct side *side;
  char *path;

  if (!list_has (peers, peer))
    return;
  if (parent == NULL) {
    report_note ("tmpfs is left out: /dev/shm is not one that can be used.");
    return;
  }
  path = format_text ("%s/%s", parent, peer);
  side = open_peer (peer, make_folder (path), &trial->in_order);
  if (side != NULL)
    run_side (trial, side, peer, (1U << STYLE_COUNT) - 1);
  else
    report_note ("%s is left out: it is not built in, or a file is too large "
                 "for it.",
                 peer);
  remove_tree (path);
  free (path);
}

static struct table *
size_table (const char *kind, const char *title, const char *size_name,
            size_t count, unsigned flags)
{
  char name[128], full_title[256];

  snprintf (name, sizeof name, "%s/%s", kind, size_name);
  snprintf (full_title, sizeof full_title, "%s: %zu of size %s", title, count,
            size_name);
  return table_new (name, full_title, flags);
}

static void
run_size (const char *name)
{
  static const char *const peer_names[] = { "folder", "tmpfs", "sqlite",
                                            "lmdb" };
  uint64_t size = size_or_mix ("sizes", name);
  uint64_t mean = size == SIZE_MIX ? SIZE_MIX_MEAN : MAX (size, 1);
  size_t count = MAX (MIN (file_count, byte_limit / mean), 1);
  struct trial trial = { .in_order = workload_new (0, 1, count, size),
                         .shuffled = workload_new (0, 1, count, size) };

  workload_shuffle (&trial.shuffled);
  trial.rate = size_table ("rate", "Files a second", name, count,
                           TABLE_HIGHER | TABLE_PLOT);
  trial.latency =
      size_table ("p99", "p99 latency, microseconds", name, count, 0);
  trial.cpu =
      size_table ("cpu", "CPU a file, microseconds", name, count, TABLE_LOWER);
  for (uint64_t round = 0; round < common.rounds; round++) {
    for (unsigned style = 0; style < STYLE_COUNT; style++) {
      run_store (&trial, style, false);
      if (adds_quota)
        run_store (&trial, style, true);
    }
    for (size_t i = 0; i < ARRAY_LENGTH (peer_names); i++)
      run_peer (&trial, peer_names[i]);
  }
  workload_free (&trial.shuffled);
  workload_free (&trial.in_order);
}

static void
check_size (const char *name)
{
  size_or_mix ("sizes", name);
}

static void
for_each_size (void (*visit) (const char *name))
{
  char *list = format_text ("%s", strcmp (sizes, "all") == 0 ? SIZES : sizes);

  for (char *rest = list; rest != NULL;)
    visit (strsep (&rest, ","));
  free (list);
}

static void
run_files (void)
{
  list_check ("works", chosen_works, WORKS);
  list_check ("peers", peers, PEERS);
  if (depth > 65536)
    die_usage ("--depth: a pipeline holds 65536 calls at most");
  for_each_size (check_size);
  for_each_size (run_size);
}

static const struct bench_option options[] = {
  { "files", OPTION_COUNT, &file_count, "this many files" },
  { "bytes", OPTION_SIZE, &byte_limit, "but no more than fill this" },
  { "sizes", OPTION_TEXT, &sizes, "a list; all is " SIZES },
  { "works", OPTION_TEXT, &chosen_works, WORKS },
  { "peers", OPTION_TEXT, &peers, "all, or of " PEERS },
  { "quota", OPTION_FLAG, &adds_quota, "also MEMFiS under a quota" },
  { "depth", OPTION_COUNT, &depth, "calls in the pipeline" },
  { "cache", OPTION_SIZE, &cache_bytes, "MEMFiS's; else it holds the files" },
  { 0 },
};

const struct command files_command = {
  "files", "put, get, stat and unlink of many files", options, run_files
};
