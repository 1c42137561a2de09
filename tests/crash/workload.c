#include "tests/crash/workload.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>

#include "engine/base/array.h"
#include "engine/base/size.h"
#include "tests/crash/steps.h"

#define OTHER_STEPS 8
#define OPERATION_LIMIT 48
#define GROWTH (4 * MIB)

static uint64_t
trace_end (const struct workload *w)
{
  struct stat status;

  require (stat (w->trace, &status) == 0);
  return (uint64_t)status.st_size;
}

/* Random steps often make no sense, but only in these ways. */
static bool
is_expected (int code)
{
  static const int codes[] = { ENOSPC, ENOENT,  EEXIST,    EBUSY,
                               EISDIR, ENOTDIR, ENOTEMPTY, EINVAL };

  for (size_t i = 0; i < ARRAY_LENGTH (codes); i++)
    if (code == codes[i])
      return true;
  return false;
}

static bool
take_step (struct workload *w, const struct operation *operation)
{
  struct step *step = w->step = &w->history->steps[w->history->count++];
  bool succeeded;

  *step = (struct step){ .name = operation->name,
                         .effect = operation->effect,
                         .begun = trace_end (w) };
  succeeded = operation->run (w) >= 0;
  if (!succeeded && !is_expected (errno))
    die ("step %zu (%s): %m", w->history->count - 1, step->name);
  step->found_no_room = !succeeded && errno == ENOSPC;
  w->times_full += step->found_no_room;
  step->ended = trace_end (w);
  step->syncs_disk = step->syncs_disk && succeeded;
  if (w->is_sync && strncmp (step->name, "disk", 4) != 0)
    step->syncs_files = true;
  step->syncs_files = step->syncs_files && succeeded;
  history_observe (w->history, w->store, w->disk_bytes);
  return succeeded;
}

static int64_t
make_disk (struct workload *w)
{
  return memfis_put (w->store, DISK_NAME, "", 0, NULL, NULL);
}

static int64_t
size_disk (struct workload *w)
{
  const struct memfis_options options = {
    .attributes = { .set = MEMFIS_SET_SIZE, .size = DISK_BYTES }
  };

  w->step->syncs_files = w->step->syncs_disk = true;
  return memfis_change (w->store, DISK_NAME, &options, NULL) < 0
             ? -1
             : memfis_sync (w->store);
}

static int64_t
grow (struct workload *w)
{
  w->volume_bytes += GROWTH;
  return memfis_grow (w->store, w->volume_bytes);
}

static void
take_fixed_step (struct workload *w, const char *name,
                 int64_t (*run) (struct workload *), enum effect effect)
{
  if (!take_step (w, &(struct operation){ name, run, 0, effect }))
    die ("%s: %s", name, memfis_error (w->store));
}

struct repertoire {
  const struct operation *operations[OPERATION_LIMIT];
  size_t successes[OPERATION_LIMIT];
  size_t count;
  unsigned weight;
};

static void
learn (struct repertoire *repertoire, const struct operation *operation)
{
  for (; operation->name != NULL; operation++) {
    repertoire->operations[repertoire->count++] = operation;
    repertoire->weight += operation->weight;
  }
}

static void
take_random_step (struct workload *w, struct repertoire *repertoire)
{
  unsigned ticket = below (w, repertoire->weight);
  size_t i = 0;

  while (ticket >= repertoire->operations[i]->weight)
    ticket -= repertoire->operations[i++]->weight;
  repertoire->successes[i] += take_step (w, repertoire->operations[i]);
}

void
workload_run (struct history *history, struct memfis *store, const char *trace,
              uint64_t seed, size_t steps, bool is_sync)
{
  static struct workload workload;
  struct workload *w = &workload;
  struct repertoire repertoire = { 0 };

  w->history = history;
  w->store = store;
  w->dice = dice_from (seed);
  w->trace = trace;
  w->is_sync = is_sync;
  w->held_fd = -1;
  w->volume_bytes = WORKLOAD_VOLUME_BYTES;
  history->steps = calloc (steps + OTHER_STEPS, sizeof *history->steps);
  history->steps[0].name = "format";
  history->count = 1;
  learn (&repertoire, file_operations);
  learn (&repertoire, disk_operations);
  require (repertoire.count > 1);

  take_fixed_step (w, "make the disk", make_disk, EFFECT_WHOLE);
  take_fixed_step (w, "size the disk", size_disk, EFFECT_OVERWRITES);
  for (size_t i = 0; i < steps; i++) {
    if (i == steps * 6 / 10 || i == steps * 8 / 10)
      take_fixed_step (w, "grow", grow, EFFECT_WHOLE);
    if (i > steps / 4 && i % 2 == 0 && w->times_full == 0)
      take_step (
          w, &(struct operation){ "crowd", do_crowd, 0, EFFECT_OVERWRITES });
    else
      take_random_step (w, &repertoire);
  }
  detach_disk (w);

  for (size_t i = 0; i < repertoire.count; i++)
    if (repertoire.successes[i] == 0)
      die ("no %s succeeded", repertoire.operations[i]->name);
  if (w->times_full == 0)
    die ("the volume never filled up");
  printf ("%zu steps, of which %ju found the volume full\n", history->count - 1,
          (uintmax_t)w->times_full);
}
