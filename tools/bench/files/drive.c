#include "config.h"

#include "tools/bench/files/drive.h"

#include <stdlib.h>
#include <string.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "engine/client/memfis-types.h"
#include "tools/bench/frame/bench.h"
#include "tools/bench/frame/machine.h"
#include "tools/bench/frame/samples.h"

/* Reading the clock costs as much as some sides' stat, so a long run times only
 * one call in this many.  A prime does not fall in step with any batch.
 */
#define SAMPLE_STEP 13
#define BUFFER_BUDGET GIB
#define END_BYTES 8

struct run {
  struct side *side;
  const struct workload *workload;
  struct drive how;
  size_t sample_step, slot_size;
  uint8_t *slots; /* One for each call in flight. */
  int64_t *times; /* For each sample, its start and then its latency. */
  pthread_barrier_t start;
};

struct client {
  struct run *run;
  unsigned number;
  pthread_t thread;
};

static void
check_result (const struct run *run, const struct workload_file *file,
              uint64_t size, const uint8_t *buffer)
{
  size_t end = run->how.compare_all ? size : MIN (size, END_BYTES);

  if (operation_writes (run->how.operation))
    return;
  if (size != file->size)
    die ("%s came back with the wrong size", file->path);
  if (run->how.operation == OPERATION_GET &&
      (memcmp (buffer, file->data, end) != 0 ||
       memcmp (buffer + size - end, file->data + size - end, end) != 0))
    die ("%s came back with the wrong bytes", file->path);
}

/* Call it before and after the INDEXth file. */
static void
tick (struct run *run, size_t index)
{
  if (index % run->sample_step == 0) {
    int64_t *time = &run->times[index / run->sample_step];

    *time = clock_monotonic () - *time;
  }
}

static void
run_client (struct run *run, unsigned client)
{
  const struct workload_file *files = run->workload->files;
  size_t first = run->workload->count * client / run->how.clients;
  size_t end = run->workload->count * (client + 1) / run->how.clients;
  size_t depth = run->how.depth, next = first;
  uint8_t *slots = run->slots + client * depth * run->slot_size;
  enum operation operation = run->how.operation;
  struct side *side = run->side;

  for (size_t oldest = first; oldest < end; oldest++) {
    const uint8_t *buffer = slots + oldest % depth * run->slot_size;
    uint64_t size = 0;

    for (; next < end && next < oldest + depth; next++) {
      tick (run, next);
      size = side->call (side, client, operation, &files[next],
                         slots + next % depth * run->slot_size);
    }
    if (side->collect != NULL)
      size = side->collect (side, client, operation, buffer);
    tick (run, oldest);
    check_result (run, &files[oldest], size, buffer);
  }
}

static void *
client_thread (void *context)
{
  struct client *client = context;

  pthread_barrier_wait (&client->run->start);
  run_client (client->run, client->number);
  return NULL;
}

static void
plan (struct run *run)
{
  const struct workload *workload = run->workload;
  size_t payload = run->how.operation == OPERATION_GET ? workload->largest : 0;
  size_t most, bytes;

  run->slot_size = round_up (MAX (payload, sizeof (struct memfis_stat)), 64);
  most = MAX (MIN (BUFFER_BUDGET / run->slot_size, workload->count), 1);
  run->how.clients = (unsigned)MIN (MAX (run->how.clients, 1), most);
  if (run->how.depth == 0)
    run->how.depth = DRIVE_DEPTH;
  run->how.depth = run->side->collect == NULL
                       ? 1
                       : MIN (run->how.depth, most / run->how.clients);
  bytes = run->how.clients * run->how.depth * run->slot_size;
  run->slots = allocate (bytes, 1);
  memset (run->slots, 1, bytes); /* Page faults are no side's work. */
  run->sample_step = workload->count >= 20000 ? SAMPLE_STEP : 1;
  run->times = allocate (divide_up (workload->count, run->sample_step),
                         sizeof (int64_t));
}

static double
latency_p99 (const struct run *run)
{
  struct samples latencies = { 0 };
  double p99;

  for (size_t i = 0; i * run->sample_step < run->workload->count; i++)
    samples_add (&latencies, (double)run->times[i] / MICROSECOND);
  p99 = samples_quantile (&latencies, 0.99);
  samples_free (&latencies);
  return p99;
}

struct measurement
drive (struct side *side, const struct workload *workload, struct drive how)
{
  struct run run = { .side = side, .workload = workload, .how = how };
  double count = (double)workload->count;
  struct client clients[CLIENT_LIMIT];
  struct measurement result;
  struct cpu_meter *meter;
  int64_t start;

  plan (&run);
  how = run.how;
  pthread_barrier_init (&run.start, NULL, how.clients);
  for (unsigned i = 0; i < how.clients; i++) {
    side->begin (side, i, how.operation, workload);
    clients[i] = (struct client){ .run = &run, .number = i };
    if (i > 0)
      clients[i].thread = thread_start (client_thread, &clients[i]);
  }

  meter = cpu_meter_start ();
  start = clock_monotonic ();
  client_thread (&clients[0]);
  for (unsigned i = 1; i < how.clients; i++)
    pthread_join (clients[i].thread, NULL);
  for (unsigned i = 0; i < how.clients; i++)
    side->end (side, i, how.operation);
  result.rate = count / seconds_since (start);
  result.cpu = (double)cpu_meter_stop (meter) / MICROSECOND / count;
  result.latency_p99 = latency_p99 (&run);

  pthread_barrier_destroy (&run.start);
  free (run.times);
  free (run.slots);
  return result;
}
