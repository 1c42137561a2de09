/* usage: pump put|get PREFIX FILES SIZE DEPTH PASSES
 *
 * For measure-cluster.  Puts files and syncs, or gets and checks them, with
 * DEPTH calls in the pipeline.  Prints the calls a second.
 */

#include <err.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/clock.h"
#include "engine/client/memfis.h"

#define NAME_LENGTH 16

struct job {
  struct memfis *store;
  bool puts;
  size_t files, size, depth;
  char *path, *name;
  uint8_t *slots; /* One for each call in flight. */
};

static int64_t
checked (const struct job *job, int64_t result)
{
  if (result < 0)
    errx (1, "%s", memfis_error (job->store));
  return result;
}

/* The names look like hashes. */
static void
queue_call (struct job *job, uint64_t number)
{
  struct memfis *queue = memfis_pipeline (job->store);
  uint8_t *slot = job->slots + number % job->depth * job->size;
  uint64_t hash = (number + 1) * UINT64_C (0x9e3779b97f4a7c15);

  for (size_t i = 0; i < NAME_LENGTH; i++, hash <<= 4)
    job->name[i] = "0123456789abcdef"[hash >> 60];
  if (!job->puts) {
    checked (job, memfis_get (queue, job->path, slot, job->size, 0, NULL));
    return;
  }
  memcpy (job->slots, &number, sizeof number);
  checked (job,
           memfis_put (queue, job->path, job->slots, job->size, NULL, NULL));
}

static void
collect_call (const struct job *job, uint64_t number)
{
  const uint8_t *slot = job->slots + number % job->depth * job->size;
  const size_t length = (size_t)checked (job, memfis_result (job->store));

  if (!job->puts &&
      (length != job->size || memcmp (slot, &number, sizeof number) != 0))
    errx (1, "file %" PRIu64 " came back wrong", number);
}

static void
run_pass (struct job *job)
{
  for (size_t oldest = 0, next = 0; oldest < job->files; oldest++) {
    while (next < job->files && next < oldest + job->depth)
      queue_call (job, next++);
    collect_call (job, oldest);
  }
  if (job->puts)
    checked (job, memfis_sync (job->store));
}

int
main (int argc, char **argv)
{
  struct job job = { 0 };
  size_t passes;
  int64_t start;

  if (argc != 7)
    errx (2, "usage: pump put|get PREFIX FILES SIZE DEPTH PASSES");
  job.puts = strcmp (argv[1], "put") == 0;
  job.files = strtoul (argv[3], NULL, 10);
  job.size = strtoul (argv[4], NULL, 10);
  job.depth = strtoul (argv[5], NULL, 10);
  passes = strtoul (argv[6], NULL, 10);
  if (job.size < sizeof (uint64_t) || job.depth == 0)
    errx (2, "SIZE must be 8 or more, and DEPTH 1 or more");
  job.path = calloc (strlen (argv[2]) + NAME_LENGTH + 1, 1);
  job.slots = calloc (job.depth, job.size);
  if (job.path == NULL || job.slots == NULL)
    errx (1, "out of memory");
  job.name = stpcpy (job.path, argv[2]);
  memset (job.slots, 1, job.depth * job.size);
  job.store = memfis_connect (NULL);
  if (job.store == NULL)
    errx (1, "%s", memfis_error (NULL));

  start = clock_monotonic ();
  for (size_t i = 0; i < passes; i++)
    run_pass (&job);
  printf ("%.0f\n", (double)(job.files * passes) * SECOND /
                        (double)(clock_monotonic () - start));
  memfis_disconnect (job.store);
  free (job.slots);
  free (job.path);
  return 0;
}
