#include "config.h"

#include "tools/bench/files/workload.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "engine/base/array.h"
#include "engine/base/size.h"
#include "tools/bench/frame/bench.h"
#include "tools/bench/frame/random.h"

/* Files start at different places in one pool, so that a mix-up shows. */
#define POOL_SLACK MIB

uint64_t
size_draw (uint64_t size, uint64_t *random)
{
  /* The last band's end is chosen to give the mean of docs/paper.md. */
  static const struct {
    double share, least, most;
  } bands[] = { { 0.25, 1, 1e3 },
                { 0.45, 1e3, 1e4 },
                { 0.25, 1e4, 1e5 },
                { 0.03, 1e5, 1e6 },
                { 0.02, 1e6, SIZE_MIX_LARGEST } };
  size_t band = 0;
  double choice;

  if (size != SIZE_MIX)
    return size;
  choice = random_fraction (random);
  for (; band + 1 < ARRAY_LENGTH (bands) && choice >= bands[band].share; band++)
    choice -= bands[band].share;
  return (uint64_t)(bands[band].least *
                    pow (bands[band].most / bands[band].least,
                         random_fraction (random)));
}

uint64_t
size_or_mix (const char *option, const char *text)
{
  struct error error;
  uint64_t size;

  if (strcmp (text, "mix") == 0)
    return SIZE_MIX;
  if (size_parse (text, &size, &error) < 0)
    die_usage ("--%s: %s", option, error.text);
  return size;
}

/* Names look like hashes, so no index gets them in its own order. */
static void
name_file (struct workload_file *file, uint64_t number)
{
  uint64_t state = number;
  uint64_t hash = random_next (&state);

  snprintf (file->path, sizeof file->path, "%07u/%016" PRIx64 "%04x.dat",
            (unsigned)(number / FOLDER_FILES % 10000000), hash,
            (unsigned)(random_next (&state) & 0xffff));
}

struct workload
workload_new (uint64_t first, uint64_t step, size_t count, uint64_t size)
{
  struct workload workload = { .count = count };
  uint64_t random = 1, pool_random = 2;

  workload.files = allocate (count, sizeof *workload.files);
  for (size_t i = 0; i < count; i++) {
    struct workload_file *file = &workload.files[i];

    name_file (file, first + i * step);
    file->size = size_draw (size, &random);
    workload.bytes += file->size;
    workload.largest = MAX (workload.largest, file->size);
  }
  workload.pool = allocate (workload.largest + POOL_SLACK, 1);
  random_fill (&pool_random, workload.pool, workload.largest + POOL_SLACK);
  for (size_t i = 0; i < count; i++)
    workload.files[i].data =
        workload.pool + (first + i * step) * 4160 % POOL_SLACK;
  return workload;
}

void
workload_free (struct workload *workload)
{
  free (workload->files);
  free (workload->pool);
}

void
workload_shuffle (struct workload *workload)
{
  uint64_t random = 3;

  for (size_t i = 1; i < workload->count; i++) {
    size_t other = random_next (&random) % (i + 1);
    struct workload_file file = workload->files[i];

    workload->files[i] = workload->files[other];
    workload->files[other] = file;
  }
}

void
workload_each_folder (const struct workload *workload,
                      void (*make) (void *context, const char *name),
                      void *context)
{
  char name[FOLDER_NAME_LENGTH + 1] = "";

  for (size_t i = 0; i < workload->count; i++)
    if (memcmp (name, workload->files[i].path, FOLDER_NAME_LENGTH) != 0) {
      memcpy (name, workload->files[i].path, FOLDER_NAME_LENGTH);
      make (context, name);
    }
}
