#include "tools/memfisd/http/server/metrics.h"

#include <inttypes.h>
#include <stdio.h>

#include "engine/base/array.h"
#include "engine/base/clock.h"
#include "engine/store/admin.h"
#include "tools/memfisd/http/server/cluster-metrics.h"
#include "tools/memfisd/http/server/certificate.h"

#define STATUS_LIMIT 600

static const int64_t bounds[] = {
  25 * MICROSECOND,   50 * MICROSECOND,  100 * MICROSECOND,
  250 * MICROSECOND,  500 * MICROSECOND, MILLISECOND,
  2500 * MICROSECOND, 5 * MILLISECOND,   10 * MILLISECOND,
  25 * MILLISECOND,   50 * MILLISECOND,  100 * MILLISECOND,
  250 * MILLISECOND,  500 * MILLISECOND, SECOND,
  2500 * MILLISECOND, 10 * SECOND,       60 * SECOND,
};

#define BUCKET_COUNT (ARRAY_LENGTH (bounds) + 1)

typedef _Atomic uint64_t counter;

struct shard {
  counter requests, bytes_in, bytes_out;
  struct {
    counter nanoseconds, buckets[BUCKET_COUNT], statuses[STATUS_LIMIT];
  } methods[METHOD_COUNT];
};

struct metrics {
  unsigned shard_count;
  struct shard shards[];
};

struct metrics *
metrics_new (unsigned shard_count)
{
  struct metrics *metrics =
      calloc (1, sizeof *metrics + shard_count * sizeof (struct shard));

  if (metrics != NULL)
    metrics->shard_count = shard_count;
  return metrics;
}

void
metrics_free (struct metrics *metrics)
{
  free (metrics);
}

static void
add (counter *to, uint64_t amount)
{
  atomic_store_explicit (
      to, atomic_load_explicit (to, memory_order_relaxed) + amount,
      memory_order_relaxed);
}

static struct shard *
shard_of (const struct request *request)
{
  return &request->server->metrics->shards[request->lane->index];
}

void
metrics_count_bytes (const struct request *request, uint64_t in, uint64_t out)
{
  struct shard *shard = shard_of (request);

  add (&shard->bytes_in, in);
  add (&shard->bytes_out, out);
}

void
metrics_count_request (const struct request *request, int64_t duration)
{
  struct shard *shard = shard_of (request);
  size_t bucket = 0;

  while (bucket < ARRAY_LENGTH (bounds) && duration > bounds[bucket])
    bucket++;
  add (&shard->requests, 1);
  add (&shard->methods[request->method].nanoseconds, (uint64_t)duration);
  add (&shard->methods[request->method].buckets[bucket], 1);
  add (&shard->methods[request->method].statuses[request->status], 1);
}

/* Sums a counter over all shards, given its place in the FIRST. */
static uint64_t
total (const struct metrics *metrics, const counter *first)
{
  uint64_t sum = 0;

  for (unsigned i = 0; i < metrics->shard_count; i++)
    sum += *(const counter *)((const char *)first + i * sizeof (struct shard));
  return sum;
}

struct traffic
metrics_traffic (const struct metrics *metrics)
{
  const struct shard *first = metrics->shards;

  return (struct traffic){ total (metrics, &first->requests),
                           total (metrics, &first->bytes_in),
                           total (metrics, &first->bytes_out) };
}

static void
add_family (struct buffer *out, const char *name, const char *type,
            const char *help)
{
  buffer_format (out, "# HELP memfis_%s %s\n# TYPE memfis_%s %s\n", name, help,
                 name, type);
}

static void
add_counter (struct buffer *out, const struct store_counter *item)
{
  char name[128];

  snprintf (name, sizeof name, "%s%s", item->name,
            item->is_gauge ? "" : "_total");
  add_family (out, name, item->is_gauge ? "gauge" : "counter", item->help);
  buffer_format (out, "memfis_%s %" PRIu64 "\n", name, item->value);
}

static void
add_statuses (struct buffer *out, const struct metrics *metrics)
{
  add_family (out, "http_requests_total", "counter",
              "Requests, by method and status");
  for (enum method method = 0; method < METHOD_COUNT; method++)
    for (unsigned status = 0; status < STATUS_LIMIT; status++) {
      const uint64_t count =
          total (metrics, &metrics->shards->methods[method].statuses[status]);

      if (count > 0)
        buffer_format (out,
                       "memfis_http_requests_total{method=\"%s\",code=\"%u\"} "
                       "%" PRIu64 "\n",
                       method_names[method], status, count);
    }
}

#define DURATION "http_request_duration_seconds"

static void
add_histogram (struct buffer *out, const struct metrics *metrics,
               enum method method)
{
  const char *name = method_names[method];
  const uint64_t nanoseconds =
      total (metrics, &metrics->shards->methods[method].nanoseconds);
  uint64_t count = 0;

  if (nanoseconds == 0)
    return;
  for (size_t i = 0; i < BUCKET_COUNT; i++) {
    char bound[32] = "+Inf";

    if (i < ARRAY_LENGTH (bounds))
      snprintf (bound, sizeof bound, "%g", (double)bounds[i] / (double)SECOND);
    count += total (metrics, &metrics->shards->methods[method].buckets[i]);
    buffer_format (out,
                   "memfis_" DURATION
                   "_bucket{method=\"%s\",le=\"%s\"} %" PRIu64 "\n",
                   name, bound, count);
  }
  buffer_format (out, "memfis_" DURATION "_sum{method=\"%s\"} %.9f\n", name,
                 (double)nanoseconds / (double)SECOND);
  buffer_format (out, "memfis_" DURATION "_count{method=\"%s\"} %" PRIu64 "\n",
                 name, count);
}

static void
add_classes (struct buffer *out, const struct memfis_usage *usage)
{
  static const struct {
    const char *name, *help;
    size_t offset;
  } families[] = {
    { "class_blocks", "Blocks in the zones of a size class",
      offsetof (struct memfis_class_usage, blocks) },
    { "class_used_blocks", "Blocks of a size class that files hold",
      offsetof (struct memfis_class_usage, used_blocks) },
    { "class_data_bytes", "Bytes of file data in a size class",
      offsetof (struct memfis_class_usage, data_bytes) },
  };

  for (size_t f = 0; f < ARRAY_LENGTH (families); f++) {
    add_family (out, families[f].name, "gauge", families[f].help);
    for (uint32_t i = 0; i < usage->class_count; i++) {
      uint64_t value;

      memcpy (&value, (const char *)&usage->classes[i] + families[f].offset,
              sizeof value);
      buffer_format (out, "memfis_%s{block_size=\"%" PRIu64 "\"} %" PRIu64 "\n",
                     families[f].name, usage->classes[i].block_size, value);
    }
  }
}

static void
add_totals (struct buffer *out, struct server *server,
            const struct memfis_usage *usage)
{
  const struct traffic traffic = metrics_traffic (server->metrics);
  const struct store_counter items[] = {
    { "volume_bytes", "Size of the volume", true, usage->volume_bytes },
    { "volume_free_bytes", "Bytes that files can still take", true,
      usage->free_bytes },
    { "http_connections", "Open HTTP connections", true, server->connections },
    { "http_received_bytes", "Bytes of request bodies", false,
      traffic.bytes_in },
    { "http_sent_bytes", "Bytes of reply bodies", false, traffic.bytes_out },
    { "http_wrong_passwords", "Passwords and tokens that were not accepted",
      false, server->wrong_passwords },
  };

  for (size_t i = 0; i < ARRAY_LENGTH (items); i++)
    add_counter (out, &items[i]);
  if (server->settings.uses_tls)
    add_counter (out, &(struct store_counter){
                          "http_certificate_expiry_timestamp_seconds",
                          "When the TLS certificate runs out", true,
                          certificate_expiry (server) });
}

void
metrics_describe (struct server *server, struct buffer *out)
{
  struct store_counter counters[STORE_COUNTER_LIMIT];
  const size_t count = store_counters (server->store, counters);
  struct memfis_usage usage;

  for (size_t i = 0; i < count; i++)
    add_counter (out, &counters[i]);
  store_usage (server->store, &usage);
  add_classes (out, &usage);
  add_totals (out, server, &usage);
  if (server->cluster != NULL)
    cluster_metrics_describe (server->cluster, out);
  add_statuses (out, server->metrics);
  add_family (out, DURATION, "histogram",
              "Time from a request's headers to the end of its reply");
  for (enum method method = 0; method < METHOD_COUNT; method++)
    add_histogram (out, server->metrics, method);
}
