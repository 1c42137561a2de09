/* The health, metrics and status routes. */

#include <inttypes.h>
#include <string.h>

#include "engine/base/array.h"
#include "engine/base/clock.h"
#include "engine/layout/geometry.h"
#include "engine/store/admin.h"
#include "tools/memfisd/front-cluster.h"
#include "tools/memfisd/http/page/page.h"
#include "tools/memfisd/http/server/metrics.h"
#include "tools/memfisd/http/server/reply.h"

/* On a larger volume, each cell of the map stands for several zones. */
#define CELL_LIMIT 1024

static uint64_t
count_damaged_files (struct store *store)
{
  struct store_counter counters[STORE_COUNTER_LIMIT];
  const size_t count = store_counters (store, counters);

  for (size_t i = 0; i < count; i++)
    if (strcmp (counters[i].name, "scrub_damaged_files") == 0)
      return counters[i].value;
  return 0;
}

/* One damaged file, or another node's shard, must not make a proxy drop a store
 * that serves all else.
 */
static void
report_health (struct request *request)
{
  struct store *store = request->server->store;
  const int health = store_health (store);
  const char *shortage = store_shortage (store);
  const uint64_t damaged = count_damaged_files (store);
  struct front_cluster *cluster = request->server->cluster;
  const unsigned ailing = request_flag (request, "strict")
                              ? MHD_HTTP_SERVICE_UNAVAILABLE
                              : MHD_HTTP_OK;
  size_t shards = 0;
  const size_t troubled =
      cluster != NULL ? cluster->count_troubled (cluster, &shards) : 0;

  if (health < 0)
    reply_line (request, MHD_HTTP_SERVICE_UNAVAILABLE, "read-only: %s",
                strerror (-health));
  else if (shortage != NULL)
    reply_line (request, MHD_HTTP_SERVICE_UNAVAILABLE, "%s", shortage);
  else if (troubled > 0)
    reply_line (request, ailing,
                "degraded: %zu of %zu shards unowned or read-only", troubled,
                shards);
  else if (damaged > 0)
    reply_line (request, ailing,
                "damaged: a scrub has found %" PRIu64 " damaged file%s",
                damaged, damaged == 1 ? "" : "s");
  else
    reply_line (request, MHD_HTTP_OK, "ok");
}

static void
report_metrics (struct request *request)
{
  struct buffer text = { 0 };

  metrics_describe (request->server, &text);
  reply_text (request, MHD_HTTP_OK, "text/plain; version=0.0.4; charset=utf-8",
              &text);
}

/* Takes the references.  Returns LIST, or NULL if memory ran out. */
static json_t *
append (json_t *list, json_t *item)
{
  if (json_array_append_new (list, item) == 0)
    return list;
  json_decref (list);
  return NULL;
}

static json_t *
describe_classes (const struct memfis_usage *usage)
{
  json_t *list = json_array ();

  for (uint32_t i = 0; i < usage->class_count; i++) {
    const struct memfis_class_usage *item = &usage->classes[i];

    list = append (list, json_pack ("{sI sI sI sI sI}", "block_size",
                                    (json_int_t)item->block_size, "zones",
                                    (json_int_t)item->zones, "blocks",
                                    (json_int_t)item->blocks, "used_blocks",
                                    (json_int_t)item->used_blocks, "data_bytes",
                                    (json_int_t)item->data_bytes));
  }
  return list;
}

/* The commonest use among ZONES that are not free, and their mean fill. */
static json_t *
describe_cell (const struct store_zone *zones, size_t count)
{
  unsigned votes[UINT8_MAX + 1] = { 0 }, use = ZONE_FREE;
  uint64_t fill = 0;

  for (size_t i = 0; i < count; i++) {
    fill += zones[i].fill;
    if (zones[i].use != ZONE_FREE && ++votes[zones[i].use] > votes[use])
      use = zones[i].use;
  }
  fill = divide_up (fill, MAX (count, 1));
  if (use == ZONE_FREE || use >= ZONE_CHECKPOINT)
    return json_pack ("[si]", use == ZONE_FREE ? "free" : "tables", (int)fill);
  return json_pack ("[ii]", (int)use - ZONE_FIRST_CLASS, (int)fill);
}

static json_t *
describe_map (struct store *store, uint64_t zone_count)
{
  struct store_zone zones[ZONE_LIMIT / CELL_LIMIT + 1];
  const uint64_t zones_per_cell =
      MIN (divide_up (zone_count, CELL_LIMIT), ARRAY_LENGTH (zones));
  json_t *cells = json_array ();

  for (uint64_t first = 0; first < zone_count; first += zones_per_cell)
    cells =
        append (cells, describe_cell (zones, store_zones (store, first, zones,
                                                          zones_per_cell)));
  return json_pack ("{sI so}", "zones_per_cell", (json_int_t)zones_per_cell,
                    "cells", cells);
}

static json_t *
describe_counters (const struct server *server)
{
  struct store_counter counters[STORE_COUNTER_LIMIT];
  const size_t count = store_counters (server->store, counters);
  const struct traffic traffic = metrics_traffic (server->metrics);
  json_t *object =
      json_pack ("{sI sI sI}", "http_requests", (json_int_t)traffic.requests,
                 "http_received_bytes", (json_int_t)traffic.bytes_in,
                 "http_sent_bytes", (json_int_t)traffic.bytes_out);

  for (size_t i = 0; i < count; i++)
    json_object_set_new (object, counters[i].name,
                         json_integer ((json_int_t)counters[i].value));
  return object;
}

static void
report_status (struct request *request)
{
  struct store *store = request->server->store;
  struct memfis_usage usage;

  store_usage (store, &usage);
  reply_json (
      request,
      json_pack ("{sb ss? sf sI sI sI sI sI so so so}", "writable",
                 store_health (store) == 0, "user", request->user_name, "clock",
                 (double)clock_monotonic () / (double)SECOND, "files",
                 (json_int_t)usage.files, "volume_bytes",
                 (json_int_t)usage.volume_bytes, "free_bytes",
                 (json_int_t)usage.free_bytes, "zone_size",
                 (json_int_t)usage.zone_size, "zones", (json_int_t)usage.zones,
                 "classes", describe_classes (&usage), "map",
                 describe_map (
                     store, request_is_in_cluster (request) ? 0 : usage.zones),
                 "counters", describe_counters (request->server)));
}

const struct handler health_handler = { .try_now = report_health,
                                        .needs_no_shard = true };
const struct handler metrics_handler = { .run = report_metrics };
const struct handler status_handler = { .run = report_status };
