#include "tests/sim/world.h"

#include <stdarg.h>
#include <stdio.h>

#include "engine/base/array.h"
#include "engine/store/core/internal.h"

#define LIVES 5
#define OPERATIONS_MOST 300
/* Long enough for the empty commit, and for tidying to be tried again. */
#define QUIET_TIME (2 * SECOND)
#define TIDY_TIME (20 * SECOND)
#define ROOT_MEMORY 256
#define ROOT_ACCOUNT_MEMORY 128

struct world world;
const struct store_user superuser;

static const struct actor *const actors[] = {
  &clients[0],    &clients[1],   &bank_writer, &bank_reader,
  &heir,          &joiner,       &disk_holder, &crowd_keeper,
  &crowd_stirrer, &photographer, &follower,    &bringer_of_mishaps,
  &tenant,        &courier,
};

#define FOR_EACH_ACTOR(function, ...)                                          \
  for (size_t i = 0; i < ARRAY_LENGTH (actors); i++)                           \
    if (actors[i]->function != NULL)                                           \
  actors[i]->function (__VA_ARGS__)

static struct store_config config;
static uint64_t image_one_in, cut_one_in, last_operation;
static bool takes_images, is_cut;

const struct profile *
__wrap_profile_get (enum profile_id id)
{
  return &world.profile;
}

const struct profile *__real_profile_get (enum profile_id id);

uint64_t
__wrap_ram_allowed (void)
{
  return 256 * MIB;
}

uint64_t
__wrap_ram_reservable (void)
{
  return 128 * MIB;
}

void
trace (const char *format, ...)
{
  va_list arguments;

  if (!world.is_tracing)
    return;
  fprintf (stderr, "%.6f ", (double)clock_monotonic () / SECOND);
  va_start (arguments, format);
  vfprintf (stderr, format, arguments);
  va_end (arguments);
  fputc ('\n', stderr);
}

static void
trace_line (void *unused, enum log_level level, const char *line)
{
  trace ("log: %s", line);
}

bool
world_excuses (int64_t result)
{
  if (result == -ENOSPC || result == -EMFILE)
    return true;
  if (result == -EIO || result == -ETIMEDOUT)
    return weather.read_errors != 0 || volume_failure () != 0;
  return result == -EROFS && volume_failure () != 0;
}

bool
world_excuses_delete (int result)
{
  const char *cause = store_explain (world.store, result);

  return volume_failure () != 0 ||
         (cause != NULL && strcmp (cause, CAUSE_HOST_FULL) == 0);
}

bool
world_expect (int64_t result, const char *what)
{
  trace ("%s: %s", what, result < 0 ? strerror ((int)-result) : "done");
  if (result < 0 && !world_excuses (result))
    die ("%s: %s", what, strerror ((int)-result));
  return result >= 0;
}

bool
world_has_unsummed (const struct memfis_extent *shared)
{
  const struct table *table = &world.store->table;

  for (uint32_t id = ROOT_ID; id < table->id_end; id++) {
    const struct inode *inode = table_live_inode (table, id);
    struct extent_map scratch;
    const struct extent_map *map =
        inode != NULL ? inode_extents (inode, &scratch) : NULL;

    for (size_t i = 0; map != NULL && i < map->count; i++) {
      const struct extent *extent = extent_at (map, i);

      if ((extent->flags & EXTENT_SUMMED) == 0 &&
          extent->address < shared->address + shared->length &&
          shared->address < extent->address + extent->capacity)
        return true;
    }
  }
  return false;
}

void
world_sync (void)
{
  uint64_t marks[ARRAY_LENGTH (actors)] = { 0 };
  int result;

  for (size_t i = 0; i < ARRAY_LENGTH (actors); i++)
    if (actors[i]->mark != NULL)
      marks[i] = actors[i]->mark (actors[i]->self);
  result = store_sync (world.store);
  require (result == 0 || volume_failure () != 0);
  /* After the cut, nobody is there to hear of it. */
  if (result == 0 && !is_cut)
    FOR_EACH_ACTOR (settle, actors[i]->self, marks[i]);
}

/* Between image_take and its end.  Damaged tables may be refused. */
static void
verify_image (bool is_damaged)
{
  struct store_config reading = config;
  struct store *recovered;
  struct error error;
  int result;

  reading.device.read_only = true;
  reading.cache_bytes = CACHE_LEAST_BYTES;
  result = store_load (&recovered, &reading, NULL, &error);
  world.images++;
  if (result == -EUCLEAN && is_damaged)
    return;
  if (result < 0)
    die ("a power cut leaves a volume that does not open: %s", error.text);
  FOR_EACH_ACTOR (verify, actors[i]->self, recovered);
  store_stop (recovered, NULL);
}

static void
cut_power (bool is_real, bool damages_tables)
{
  scheduler_freeze ();
  image_take ();
  if (damages_tables)
    image_damage_tables ();
  verify_image (damages_tables);
  if (is_real) {
    trace ("the power is cut");
    image_keep ();
    is_cut = world.is_ending = true;
  }
  else
    image_discard ();
  scheduler_thaw ();
}

static void
at_request (void)
{
  if (takes_images && !is_cut && one_in (image_one_in))
    cut_power (one_in (cut_one_in), false);
}

static void *
run_actor (void *argument)
{
  const struct actor *actor = argument;

  while (!world.is_ending) {
    actor->step (actor->self);
    scheduler_note_progress ();
    if (store_health (world.store) < 0 && volume_failure () == 0)
      die ("the store has turned read-only on a sound device");
    world.is_ending |=
        world.operations >= last_operation || volume_failure () != 0;
  }
  if (actor->leave != NULL)
    actor->leave (actor->self);
  return NULL;
}

static void
calm_weather (void)
{
  weather.read_errors = weather.write_errors = weather.stalls = 0;
  weather.is_host_full = false;
}

static void
act (void)
{
  pthread_t threads[ARRAY_LENGTH (actors)];

  last_operation = world.operations + below (OPERATIONS_MOST);
  for (size_t i = 0; i < ARRAY_LENGTH (actors); i++)
    pthread_create (&threads[i], NULL, run_actor, (void *)actors[i]);
  for (size_t i = 0; i < ARRAY_LENGTH (actors); i++)
    pthread_join (threads[i], NULL);
  FOR_EACH_ACTOR (inspect, actors[i]->self);
}

/* The start itself may be cut short. */
static void
start (void)
{
  struct error error;
  int result;

  trace ("starting");
  calm_weather ();
  do {
    is_cut = world.is_ending = false;
    weather.is_starting = true;
    result = store_start (&world.store, &config, &error);
    weather.is_starting = false;
    if (result < 0 && !is_cut)
      die ("the store does not start: %s", error.text);
    if (result == 0 && is_cut)
      store_stop (world.store, NULL);
  } while (is_cut);
  world.restarts++;
}

/* All that a start shows is durable, and the actors go on from there. */
static void
resume (void)
{
  takes_images = false;
  FOR_EACH_ACTOR (resume, actors[i]->self);
  takes_images = true;
}

static void
stop (void)
{
  const int result = store_stop (world.store, NULL);

  trace ("stopped: %d", result);
  require (result == 0 || volume_failure () != 0);
  if (!is_cut && (volume_failure () != 0 || one_in (2)))
    cut_power (true, false);
}

/* Once the store has been idle, damage to its tables must be seen or harmless.
 */
static void
idle_and_damage (void)
{
  uint64_t commits;

  calm_weather ();
  do {
    commits = world.store->journal.commits;
    scheduler_sleep (QUIET_TIME);
  } while (commits != world.store->journal.commits && !is_cut);
  for (int i = 0; i < 4 && volume_failure () == 0; i++)
    if (world.store->journal.sealed == world.store->journal.durable)
      cut_power (false, true);
}

static void
live (void)
{
  if (one_in (6))
    idle_and_damage ();
  act ();
  if (one_in (4) && volume_failure () == 0) {
    world_sync ();
    if (one_in (2))
      idle_and_damage ();
  }
  if (!is_cut && one_in (2))
    cut_power (true, false);
  stop ();
  start ();
  resume ();
}

/* Every file is tidied in the end, and every block and id comes back. */
static void
empty_store (void)
{
  struct memfis_entry first;
  struct memfis_usage usage;
  uint64_t accounted;

  takes_images = false;
  while (store_list (world.store, AT ("", 0), "", &first, 1) > 0)
    require (store_remove (world.store, AT (first.name, MEMFIS_RECURSIVE)) ==
             0);
  require (store_sync (world.store) == 0);
  store_usage (world.store, &usage);
  accounted = world.store->table.accounts_memory;
  require (usage.files == 0 && accounted <= ROOT_ACCOUNT_MEMORY &&
           usage.memory_bytes - accounted <= ROOT_MEMORY);
  for (size_t i = 0; i < usage.class_count; i++)
    require (usage.classes[i].used_blocks == 0 &&
             world.store->table.data_bytes[i] == 0 &&
             world.store->space.classes[i].shared_bytes == 0);
}

static void
choose_settings (void)
{
  const bool is_crowded = one_in (5);
  const uint64_t size = VOLUME_LEAST_BYTES + below (is_crowded ? 28 : 8) * MIB;

  world.profile = *__real_profile_get (PROFILE_DEFAULT);
  /* The crowd and its copy, in two checkpoints, about fill the volume. */
  world.crowd_limit =
      is_crowded ? (size - (9 + below (4)) * MIB) / (17 * KIB) : 8;
  if (world.crowd_limit == 8 && one_in (3))
    world.profile.file_limit = 40 + below (60);
  if (one_in (3))
    world.profile.descriptor_limit = 6 + (uint32_t)below (8);
  config = (struct store_config){
    .classes = one_in (2) ? NULL : "1K,8K,1M",
    .cache_bytes = MIB << below (3),
    .log_bytes = one_in (2) ? 0 : 16 * KIB << below (6),
    .slice_items = one_in (4) ? 0 : 1U << below (is_crowded ? 10 : 4),
    .keep_space = one_in (4),
    .logger = { trace_line, NULL },
  };
  world.lacks_memory = one_in (6);
  if (world.lacks_memory)
    config.memory_bytes = 40 * KIB + world.crowd_limit * below (8 * KIB);
  image_one_in = is_crowded ? 64 : 2;
  cut_one_in = 400;
  weather.at_request = at_request;
  volume_reset (size);
}

void
world_run (uint64_t seed)
{
  scheduler_reset (seed);
  choose_settings ();
  world.has_feed = seed % 2 == 1;
  takes_images = false;
  start ();
  FOR_EACH_ACTOR (create, actors[i]->self);
  require (store_sync (world.store) == 0);
  resume ();
  for (int life = 0; life < LIVES; life++)
    live ();
  takes_images = false;
  require (store_checkpoint (world.store, &superuser) == 0);
  scheduler_sleep (TIDY_TIME);
  require (world.store->untidy.count == 0);
  FOR_EACH_ACTOR (finish, actors[i]->self);
  empty_store ();
  require (store_stop (world.store, NULL) == 0);
}
