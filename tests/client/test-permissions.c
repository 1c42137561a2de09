/* Permissions follow the peer's credentials.  Only root can be someone else,
 * so for other users this checks only what they can see of themselves.
 */

#include "tests/client/fixture.h"

#include <fcntl.h>
#include <grp.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/client/lease.h"

#define GUEST 54321
#define DOOR_GROUP 54000
#define TEAM_GROUP 54001

static int64_t owners_lease;

static void
become_guest (size_t group_count)
{
  const gid_t groups[] = { DOOR_GROUP, TEAM_GROUP };

  assert_ok (setgroups (group_count, groups));
  assert_ok (setgid (GUEST));
  assert_ok (setuid (GUEST));
}

static bool
is_kept_out (int group_count)
{
  become_guest ((size_t)group_count);
  assert_null (memfis_connect (fixture_run_dir));
  return errno == EACCES;
}

static bool
uses_files_as_guest (int group_count)
{
  struct memfis_step step = { .kind = MEMFIS_STEP_UNLINK, .path = "public" };
  struct memfis_entry entry;
  struct memfis_stat stat;
  struct memfis *store;
  char text[16];

  become_guest ((size_t)group_count);
  store = fixture_connect ();
  fixture_assert_holds (store, "public", "text");
  assert_int_equal (memfis_get (store, "team", text, 16, 0, NULL),
                    group_count == 2 ? 4 : -1);
  assert_int_equal (memfis_access (store, "team", R_OK, 0),
                    group_count == 2 ? 0 : -1);

  assert_fails (memfis_get (store, "private", text, 16, 0, NULL), EACCES);
  assert_fails (memfis_clone (store, "private", "drop/copy", NULL), EACCES);
  assert_fails (memfis_getxattr (store, "private", "user.x", text, 16, 0),
                EACCES);
  assert_fails (memfis_stat (store, "closed/inside", 0, NULL), EACCES);
  assert_fails (memfis_list (store, "closed", NULL, &entry, 1, 0), EACCES);
  assert_fails (memfis_open (store, "public", O_WRONLY, 0, -1), EACCES);
  assert_fails (memfis_append (store, "public", "x", 1, NULL), EACCES);
  assert_fails (memfis_put (store, "new", "x", 1, NULL, NULL), EACCES);
  assert_fails (memfis_draft (store, "new", -1, NULL), EACCES);
  assert_fails (memfis_rename (store, "public", "drop/moved", NULL), EACCES);
  assert_fails (memfis_transact (store, &step, 1, NULL), EACCES);
  assert_fails (
      memfis_change (store, "public", OPTIONS (WITH_MODE (0666)), NULL), EPERM);
  assert_fails (memfis_unlink (store, "drop/owners"), EPERM);
  assert_fails (memfis_put (store, "drop/owners", "x", 1, NULL, NULL), EPERM);

  assert_ok (memfis_put (store, "drop/mine", "x", 1, NULL, &stat));
  assert_int_equal (stat.uid, GUEST);
  assert_int_equal (stat.gid, GUEST);
  assert_fails (memfis_change (store, "drop/mine",
                               OPTIONS (.attributes.set = MEMFIS_SET_UID),
                               NULL),
                EPERM);

  /* It could not be removed again from this sticky folder. */
  assert_fails (memfis_clone (store, "public", "drop/snapshot",
                              OPTIONS (.flags = MEMFIS_SNAPSHOT)),
                EPERM);
  assert_ok (memfis_clone (store, "drop/mine", "drop/snapshot",
                           OPTIONS (.flags = MEMFIS_SNAPSHOT)));
  assert_ok (memfis_remove (store, "drop/snapshot",
                            OPTIONS (.flags = MEMFIS_RECURSIVE)));
  return true;
}

static bool
cannot_administer (int group_count)
{
  const struct lease_user root = { 0 }, self_in_wheel = { .uid = GUEST };
  struct memfis_scrub scrub = { 0 };
  struct memfis *store;

  become_guest ((size_t)group_count);
  store = fixture_connect ();
  assert_fails (memfis_stop (store), EPERM);
  assert_fails (memfis_grow (store, UINT64_C (1) << 31), EPERM);
  assert_fails (memfis_scrub (store, &scrub), EPERM);
  assert_fails (memfis_checkpoint (store), EPERM);
  assert_fails (memfis_drop_cache (store), EPERM);
  assert_fails (memfis_reload (store), EPERM);

  assert_fails (lease_open (store, "private", &root, false, "", NULL), EPERM);
  assert_fails (lease_open (store, "private", &self_in_wheel, false, "", NULL),
                EACCES);
  assert_fails (lease_open (store, "drop/mine", NULL, true, "", NULL), EPERM);
  assert_ok (lease_open (store, "public", NULL, false, "", NULL));
  assert_fails (lease_wait (store, owners_lease, 0), EBADF);
  assert_fails (lease_yield (store, owners_lease), EBADF);
  return true;
}

static void
make_file (struct memfis *store, const char *path, uint32_t mode, uint32_t gid)
{
  assert_ok (memfis_put (
      store, path, "text", 4,
      OPTIONS (.attributes = { .set = MEMFIS_SET_MODE | MEMFIS_SET_GID,
                               .mode = mode,
                               .gid = gid }),
      NULL));
}

static void
test_guests_of_a_group (void **state)
{
  const struct lease_user guest = { GUEST, GUEST, (uint32_t[]){ TEAM_GROUP },
                                    1 };
  struct memfis_stat stat;
  struct memfis *store;
  char group[16];

  sprintf (group, "%d", DOOR_GROUP);
  fixture_start ("--group", group, NULL);
  store = *state = fixture_connect ();
  assert_ok (memfis_mkdir (store, "drop", OPTIONS (WITH_MODE (01777))));
  assert_ok (memfis_mkdir (store, "closed", OPTIONS (WITH_MODE (0700))));
  make_file (store, "public", 0644, 0);
  make_file (store, "private", 0640, 0);
  make_file (store, "team", 0640, TEAM_GROUP);
  make_file (store, "drop/owners", 0666, 0);

  fixture_join (fixture_fork (is_kept_out, 0));
  fixture_join (fixture_fork (uses_files_as_guest, 1));
  fixture_join (fixture_fork (uses_files_as_guest, 2));

  assert_fails (lease_open (store, "private", &guest, false, "", NULL), EACCES);
  assert_fails (lease_open (store, "team", &guest, true, "", NULL), EACCES);
  assert_ok (owners_lease =
                 lease_open (store, "team", &guest, false, "", NULL));
  fixture_join (fixture_fork (cannot_administer, 1));

  make_file (store, "set-id", 06777, 0);
  assert_ok (lease_open (store, "set-id", &guest, true, "", NULL));
  assert_ok (memfis_stat (store, "set-id", 0, &stat));
  assert_int_equal (stat.mode & ALLPERMS, 0777);
}

static void
test_private_by_default (void **state)
{
  struct memfis_stat made;
  struct stat socket;

  assert_ok (memfis_put (*state, "mine", "", 0, NULL, &made));
  assert_int_equal (made.uid, geteuid ());
  assert_int_equal (made.gid, getegid ());
  assert_ok (stat (fixture_path ("run/control.sock"), &socket));
  assert_int_equal (socket.st_mode & 077, 0);
  if (geteuid () == 0)
    fixture_join (fixture_fork (is_kept_out, 2));
}

int
main (void)
{
  const struct CMUnitTest as_root[] = { bare_test (test_guests_of_a_group) };
  const struct CMUnitTest as_anyone[] = { store_test (
      test_private_by_default) };
  int failures =
      geteuid () == 0 ? cmocka_run_group_tests (as_root, NULL, NULL) : 0;

  return failures + cmocka_run_group_tests (as_anyone, NULL, NULL);
}
