/* Keeps the tables near their limit: a folder of long symlinks that is copied
 * and removed whole, while a token moves about in it and names are swapped.
 */

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "tests/sim/world.h"

#define ROOMS 3

static uint64_t members, token_room;
static bool is_swapped, is_removing;

static const char *
in_room (char path[64], const char *top, uint64_t room, const char *name)
{
  snprintf (path, 64, "%s/%" PRIu64 "/%s", top, room, name);
  return path;
}

/* Returns how many rooms have it. */
static int
find_token (struct store *store, const char *top, uint64_t *room)
{
  char path[64];
  int count = 0;

  for (uint64_t i = 0; i < ROOMS; i++)
    if (store_stat (store, AT (in_room (path, top, i, "token"), 0), NULL) ==
        0) {
      *room = i;
      count++;
    }
  return count;
}

static void
create (void *unused)
{
  char path[64];

  for (uint64_t i = 0; i < ROOMS; i++)
    require (store_make (world.store,
                         AT (in_room (path, "crowd", i, ""), MEMFIS_PARENTS),
                         S_IFDIR, NULL, 0, NULL, NULL) == 0);
  require (
      store_put (world.store, AT ("crowd/0/token", 0), NULL, "", 0, NULL) == 0);
  require (store_put (world.store, AT ("home/precious", MEMFIS_PARENTS), NULL,
                      "", 0, NULL) == 0);
  members = 0;
}

static int
swap (void)
{
  return store_rename (world.store, AT ("home", 0),
                       AT ("copy", MEMFIS_EXCHANGE));
}

static bool
has_precious (struct store *store, const char *path)
{
  return store_stat (store, AT (path, 0), NULL) == 0;
}

static void
resume (void *unused)
{
  find_token (world.store, "crowd", &token_room);
  if (has_precious (world.store, "copy/precious"))
    require (swap () == 0 && store_sync (world.store) == 0);
  is_swapped = is_removing = false;
}

static void
add_members (void)
{
  char target[4000], name[32], path[64];

  memset (target, 'x', sizeof target - 1);
  target[sizeof target - 1] = '\0';
  for (uint64_t left = 1 + world.crowd_limit / 4; left > 0; left--) {
    const uint64_t member = members++ % world.crowd_limit;
    int result;

    snprintf (name, sizeof name, "%" PRIu64, member);
    result = store_make (world.store,
                         AT (in_room (path, "crowd", member % ROOMS, name), 0),
                         S_IFLNK, NULL, 0, target, NULL);
    if (result == -EEXIST && one_in (8))
      result = store_remove (world.store, AT (path, 0));
    if (result != -EEXIST && !attempt (result))
      return;
  }
}

/* The condition names the copy, so nothing that takes its place may go. */
static void
remove_copy (void)
{
  struct store_at at = *AT ("copy", MEMFIS_RECURSIVE);
  struct memfis_stat stat;
  int result;

  if (is_swapped || store_stat (world.store, &at, &stat) < 0 || is_swapped)
    return;
  at.if_version = stat.version;
  is_removing = true;
  result = store_remove (world.store, &at);
  is_removing = false;
  require (result == 0 || result == -ECANCELED ||
           world_excuses_delete (result));
}

static void
copy_crowd (void)
{
  uint64_t room;
  const int result = store_clone (
      world.store, AT ("crowd", 0),
      AT ("copy", one_in (2) ? MEMFIS_SNAPSHOT : MEMFIS_RECURSIVE));

  if (result != -EEXIST && attempt (result) &&
      find_token (world.store, "copy", &room) != 1)
    die ("a copy of a folder shows no single moment");
}

static void
keep (void *unused)
{
  static void (*const actions[]) (void) = { add_members, remove_copy,
                                            copy_crowd };

  actions[below (3)]();
  scheduler_sleep ((int64_t)below (world.crowd_limit > 8 ? 10 * MILLISECOND
                                                         : 200 * MILLISECOND));
}

static void
stir (void *unused)
{
  const uint64_t room = below (ROOMS);
  char from[64], to[64];

  if (is_removing && one_in (2)) {
    is_swapped = true;
    if (swap () == 0) {
      scheduler_sleep ((int64_t)below (MILLISECOND));
      while (!attempt (swap ()) && !world.is_ending)
        scheduler_sleep (MILLISECOND);
    }
    is_swapped = has_precious (world.store, "copy/precious");
  }
  else if (attempt (store_rename (
               world.store,
               AT (in_room (from, "crowd", token_room, "token"), 0),
               AT (in_room (to, "crowd", room, "token"), 0))))
    token_room = room;
  scheduler_sleep (
      (int64_t)below (one_in (4) ? 100 * MILLISECOND : 100 * MICROSECOND));
}

static void
verify (void *unused, struct store *recovered)
{
  uint64_t room;

  require (find_token (recovered, "crowd", &room) == 1);
  require (has_precious (recovered, "home/precious") ||
           has_precious (recovered, "copy/precious"));
}

const struct actor crowd_keeper = {
  .create = create, .resume = resume, .step = keep, .verify = verify
};
const struct actor crowd_stirrer = { .step = stir };
