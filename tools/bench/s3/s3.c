/* memfis-bench s3: signed, durable requests, beside other S3 servers. */

#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "engine/base/size.h"
#include "engine/client/memfis.h"
#include "tools/bench/commands.h"
#include "tools/bench/frame/machine.h"
#include "tools/bench/frame/random.h"
#include "tools/bench/frame/report.h"
#include "tools/bench/s3/load.h"
#include "tools/bench/s3/peers.h"
#include "tools/bench/servers/connection.h"
#include "tools/bench/servers/server.h"

#define SMALL_SIZE (4 * KIB)
#define PAGE_KEYS 1000
#define LISTINGS 320
/* Objects are windows on one stretch of noise, so that no two share a block. */
#define STRIDE 8

static uint64_t object_count = 10000, large_count = 32, large_size = 64 * MIB,
                connections = 32;
static const char *peers = "all";
static uint8_t *noise;

struct side {
  const char *name;
  unsigned port;
};

static void
record (const struct side *side, const char *row, double rate)
{
  table_add (table_new ("rate",
                        "Requests a second; for large objects, MiB a second",
                        TABLE_HIGHER | TABLE_PLOT),
             row, side->name, rate);
}

/* Each once, in random order.  Returns the objects a second. */
static double
move_objects (const struct side *side, bool is_put, const char *bucket,
              size_t count, size_t size)
{
  struct exchange *exchanges = allocate (count, sizeof *exchanges);
  uint32_t *order = allocate (count, sizeof *order);
  uint64_t seed = is_put;
  double seconds;

  progress ("%s: %s /%s", side->name, is_put ? "PUT" : "GET", bucket);
  random_order (&seed, order, count);
  for (size_t i = 0; i < count; i++) {
    char *path = format_text ("/bench/%s/%05" PRIu32 "/%09" PRIu32, bucket,
                              order[i] / PAGE_KEYS, order[i]);

    exchanges[i] = (struct exchange){ .is_put = is_put,
                                      .data = noise + (size_t)order[i] * STRIDE,
                                      .length = size };
    exchange_sign (&exchanges[i], side->port, path, "");
    free (path);
  }
  machine_settle ();
  seconds = load_run (side->port, exchanges, count, connections);
  free (exchanges);
  free (order);
  return (double)count / seconds;
}

static double
list_pages (const struct side *side)
{
  struct exchange exchanges[LISTINGS];

  progress ("%s: listing", side->name);
  for (size_t i = 0; i < LISTINGS; i++) {
    const uint64_t folder = i % (object_count / PAGE_KEYS);
    char *query =
        format_text ("list-type=2&prefix=small%%2F%05" PRIu64 "%%2F", folder);

    exchanges[i] = (struct exchange){ .key_count = PAGE_KEYS };
    exchange_sign (&exchanges[i], side->port, "/bench", query);
    free (query);
  }
  return LISTINGS / load_run (side->port, exchanges, LISTINGS, connections);
}

/* A first object may take long, while a server sets up its space. */
static bool
is_ready (const void *context)
{
  const struct side *side = context;
  struct exchange bucket = { .is_put = true }, object = {
    .is_put = true, .data = noise, .length = SMALL_SIZE
  };

  exchange_sign (&bucket, side->port, "/bench", "");
  load_try (side->port, &bucket);
  exchange_sign (&object, side->port, "/bench/first", "");
  return load_try (side->port, &object);
}

static void
measure (const struct side *side, struct child *server)
{
  const double mebibytes = (double)large_size / MIB;

  child_await (server, is_ready, side);
  record (side, "PUT",
          move_objects (side, true, "small", object_count, SMALL_SIZE));
  record (side, "GET",
          move_objects (side, false, "small", object_count, SMALL_SIZE));
  record (side, "listing", list_pages (side));
  record (side, "large PUT",
          mebibytes *
              move_objects (side, true, "large", large_count, large_size));
  record (side, "large GET",
          mebibytes *
              move_objects (side, false, "large", large_count, large_size));
}

static double
table_bytes (struct memfis *store)
{
  struct memfis_usage usage;

  if (memfis_usage (store, &usage) < 0)
    die ("cannot read the store's usage: %m");
  return (double)usage.memory_bytes;
}

static void
weigh (const struct side *side, const struct server *server)
{
  struct table *table =
      table_new ("memory", "Bytes of the table's RAM a file", 0);
  struct memfis *store = connection_to (server);
  const struct memfis_options options = { .flags = MEMFIS_PARENTS };
  uint32_t *order = allocate (object_count, sizeof *order);
  double before = table_bytes (store);
  uint64_t seed = 1;

  random_order (&seed, order, object_count);
  for (size_t i = 0; i < object_count; i++) {
    char *path = format_text ("bench/files/%05" PRIu32 "/%09" PRIu32,
                              order[i] / PAGE_KEYS, order[i]);

    if (memfis_put (store, path, noise, SMALL_SIZE, &options, NULL) < 0)
      die ("%s: %m", path);
    free (path);
  }
  table_add (table, "as plain files", side->name,
             (table_bytes (store) - before) / (double)object_count);
  before = table_bytes (store);
  move_objects (side, true, "typed", object_count, SMALL_SIZE);
  table_add (table, "as objects", side->name,
             (table_bytes (store) - before) / (double)object_count);
  memfis_disconnect (store);
  free (order);
}

static void
run_store (void)
{
  const struct side side = { "memfis", machine_free_port () };
  const uint64_t bytes =
      large_count * large_size + 3 * object_count * SMALL_SIZE;
  char *keys = scratch_path ("keys"),
       *address = format_text ("127.0.0.1:%u", side.port);
  struct server server = { .size = 2 * bytes + GIB,
                           .cache = bytes + 64 * MIB,
                           .options =
                               ARGUMENTS ("--s3", address, "--s3-keys", keys) };

  write_text_file (keys, LOAD_ACCESS_KEY ":" LOAD_SECRET "\n");
  chmod (keys, S_IRUSR | S_IWUSR);
  server_start (&server);
  measure (&side, &server.child);
  weigh (&side, &server);
  server_discard (&server);
  free (address);
  free (keys);
}

static void
run_peer (const struct peer *peer)
{
  const struct side side = { peer->name, machine_free_port () };
  char *home = scratch_path ("%s", peer->name);
  struct child child = peer->start (make_folder (home), side.port);

  measure (&side, &child);
  child_stop (&child, SIGKILL);
  remove_tree (home);
  free (home);
}

static void
run (void)
{
  const size_t size =
      MAX (large_size, SMALL_SIZE) + STRIDE * MAX (object_count, large_count);
  uint64_t seed = 1;

  list_check ("peers", peers, "seaweedfs,minio,garage,none");
  if (object_count < PAGE_KEYS || object_count > UINT32_MAX || large_size == 0)
    die_usage ("--objects must be from %d to 2^32, and --large-size at least 1",
               PAGE_KEYS);
  noise = allocate (size, 1);
  random_fill (&seed, noise, size);
  for (uint64_t round = 0; round < common.rounds; round++) {
    run_store ();
    for (const struct peer *peer = s3_peers; peer->name != NULL; peer++)
      if (list_has (peers, peer->name) && program_exists (peer->program))
        run_peer (peer);
      else if (list_has (peers, peer->name))
        report_note ("%s is not on PATH, so %s is left out.", peer->program,
                     peer->name);
  }
  report_note ("Objects have 4 KiB, and a listing 1,000 keys.  Every server "
               "syncs before it answers a PUT.");
}

static const struct bench_option options[] = {
  { "objects", OPTION_COUNT, &object_count, "of 4 KiB" },
  { "large", OPTION_COUNT, &large_count, "large objects" },
  { "large-size", OPTION_SIZE, &large_size, "of each of those" },
  { "connections", OPTION_COUNT, &connections, "at once" },
  { "peers", OPTION_TEXT, &peers, "some of seaweedfs,minio,garage, or none" },
  { 0 },
};

const struct command s3_command = {
  .name = "s3",
  .summary = "signed PUT, GET and listing, beside SeaweedFS, MinIO and Garage",
  .options = options,
  .run = run,
};
