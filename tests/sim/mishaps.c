/* Changes the weather, fills the volume, and does what an operator would. */

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>

#include "tests/sim/world.h"

#define BALLAST_NAMES 16

static bool was_host_full;

static void
change_weather (void)
{
  weather.stalls = one_in (4) ? 30 : 0;
  weather.write_errors = one_in (12) ? 200 : 0;
  /* It never clears, since a call that met an error may still be under way. */
  if (one_in (6))
    weather.read_errors = 4 + below (40);
  weather.is_host_full = one_in (12);
  was_host_full |= weather.is_host_full;
  trace ("the weather changes");
}

static const char *
ballast_name (void)
{
  static char name[16];

  snprintf (name, sizeof name, "ballast%d", (int)below (BALLAST_NAMES));
  return name;
}

/* Reserved blocks take room, but no time to check. */
static void
add_ballast (void)
{
  const char *name = ballast_name ();
  struct store_file *file;
  uint64_t end = 0;

  if ((world.crowd_limit > 8 && !one_in (8)) ||
      !attempt (store_open (world.store, AT (name, 0), O_WRONLY | O_CREAT, NULL,
                            -1, &file, NULL)))
    return;
  for (uint64_t step = MIB; step >= KIB; step /= 4)
    for (int left = 16;
         left > 0 &&
         attempt (store_allocate (file, FALLOC_FL_KEEP_SIZE, end, step));
         left--)
      end += MIB;
  store_close (file);
}

static void
drop_ballast (void)
{
  for (int i = 0; i < BALLAST_NAMES; i++) {
    const int result = store_remove (world.store, AT (ballast_name (), 0));

    require (result == 0 || result == -ENOENT || world_excuses_delete (result));
  }
}

static const char *
filler_name (uint64_t number)
{
  static char name[32];

  snprintf (name, sizeof name, "filler/%d", (int)number);
  return name;
}

/* Leaves room for a few more files, and asks for a few. */
static void
squeeze (void)
{
  uint64_t count = 0;

  if (world.profile.file_limit > 1000 ||
      !attempt (store_put (world.store, AT ("filler/nest/egg", MEMFIS_PARENTS),
                           NULL, "", 0, NULL)))
    return;
  while (attempt (
      store_put (world.store, AT (filler_name (count), 0), NULL, "", 0, NULL)))
    count++;
  for (uint64_t spare = below (7); spare > 0 && count > 0; spare--)
    attempt (store_remove (world.store, AT (filler_name (--count), 0)));
  attempt (store_clone (
      world.store, AT ("filler/nest", 0),
      AT ("filler/nest/x/y/copy", MEMFIS_PARENTS | MEMFIS_RECURSIVE)));
  scheduler_sleep ((int64_t)below (50 * MILLISECOND));
  attempt (store_remove (world.store, AT ("filler", MEMFIS_RECURSIVE)));
}

static void
checkpoint (void)
{
  const int result = store_checkpoint (world.store, &superuser);

  if (result < 0 && volume_failure () == 0 &&
      !(result == -ENOSPC && was_host_full))
    die ("a checkpoint has failed with %d", result);
}

static void
drop_cache (void)
{
  attempt (store_drop_cache (world.store, &superuser));
}

static void
scrub (void)
{
  struct store_scrub place = { 0 };
  char path[MEMFIS_PATH_MAX + 1];

  while (!place.done &&
         attempt (store_scrub (world.store, &superuser, &place, path)))
    continue;
  require (!place.tables_damaged || world_excuses (-EIO));
}

static void
grow (void)
{
  const uint64_t size = device_size (volume_device ()) + MIB;

  if (size <= VOLUME_LIMIT && one_in (4))
    attempt (store_grow (world.store, &superuser, size, NULL));
}

static void
resume (void *unused)
{
  was_host_full = false;
  store_remove (world.store, AT ("filler", MEMFIS_RECURSIVE));
}

static void
step (void *unused)
{
  static void (*const actions[]) (void) = {
    change_weather, add_ballast, drop_ballast, squeeze, checkpoint,
    checkpoint,     checkpoint,  drop_cache,   scrub,   grow,
  };

  actions[below (sizeof actions / sizeof *actions)]();
  scheduler_sleep ((int64_t)below (world.crowd_limit > 8 ? 30 * MILLISECOND
                                                         : 150 * MILLISECOND));
}

const struct actor bringer_of_mishaps = { .resume = resume, .step = step };
