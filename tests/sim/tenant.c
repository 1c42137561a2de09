/* Folders with rules.  Whatever is moved among them, and wherever the power is
 * cut, their accounts are exact and no quota is passed.  Now and then the root
 * has a quota too, so that all the other actors' changes are counted.
 */

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "engine/base/array.h"
#include "engine/store/rules.h"
#include "tests/sim/world.h"
#include "engine/store/core/internal.h"

#define PATH_SIZE 64
#define LIFETIME (400 * MILLISECOND)
#define PASSING "rent/passing"

static const struct lot {
  const char *path;
  struct memfis_quota quota;
} lots[] = {
  { "rent/house", { .byte_limit = 24 * KIB, .file_limit = 9 } },
  { "rent/house/room",
    { .byte_limit = 9 * KIB, .file_limit = MEMFIS_NO_LIMIT } },
  { "rent/cache",
    { .byte_limit = 12 * KIB, .file_limit = 6, .flags = MEMFIS_QUOTA_EVICT } },
};
static const char *const folders[] = { "rent", "rent/house", "rent/house/room",
                                       "rent/cache", PASSING };
static const uint8_t bytes[6 * KIB];
static bool counts_root;

static void
create (void *unused)
{
  static const struct memfis_quota none = { .byte_limit = MEMFIS_NO_LIMIT,
                                            .file_limit = MEMFIS_NO_LIMIT };
  static const struct memfis_expiry expiry = { .after = LIFETIME,
                                               .flags = MEMFIS_EXPIRY_PRUNE };

  for (size_t i = 0; i < ARRAY_LENGTH (folders); i++)
    require (store_make (world.store, AT (folders[i], 0), S_IFDIR, NULL, 0,
                         NULL, NULL) == 0);
  for (size_t i = 0; i < ARRAY_LENGTH (lots); i++)
    require (store_set_quota (world.store, AT (lots[i].path, 0),
                              &lots[i].quota) == 0);
  require (store_set_expiry (world.store, AT (PASSING, 0), &expiry) == 0);
  counts_root = world.crowd_limit <= 8 && one_in (2);
  require (!counts_root ||
           store_set_quota (world.store, AT ("", 0), &none) == 0);
}

/* A file, or with IS_FOLDER what may hold some. */
static const char *
choose (char path[PATH_SIZE], bool is_folder)
{
  const char *folder = folders[below (ARRAY_LENGTH (folders))];

  if (is_folder)
    sprintf (path, "%s/box", folder);
  else
    sprintf (path, "%s/%s%d", folder, one_in (3) ? "box/" : "", (int)below (3));
  return path;
}

static int
put_through_draft (const struct store_at *at, size_t length)
{
  struct store_file *file;
  int64_t result = store_open_draft (world.store, at,
                                     one_in (2) ? (int64_t)length : -1, &file);

  if (result < 0)
    return (int)result;
  result = store_write (file, bytes, length, 0);
  scheduler_sleep ((int64_t)below (10 * MILLISECOND));
  if (result >= 0)
    result = store_publish (file, at, NULL, NULL);
  store_close (file);
  return (int)result;
}

static int64_t
change (void)
{
  const bool is_folder = one_in (5);
  const size_t length = below (sizeof bytes);
  char from[PATH_SIZE], path[PATH_SIZE];
  const struct store_at *source = AT (choose (from, is_folder), 0);
  const struct store_at *to =
      AT (choose (path, is_folder), MEMFIS_PARENTS | MEMFIS_RECURSIVE);

  trace ("tenant: %s, %s", from, path);
  switch (below (is_folder ? 3 : 9)) {
  case 0:
    return store_rename (world.store, source, to);
  case 1:
    return store_clone (world.store, source, to);
  case 2:
    return store_remove (world.store, to);
  case 3:
    return store_link (world.store, source, to, NULL);
  case 4:
    return store_append (world.store, to, NULL, bytes, length / 4);
  case 5:
    return put_through_draft (to, length);
  default:
    return store_put (world.store, to, NULL, bytes, length, NULL);
  }
}

static void
check_lifetime (void)
{
  const int64_t before = clock_wall ();

  if (!attempt (store_put (world.store, AT (PASSING "/guest", 0), NULL, "x", 1,
                           NULL)))
    return;
  scheduler_sleep ((int64_t)below (LIFETIME));
  require (store_stat (world.store, AT (PASSING "/guest", 0), NULL) == 0 ||
           clock_wall () >= before + LIFETIME);
}

static void
step (void *unused)
{
  const int64_t result = change ();

  if (result != -EDQUOT && result != -ENOENT && result != -EEXIST &&
      result != -ENOTEMPTY)
    attempt (result);
  if (one_in (30))
    check_lifetime ();
  scheduler_sleep ((int64_t)below (15 * MILLISECOND));
}

/* By listing.  What a file counts for is at least its size. */
static void
add_up (struct store *store, const char *folder, struct memfis_use *sum)
{
  struct memfis_entry entry = { .name = "" };
  char path[MEMFIS_PATH_MAX + 1];

  while (store_list (store, AT (folder, 0), entry.name, &entry, 1) > 0) {
    struct memfis_use use;

    snprintf (path, sizeof path, "%s/%s", folder, entry.name);
    sum->files++;
    if (S_ISDIR (entry.stat.mode))
      add_up (store, path, sum);
    else if (S_ISREG (entry.stat.mode)) {
      require (store_du (store, AT (path, 0), &use) == 0 &&
               use.bytes >= entry.stat.size);
      sum->bytes += use.bytes;
    }
  }
}

static struct memfis_room
check_account (struct store *store, const char *folder)
{
  struct memfis_use sum = { 0 };
  struct memfis_room room;

  add_up (store, folder, &sum);
  require (store_room (store, AT (folder, 0), &room) == 0 &&
           room.path[0] == '/' && strcmp (room.path + 1, folder) == 0);
  if (room.use.bytes != sum.bytes || room.use.files != sum.files ||
      room.use.held_bytes != 0)
    die ("the account of /%s is wrong", folder);
  return room;
}

static void
verify (void *unused, struct store *recovered)
{
  for (size_t i = 0; i < ARRAY_LENGTH (lots); i++) {
    const struct memfis_room room = check_account (recovered, lots[i].path);

    require (memcmp (&room.quota, &lots[i].quota, sizeof room.quota) == 0);
    if (room.use.bytes > room.quota.byte_limit ||
        room.use.files > room.quota.file_limit)
      die ("/%s is past its quota", lots[i].path);
  }
}

/* The running store's accounts must be what a start would count. */
static void
check_running (void *unused)
{
  /* Until it is frozen with the lock free, the store's threads may be in the
   * middle of a change.
   */
  store_lock (world.store);
  scheduler_freeze ();
  store_unlock (world.store);
  verify (NULL, world.store);
  if (counts_root)
    check_account (world.store, "");
  scheduler_thaw ();
}

static void
finish (void *unused)
{
  struct memfis_use left = { 0 };

  check_running (NULL);
  add_up (world.store, PASSING, &left);
  require (left.bytes == 0);
  for (size_t i = 0; i < ARRAY_LENGTH (lots); i++)
    require (store_set_quota (world.store, AT (lots[i].path, 0), NULL) == 0);
  require (store_set_expiry (world.store, AT (PASSING, 0), NULL) == 0);
  require (!counts_root ||
           store_set_quota (world.store, AT ("", 0), NULL) == 0);
}

const struct actor tenant = { .create = create,
                              .step = step,
                              .inspect = check_running,
                              .verify = verify,
                              .finish = finish };
