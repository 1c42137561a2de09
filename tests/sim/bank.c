/* What is called atomic is atomic, whatever others do meanwhile.  A writer
 * keeps two files equal through transactions, and a third uniform through
 * writes that span two extents.  A reader looks at them, and at snapshots.
 */

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "tests/sim/world.h"

#define STRIPE_START (MIB - 2 * KIB)
#define STRIPE_BYTES (4 * KIB)

static uint8_t generation;

static bool
is_uniform (const uint8_t *bytes, size_t length)
{
  return memcmp (bytes, bytes + 1, length - 1) == 0;
}

static int
put_both (void)
{
  uint8_t bytes[600];
  struct memfis_step steps[] = {
    { .kind = MEMFIS_STEP_PUT,
      .path = "bank/new",
      .data = bytes,
      .length = sizeof bytes },
    { .kind = MEMFIS_STEP_PUT,
      .path = "bank/left",
      .data = bytes,
      .length = sizeof bytes },
    { .kind = MEMFIS_STEP_RENAME,
      .path = "bank/new",
      .new_path = "bank/right" },
  };

  memset (bytes, ++generation, sizeof bytes);
  return store_transact (world.store, &superuser, steps, 3, NULL);
}

static int
write_stripe (void)
{
  uint8_t bytes[STRIPE_BYTES];
  struct store_file *file;
  int64_t result = store_open (world.store, AT ("bank/stripe", 0),
                               O_WRONLY | O_CREAT, NULL, -1, &file, NULL);

  if (result < 0)
    return (int)result;
  memset (bytes, ++generation, sizeof bytes);
  result = store_write (file, bytes, sizeof bytes - one_in (2), STRIPE_START);
  store_close (file);
  return (int)MIN (result, 0);
}

static void
create (void *unused)
{
  require (store_make (world.store, AT ("bank", 0), S_IFDIR, NULL, 0, NULL,
                       NULL) == 0);
  require (put_both () == 0);
}

/* A power cut may have torn it. */
static void
resume (void *unused)
{
  const int result = store_remove (world.store, AT ("bank/stripe", 0));

  require (result == 0 || result == -ENOENT);
  store_remove (world.store, AT ("statement", MEMFIS_RECURSIVE));
}

static void
write_step (void *unused)
{
  attempt (one_in (2) ? put_both () : write_stripe ());
  scheduler_sleep ((int64_t)below (40 * MILLISECOND));
}

static void
check_pair (struct store *store, const char *left, const char *right)
{
  uint8_t bytes[2][600];

  if (attempt (store_get (store, AT (left, 0), bytes[0], 600, NULL)) &&
      attempt (store_get (store, AT (right, 0), bytes[1], 600, NULL)) &&
      !is_uniform (bytes[0], sizeof bytes))
    die ("%s shows half a transaction", left);
}

static void
check_stripe (const char *path)
{
  static uint8_t bytes[STRIPE_START + STRIPE_BYTES];
  const ssize_t length =
      store_get (world.store, AT (path, 0), bytes, sizeof bytes, NULL);

  if (length != -ENOENT && length != 0 && attempt (length) &&
      !is_uniform (bytes + STRIPE_START, STRIPE_BYTES - 1))
    die ("%s shows half a write", path);
}

static void
check_snapshot (void)
{
  int result = store_clone (world.store, AT ("bank", 0),
                            AT ("statement", MEMFIS_SNAPSHOT));

  /* The disk's holder may be too slow to stand still. */
  if (result == -EBUSY || result == -EEXIST || !attempt (result))
    return;
  check_pair (world.store, "statement/left", "statement/right");
  check_stripe ("statement/stripe");
  scheduler_sleep ((int64_t)below (50 * MILLISECOND));
  result = store_remove (world.store, AT ("statement", MEMFIS_RECURSIVE));
  require (result == 0 || world_excuses_delete (result));
}

static void
read_step (void *unused)
{
  if (one_in (4))
    check_snapshot ();
  else
    check_stripe ("bank/stripe");
  scheduler_sleep ((int64_t)below (60 * MILLISECOND));
}

static void
verify (void *unused, struct store *recovered)
{
  uint8_t bytes[2][600];

  require (store_get (recovered, AT ("bank/left", 0), bytes[0], 600, NULL) ==
           600);
  require (store_get (recovered, AT ("bank/right", 0), bytes[1], 600, NULL) ==
           600);
  require (is_uniform (bytes[0], sizeof bytes));
  require (store_stat (recovered, AT ("bank/new", 0), NULL) == -ENOENT);
}

const struct actor bank_writer = {
  .create = create, .resume = resume, .step = write_step, .verify = verify
};
const struct actor bank_reader = { .step = read_step };
