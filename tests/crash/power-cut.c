/* Records a workload on the real stack, builds the images that a power cut
 * could leave, and recovers each.  It works in the current folder.
 *
 *   power-cut RECORDER SEED IMAGES async|sync [before-frames|after-frames]
 *
 * The last argument removes those flushes from the recording, to show that the
 * loss is noticed.
 */

#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/layout/superblock.h"
#include "tests/crash/ram-server.h"
#include "tests/crash/view.h"
#include "tests/crash/workload.h"

#define STEPS 1200
#define URI "nbd+unix:///?socket=image.sock"
#define RECUT_ONE_IN 5 /* How often recovery itself is cut short. */

struct harness {
  struct history history;
  struct trace trace;
  struct dice dice;
  struct image image;       /* What the server serves. */
  struct playback recovery; /* Starts as a copy of that. */
  int recovery_trace;       /* -1 unless recovery is being recorded. */
  /* Images by what was under way. */
  size_t images, in_commit, in_checkpoint, in_growth, in_trim, in_recovery;
};

static int
create_file (const char *name)
{
  const int fd =
      open (name, O_RDWR | O_CREAT | O_TRUNC | O_APPEND | O_CLOEXEC, 0600);

  require (fd >= 0);
  return fd;
}

static void
require_whole_recording (struct harness *harness, int volume)
{
  struct playback playback = { .trace = &harness->trace };
  struct image *image = &harness->image;

  image_create (&playback.durable, WORKLOAD_VOLUME_BYTES);
  playback_advance (&playback, harness->trace.count);
  playback_cut (&playback, CUT_KEEPS_ALL, &harness->dice, image);
  if (pread (volume, playback.durable.bytes, IMAGE_LIMIT, 0) !=
          (ssize_t)image->size ||
      memcmp (playback.durable.bytes, image->bytes, image->size) != 0)
    die ("the recording does not add up to the volume");
}

static void
record (struct harness *harness, const char *recorder, uint64_t seed,
        const char *durability)
{
  const char *arguments[] = { "--volume=volume", "--cache=2M", "--log-size=48K",
                              "--durability",    durability,   NULL };
  const int volume = create_file ("volume");
  struct memfis *store;
  pid_t pid;

  require (ftruncate (volume, WORKLOAD_VOLUME_BYTES) == 0);
  close (create_file ("trace"));
  setenv ("TRACE_VOLUME", "volume", 1);
  setenv ("TRACE_FILE", "trace", 1);
  setenv ("LD_PRELOAD", recorder, 1);
  pid = memfisd_spawn (arguments);
  unsetenv ("LD_PRELOAD");
  store = memfisd_await (pid);
  require (store != NULL);
  workload_run (&harness->history, store, "trace", seed, STEPS,
                strcmp (durability, "sync") == 0);
  memfisd_stop (pid, store);
  trace_load (&harness->trace, "trace");
  require_whole_recording (harness, volume);
  close (volume);
}

static int
record_recovery (void *context, const struct ram_request *request)
{
  const int fd = ((const struct harness *)context)->recovery_trace;
  struct event event = { EVENT_WRITE, request->address, request->length };

  if (fd < 0 || request->command == RAM_READ)
    return 0;
  if (request->command == RAM_TRIM)
    event.kind = EVENT_ZERO;
  if (request->command == RAM_FLUSH)
    event = (struct event){ EVENT_FLUSH, (uint64_t)lseek (fd, 0, SEEK_END), 0 };
  require (event_append (fd, event, request->data));
  return 0;
}

static bool
is_blank (const struct image *image)
{
  return superblock_choose (&(struct superblock){ 0 }, image->bytes, NULL) ==
         -ENODATA;
}

/* The image must pass the check as it is, recover, be right and writable, and
 * pass the check again.  Reading the tree has tried every checksum, so the
 * check does that only now and then.
 */
static void
try_image (struct harness *harness, uint64_t place)
{
  const struct store_config config = { .device = { .uri = URI },
                                       .cache_bytes = MIB,
                                       .logger = problem_printer };
  const struct store_at at = view_at (".after");
  struct store *store;
  struct error error;
  int result;

  if (!is_blank (&harness->image))
    require_sound_volume (URI, NULL, false);
  if (store_start (&store, &config, &error) < 0)
    die ("the image does not recover: %s", error.text);
  history_verify (&harness->history, place, store);
  /* A full volume may refuse a new file, but never as read-only. */
  result = store_put (store, &at, NULL, "recovery", 8, NULL);
  if ((result < 0 && result != -ENOSPC) || store_sync (store) < 0)
    die ("the recovered store is not writable");
  if (store_stop (store, &error) < 0)
    die ("the recovered store does not stop: %s", error.text);
  require_sound_volume (URI, NULL, harness->images % 16 == 0);
  harness->images++;
}

static void
cut_recovery (struct harness *harness, uint64_t place)
{
  struct playback *playback = &harness->recovery;
  struct dice *dice = &harness->dice;
  struct trace trace;

  image_copy (&playback->durable, &harness->image);
  harness->recovery_trace = create_file ("recovery");
  try_image (harness, place);
  close (harness->recovery_trace);
  harness->recovery_trace = -1;

  trace_load (&trace, "recovery");
  *playback = (struct playback){ &trace, playback->durable, 0, 0 };
  playback_advance (playback, 1 + roll (dice, trace.count));
  playback_cut (playback, roll (dice, CUT_COUNT), dice, &harness->image);
  trace_free (&trace);
  try_image (harness, place);
  harness->in_recovery++;
}

static bool
is_superblock (const struct event *event)
{
  return event->kind == EVENT_WRITE &&
         (event->address == superblock_address (0) ||
          event->address == superblock_address (1));
}

static void
tally (struct harness *harness, const struct playback *playback)
{
  bool frame = false, superblock = false, trim = false, growth = false;

  for (size_t i = playback->flushed; i < playback->played; i++) {
    const struct event *event = harness->trace.events[i];

    frame = frame || event_is_frame (event);
    superblock = superblock || is_superblock (event);
    trim = trim || event->kind == EVENT_ZERO;
  }
  for (size_t i = 0; i < harness->history.count; i++) {
    const struct step *step = &harness->history.steps[i];
    const uint64_t place = trace_place (&harness->trace, playback->played);

    growth = growth || (strcmp (step->name, "grow") == 0 &&
                        step->begun < place && place <= step->ended);
  }
  harness->in_commit += frame;
  harness->in_checkpoint += superblock && !growth;
  harness->in_trim += trim;
  harness->in_growth += growth;
}

static size_t
next_of_kind (const struct trace *trace, size_t start, enum event_kind kind)
{
  size_t i = 0;

  require (trace->count > 0);
  while (i < trace->count &&
         trace->events[(start + i) % trace->count]->kind != kind)
    i++;
  return (start + i) % trace->count;
}

static size_t
next_superblock (const struct trace *trace, size_t start)
{
  while (!is_superblock (trace->events[start]))
    start = (start + 1) % trace->count;
  return start;
}

/* Anywhere; but more often just before a flush, when most is at stake, and now
 * and then in the rare moments: checkpoints, formatting, growing, trimming and
 * stopping.
 */
static size_t
choose_cut (struct harness *harness)
{
  const struct trace *trace = &harness->trace;
  struct dice *dice = &harness->dice;
  const size_t start = roll (dice, trace->count);
  const uint32_t kind = roll (dice, 100);

  if (kind < 40)
    return start;
  if (kind < 78)
    return next_of_kind (trace, start, EVENT_FLUSH);
  if (kind < 88)
    return next_superblock (trace, start) + 1;
  if (kind < 92)
    return next_of_kind (trace, start, EVENT_ZERO) + 1;
  if (kind < 97)
    return MIN (next_of_kind (trace, start, EVENT_RESIZE) + 1 + roll (dice, 8),
                trace->count);
  return kind == 97 ? roll (dice, 12) : trace->count - roll (dice, 16);
}

static int
compare_cuts (const void *a, const void *b)
{
  const size_t first = *(const size_t *)a, second = *(const size_t *)b;

  return (first > second) - (first < second);
}

static void
try_cuts (struct harness *harness, size_t count)
{
  struct playback playback = { .trace = &harness->trace };
  size_t *cuts = calloc (count, sizeof *cuts);

  for (size_t i = 0; i < count; i++)
    cuts[i] = choose_cut (harness);
  qsort (cuts, count, sizeof *cuts, compare_cuts);
  image_create (&playback.durable, WORKLOAD_VOLUME_BYTES);
  for (size_t i = 0; i < count; i++) {
    const uint64_t place = trace_place (&harness->trace, cuts[i]);

    playback_advance (&playback, cuts[i]);
    playback_cut (&playback, roll (&harness->dice, CUT_COUNT), &harness->dice,
                  &harness->image);
    tally (harness, &playback);
    if (i % RECUT_ONE_IN == 0)
      cut_recovery (harness, place);
    else
      try_image (harness, place);
  }
  free (cuts);
}

int
main (int argc, char **argv)
{
  static struct harness harness = { .recovery_trace = -1 };
  struct ram_server server = { .image = &harness.image,
                               .judge = record_recovery,
                               .context = &harness };
  uint64_t seed;

  if (argc < 5 || argc > 6)
    die ("usage: power-cut RECORDER SEED IMAGES async|sync [FLUSHES]");
  /* Memory that goes back to the kernel is slow to get again. */
  mallopt (M_MMAP_THRESHOLD, IMAGE_LIMIT);
  mallopt (M_TRIM_THRESHOLD, INT32_MAX);
  mallopt (M_ARENA_MAX, 1);
  seed = strtoull (argv[2], NULL, 10);
  harness.dice = dice_from (~seed);
  image_create (&harness.image, 0);
  image_create (&harness.recovery.durable, 0);
  record (&harness, argv[1], seed, argv[4]);
  if (argc == 6)
    trace_remove_flushes (&harness.trace,
                          strcmp (argv[5], "after-frames") == 0);

  ram_server_start (&server, "image.sock");
  try_cuts (&harness, divide_up (strtoull (argv[3], NULL, 10) * RECUT_ONE_IN,
                                 RECUT_ONE_IN + 1));
  ram_server_stop (&server);
  printf ("%zu images recovered, from %zu events; cut in a commit %zu, a "
          "checkpoint %zu, growth %zu, a trim %zu, recovery %zu\n",
          harness.images, harness.trace.count, harness.in_commit,
          harness.in_checkpoint, harness.in_growth, harness.in_trim,
          harness.in_recovery);
  require (harness.in_commit > 0 && harness.in_checkpoint > 0 &&
           harness.in_growth > 0);
  return EXIT_SUCCESS;
}
