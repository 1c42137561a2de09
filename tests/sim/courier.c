/* A change that is made as an errand is recalled after a power cut exactly if
 * it has survived.
 *
 * Each kind of change has a ticket and a name.  Odd stamps make that name, and
 * even ones remove it; but the last ticket's file is as long as its stamp.
 */

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>

#include "engine/base/array.h"
#include "engine/store/shard.h"
#include "tests/sim/world.h"

#define SENDER 7

enum kind {
  PUT,
  APPEND,
  MAKE,
  OPEN,
  PUBLISH,
  LINK,
  CLONE,
  TRANSACT,
  GROW
};

static const char *const names[] = {
  "post/put",  "post/append", "post/make",     "post/open", "post/publish",
  "post/link", "post/clone",  "post/transact", "post/grow",
};

static uint64_t highest[ARRAY_LENGTH (names)];
static struct memfis_stat output;

static struct store_errand
errand_of (enum kind kind, uint64_t stamp)
{
  return (struct store_errand){ SENDER, kind, stamp, &superuser, &output };
}

static uint64_t
last_recalled (struct store *store, enum kind kind)
{
  struct store_errand errand = errand_of (kind, highest[kind]);
  uint64_t version;
  int64_t result;

  while (errand.stamp > 0 && !store_recall (store, &errand, &result, &version))
    errand.stamp--;
  return errand.stamp;
}

static void
create (void *unused)
{
  for (size_t kind = 0; kind < ARRAY_LENGTH (names); kind++)
    highest[kind] = 0;
  require (store_put (world.store, AT ("post/seed/f", MEMFIS_PARENTS), NULL, "",
                      0, NULL) == 0);
  require (store_put (world.store, AT (names[GROW], 0), NULL, "", 0, NULL) ==
           0);
}

static int
publish (const struct store_errand *errand, const struct store_at *at)
{
  struct store_file *draft;
  int result;

  store_end_errand ();
  result = store_open_draft (world.store, at, -1, &draft);
  if (result < 0)
    return result;
  result = store_begin_errand (world.store, errand);
  if (result == 0)
    result = store_publish (draft, at, NULL, NULL);
  store_close (draft);
  return result;
}

static int64_t
make_name (const struct store_errand *errand, const struct store_at *at)
{
  struct memfis_step step = {
    .kind = MEMFIS_STEP_PUT, .path = at->path, .data = "x", .length = 1
  };
  struct store *store = world.store;
  struct store_file *file;
  int result;

  switch (errand->ticket) {
  case PUT:
    return store_put (store, at, NULL, "x", 1, NULL);
  case APPEND:
    return store_append (store, at, NULL, "x", 1);
  case MAKE:
    return store_make (store, at, S_IFDIR, NULL, 0, NULL, NULL);
  case OPEN:
    result = store_open (store, at, O_CREAT | O_RDWR, NULL, -1, &file, NULL);
    if (result == 0)
      store_close (file);
    return result;
  case PUBLISH:
    return publish (errand, at);
  case LINK:
    return store_link (store, AT ("post/seed/f", 0), at, NULL);
  case CLONE:
    return store_clone (store, AT ("post/seed", MEMFIS_RECURSIVE), at);
  default:
    return store_transact (store, &superuser, &step, 1, NULL);
  }
}

static int64_t
grow_open_file (struct store_file *file, uint64_t size)
{
  if (one_in (3))
    return store_write (file, "x", 1, 0);
  return one_in (2) ? store_truncate (file, size)
                    : store_allocate (file, 0, 0, size);
}

static int64_t
grow (const struct store_errand *errand, const struct store_at *at)
{
  const struct memfis_attributes longer = { .set = MEMFIS_SET_SIZE,
                                            .size = errand->stamp };
  struct store_file *file;
  int64_t result;

  if (one_in (2))
    return one_in (2) ? store_append (world.store, at, NULL, "x", 1)
                      : store_change (world.store, at, &longer, NULL);
  store_end_errand ();
  result =
      store_open (world.store, at, O_RDWR | O_APPEND, NULL, -1, &file, NULL);
  if (result < 0)
    return result;
  result = store_begin_errand (world.store, errand);
  if (result == 0)
    result = grow_open_file (file, errand->stamp);
  store_close (file);
  return result;
}

static int64_t
run (const struct store_errand *errand)
{
  const struct store_at *at = AT (names[errand->ticket], 0);

  if (errand->ticket == GROW)
    return grow (errand, at);
  return errand->stamp % 2 == 1
             ? make_name (errand, at)
             : store_remove (world.store, AT (at->path, MEMFIS_RECURSIVE));
}

static void
step (void *unused)
{
  const enum kind kind = one_in (4) ? GROW : (enum kind)below (GROW);
  const struct store_errand errand =
      errand_of (kind, last_recalled (world.store, kind) + 1);

  highest[kind] = MAX (highest[kind], errand.stamp);
  if (attempt (store_begin_errand (world.store, &errand)))
    world_expect (run (&errand), names[kind]);
  store_end_errand ();
  scheduler_sleep ((int64_t)below (30 * MILLISECOND));
}

static void
verify (void *unused, struct store *recovered)
{
  for (enum kind kind = 0; kind <= GROW; kind++) {
    const uint64_t stamp = last_recalled (recovered, kind);
    struct memfis_stat stat;
    const int result = store_stat (recovered, AT (names[kind], 0), &stat);

    if (kind == GROW ? result < 0 || stat.size != stamp
                     : result != (stamp % 2 == 1 ? 0 : -ENOENT))
      die ("%s is not as errand %" PRIu64 " left it", names[kind], stamp);
  }
}

const struct actor courier = { .create = create,
                               .step = step,
                               .verify = verify };
