/* Whichever way a name comes into a folder with a default access control list,
 * it never shows without the list.  A whiteout comes with its rename.
 */

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "engine/base/array.h"
#include "engine/shared/acl.h"
#include "tests/sim/world.h"

/* user::rwx, user:7:r--, group::---, mask::rwx, other::--- */
static const uint32_t list[] = { 2,   0x70001, ~0U, 0x40002, 7,  0x00004,
                                 ~0U, 0x70010, ~0U, 0x00020, ~0U };
static const char *const names[] = { "estate/put", "estate/made",
                                     "estate/linked", "estate/deep/er",
                                     "estate/moved" };

static void
create (void *unused)
{
  require (store_make (world.store, AT ("estate", 0), S_IFDIR, NULL, 0, NULL,
                       NULL) == 0);
  require (store_set_xattr (world.store, AT ("estate", 0), ACL_DEFAULT_XATTR,
                            list, sizeof list, 0) == 0);
}

static void
link_nameless (void)
{
  struct store_file *file;
  struct memfis_stat stat;

  if (!attempt (store_open (world.store, AT ("estate", 0), O_TMPFILE | O_RDWR,
                            NULL, -1, &file, &stat)))
    return;
  if (attempt (store_write (file, "whole", 5, 0))) {
    const struct store_at from = { .user = &superuser,
                                   .base = stat.id,
                                   .path = "" };

    scheduler_sleep ((int64_t)below (20 * MILLISECOND));
    attempt (store_link (world.store, &from, AT ("estate/linked", 0), NULL));
  }
  store_close (file);
}

static void
white_out (void)
{
  if (attempt (
          store_put (world.store, AT ("estate/hidden", 0), NULL, "x", 1, NULL)))
    attempt (store_rename (world.store, AT ("estate/hidden", 0),
                           AT ("estate/moved", STORE_WHITEOUT)));
}

static void
step (void *unused)
{
  const uint64_t which = below (5);
  const int removal =
      store_remove (world.store, AT (names[which], MEMFIS_RECURSIVE));

  if (removal != -ENOENT && !attempt (removal))
    return;
  if (which == 1)
    attempt (store_make (world.store, AT (names[1], 0), S_IFDIR, NULL, 0, NULL,
                         NULL));
  else if (which == 2)
    link_nameless ();
  else if (which == 4)
    white_out ();
  else
    attempt (store_put (world.store, AT (names[which], MEMFIS_PARENTS), NULL,
                        "x", 1, NULL));
  scheduler_sleep ((int64_t)below (150 * MILLISECOND));
}

static void
verify (void *unused, struct store *recovered)
{
  uint32_t found[ARRAY_LENGTH (list)];
  struct memfis_stat stat;

  for (size_t i = 0; i < ARRAY_LENGTH (names); i++) {
    const ssize_t length = store_get_xattr (
        recovered, AT (names[i], 0), ACL_ACCESS_XATTR, found, sizeof found);

    if (length != -ENOENT && (length != sizeof list || found[4] != 7))
      die ("%s lacks its access control list", names[i]);
  }
  require (store_stat (recovered, AT ("estate/linked", 0), &stat) == -ENOENT ||
           (stat.size == 5 && stat.links == 1));
  require (store_stat (recovered, AT ("estate/moved", 0), NULL) == -ENOENT ||
           (store_stat (recovered, AT ("estate/hidden", 0), &stat) == 0 &&
            S_ISCHR (stat.mode)));
}

const struct actor heir = { .create = create, .step = step, .verify = verify };
