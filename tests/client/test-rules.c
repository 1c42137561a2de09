/* Quotas, eviction and expiry through libmemfis, where the model does not
 * reach: reservations, uploads, the order of use, time, and other users.
 */

#include "tests/client/fixture.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/duration.h"
#include "engine/base/size.h"

#define ANY MEMFIS_NO_LIMIT
#define ANN 1001
#define WRITERS 3

static uint8_t data[8 * MIB];

static void
limit (struct memfis *store, const char *path, uint64_t bytes, uint64_t files,
       uint32_t flags)
{
  const struct memfis_quota quota = { .byte_limit = bytes,
                                      .file_limit = files,
                                      .flags = flags };

  assert_ok (memfis_mkdir (store, path, OPTIONS (.flags = MEMFIS_PARENTS)));
  assert_ok (memfis_set_quota (store, path, &quota, 0));
}

static int
expire (struct memfis *store, const char *path, int64_t after)
{
  return memfis_set_expiry (store, path,
                            &(struct memfis_expiry){ .after = after }, 0);
}

static int
put (struct memfis *store, const char *path, size_t length)
{
  return memfis_put (store, path, data, length,
                     OPTIONS (.flags = MEMFIS_PARENTS), NULL);
}

static struct memfis_use
du (struct memfis *store, const char *path)
{
  struct memfis_use use;

  assert_ok (memfis_du (store, path, &use, 0));
  return use;
}

static bool
exists (struct memfis *store, const char *path)
{
  struct memfis_stat stat;

  return memfis_stat (store, path, MEMFIS_NOFOLLOW, &stat) == 0;
}

static void
backdate (struct memfis *store, const char *path)
{
  assert_ok (memfis_change (
      store, path,
      OPTIONS (.attributes = { .set = MEMFIS_SET_MTIME, .mtime = DAY }), NULL));
}

static const char *
name (const char *prefix, int number)
{
  static char text[64];

  snprintf (text, sizeof text, "%s%d", prefix, number);
  return text;
}

static void
test_reservations_count (void **state)
{
  struct memfis *store = *state;
  int fd;

  limit (store, "q", 4 * MIB, ANY, 0);
  assert_fails (memfis_open (store, "q/a", O_RDWR, 0644, 5 * MIB), EDQUOT);
  assert_false (exists (store, "q/a"));
  fd = memfis_open (store, "q/a", O_RDWR, 0644, 3 * MIB);
  assert_fails (put (store, "q/b", 2 * MIB), EDQUOT);
  assert_fails (memfis_fallocate (store, fd, FALLOC_FL_KEEP_SIZE, 0, 5 * MIB),
                EDQUOT);
  assert_fails (memfis_ftruncate (store, fd, 4 * MIB + 1), EDQUOT);
  assert_fails (memfis_pwrite (store, fd, data, 1, 4 * MIB), EDQUOT);
  assert_ok (memfis_fallocate (store, fd, FALLOC_FL_KEEP_SIZE, 0, 4 * MIB));
  assert_fails (put (store, "q/b", 1), EDQUOT);
  assert_int_equal (memfis_pwrite (store, fd, data, 4 * MIB, 0), 4 * MIB);
  assert_ok (memfis_ftruncate (store, fd, 10));
  assert_int_equal (du (store, "q").bytes, 10);
  assert_int_equal (fixture_counter (store, "quota_refusals"), 6);
}

static void
test_long_write_is_all_or_nothing (void **state)
{
  struct memfis *store = *state;
  struct memfis_stat before, after;
  int fd;

  limit (store, "q", 6 * MIB, ANY, 0);
  assert_ok (put (store, "q/a", 4 * MIB));
  fd = memfis_open_with (store, "q/a", O_RDWR, -1, NULL, &before);
  assert_fails (memfis_pwrite (store, fd, data, 4 * MIB + 1, 2 * MIB), EDQUOT);
  assert_ok (memfis_fstat (store, fd, &after));
  assert_int_equal (after.version, before.version);
  assert_int_equal (memfis_pwrite (store, fd, data, 4 * MIB, 2 * MIB), 4 * MIB);
  assert_int_equal (memfis_pwrite (store, fd, data, 6 * MIB, 0), 6 * MIB);
  assert_int_equal (du (store, "q").held_bytes, 0);
}

static void
test_uploads_count (void **state)
{
  struct memfis *store = *state;
  int fd;

  limit (store, "q", 4 * MIB, ANY, 0);
  fd = memfis_draft (store, "q/a", 3 * MIB, NULL);
  assert_int_equal (du (store, "q").held_bytes, 3 * MIB);
  assert_fails (memfis_draft (store, "q/b", 2 * MIB, NULL), EDQUOT);
  assert_ok (memfis_close (store, fd));

  fd = memfis_draft (store, "q/a", -1, NULL);
  assert_fails (memfis_write (store, fd, data, 5 * MIB), EDQUOT);
  assert_ok (memfis_close (store, fd));

  fd = memfis_draft (store, "elsewhere", -1, NULL);
  assert_ok (memfis_write (store, fd, data, 5 * MIB));
  assert_fails (memfis_publish (store, fd, "q/a", NULL, NULL), EDQUOT);

  assert_ok (put (store, "q/a", 4 * MIB));
  assert_ok (put (store, "q/a", 4 * MIB));
  assert_int_equal (du (store, "q").held_bytes, 0);
}

static void
test_removed_open_files_count (void **state)
{
  struct memfis *store = *state;
  int first, second;

  limit (store, "q", 1000, ANY, 0);
  assert_ok (put (store, "q/deep/a", 600));
  first = memfis_open (store, "q/deep/a", O_RDWR, 0, -1);
  assert_ok (memfis_remove (
      store, "q/deep", OPTIONS (.flags = MEMFIS_RECURSIVE | MEMFIS_FORCE)));
  assert_fails (put (store, "q/a", 600), EDQUOT);
  assert_fails (memfis_pwrite (store, first, data, 1, 1000), EDQUOT);
  assert_ok (memfis_close (store, first));

  /* One replacement of a file that is being read fits, but no pile of them. */
  assert_ok (put (store, "q/a", 1000));
  first = memfis_open (store, "q/a", O_RDWR, 0, -1);
  assert_ok (put (store, "q/a", 1000));
  second = memfis_open (store, "q/a", O_RDWR, 0, -1);
  assert_fails (put (store, "q/a", 1000), EDQUOT);
  assert_ok (memfis_close (store, first));
  assert_ok (memfis_close (store, second));
  assert_ok (put (store, "q/a", 1000));
}

/* Each of these replaces q/a by 1,000 bytes, or leaves as many in it. */

static int
replace_from_outside (struct memfis *store)
{
  assert_ok (put (store, "outside", 1000));
  return memfis_rename (store, "outside", "q/a", NULL);
}

static int
append_and_replace (struct memfis *store)
{
  struct memfis_step steps[] = {
    { .kind = MEMFIS_STEP_APPEND, .path = "q/a", .data = data, .length = 1000 },
    { .kind = MEMFIS_STEP_PUT, .path = "q/a" },
  };

  return memfis_transact (store, steps, 2, NULL);
}

static void
test_replaced_open_files_do_not_pile_up (void **state)
{
  int (*const ways[]) (struct memfis *) = { replace_from_outside,
                                            append_and_replace };
  struct memfis *store = *state;

  limit (store, "q", 1000, ANY, 0);
  for (size_t way = 0; way < 2; way++) {
    int fds[5], count = 0, result = 0;

    assert_ok (put (store, "q/a", 0));
    while (count < 5 && result == 0) {
      fds[count++] = memfis_open (store, "q/a", O_RDWR, 0, -1);
      result = ways[way](store);
    }
    assert_fails (result, EDQUOT);
    assert_in_range (du (store, "q").held_bytes, 1000, 2000);

    /* What adds nothing still fits. */
    assert_ok (memfis_rename (store, "q/a", "q/b", NULL));
    assert_ok (memfis_rename (store, "q/b", "q/a", NULL));
    assert_ok (put (store, "q/a", 0));
    while (count > 0)
      assert_ok (memfis_close (store, fds[--count]));
  }
}

static void
test_parents_beside_the_path_count (void **state)
{
  const struct memfis_options parents = { .flags = MEMFIS_PARENTS };
  struct memfis *store = *state;

  limit (store, "q", ANY, 2, 0);
  assert_ok (put (store, "q/a", 1));
  assert_fails (put (store, "q/b/c/../../../outside", 1), EDQUOT);
  assert_fails (memfis_rename (store, "q/a", "q/b/c/../../a", &parents),
                EDQUOT);
  assert_fails (memfis_open_with (store, "q/b/c/../../a", O_RDWR | O_CREAT, -1,
                                  &parents, NULL),
                EDQUOT);
  assert_int_equal (du (store, "q").files, 1);
  assert_ok (put (store, "q/b/../../outside", 1));
  assert_int_equal (du (store, "q").files, 2);
}

static void
test_large_trees_are_counted_as_they_arrive (void **state)
{
  struct memfis *store = *state;

  for (int i = 0; i < 12000; i++)
    assert_ok (put (store, name (i % 2 ? "tree/odd/" : "tree/", i), 1));
  limit (store, "q", 11999, ANY, 0);
  assert_fails (memfis_rename (store, "tree", "q/tree", NULL), EDQUOT);
  assert_fails (memfis_snapshot (store, "tree", "q/tree", NULL), EDQUOT);
  limit (store, "q", 24000, ANY, 0);
  assert_ok (memfis_snapshot (store, "tree", "q/snapshot", NULL));
  assert_ok (memfis_rename (store, "tree", "q/tree", NULL));
  assert_int_equal (du (store, "q").bytes, 24000);
  assert_int_equal (du (store, "q").files, 24004);

  /* A copy has no rules, and shows none. */
  assert_int_equal (memfis_listxattr (store, "q", NULL, 0, 0), 0);
  assert_ok (
      memfis_clone (store, "q", "copy", OPTIONS (.flags = MEMFIS_RECURSIVE)));
  assert_ok (put (store, "copy/more", 1));
  assert_fails (memfis_removexattr (store, "q", "system.memfis.quota", 0),
                EOPNOTSUPP);
}

/* A client's marks have the kernel's coarse time. */
static void
let_a_tick_pass (void)
{
  const int64_t now = clock_wall ();

  wait_until (clock_wall_coarse () > now);
}

static void
test_least_recently_read_goes_first (void **state)
{
  struct memfis *store = *state;
  uint8_t back[100];
  uint64_t direct;
  int fd = -1;

  limit (store, "c", 1000, ANY, MEMFIS_QUOTA_EVICT);
  for (int i = 0; i < 10; i++) {
    assert_ok (put (store, name ("c/", i), 100));
    if (i == 1)
      fd = memfis_open (store, "c/1", O_RDONLY, 0, -1);
  }
  let_a_tick_pass ();
  direct = fixture_counter (store, "direct_calls");
  assert_ok (memfis_get (store, "c/0", back, sizeof back, 0, NULL));
  assert_int_equal (fixture_counter (store, "direct_calls"), direct + 1);
  assert_ok (put (store, "c/new", 250));
  for (int i = 0; i < 10; i++)
    assert_int_equal (exists (store, name ("c/", i)), i < 2 || i > 4);

  /* What cannot fit evicts nothing. */
  assert_fails (put (store, "c/huge", 901), EDQUOT);
  assert_int_equal (fixture_counter (store, "evicted_files"), 3);
  assert_ok (put (store, "c/huge", 900));
  assert_true (exists (store, "c/1"));
  assert_ok (memfis_close (store, fd));
  limit (store, "c", 0, ANY, MEMFIS_QUOTA_EVICT);
  assert_int_equal (du (store, "c").files, 0);
}

/* With more files than one search lists. */
static void
test_nothing_is_evicted_in_vain (void **state)
{
  struct memfis *store = *state;
  uint64_t direct;
  int fd;

  limit (store, "c", 1000, ANY, MEMFIS_QUOTA_EVICT);
  for (int i = 0; i < 300; i++)
    assert_ok (put (store, name ("c/", i), 1));
  assert_ok (put (store, "c/open", 700));
  direct = fixture_counter (store, "direct_calls");
  fd = memfis_open (store, "c/open", O_RDONLY, 0, -1);
  assert_int_equal (fixture_counter (store, "direct_calls"), direct + 1);
  assert_fails (put (store, "c/new", 301), EDQUOT);
  assert_int_equal (fixture_counter (store, "evicted_files"), 0);
  assert_ok (put (store, "c/new", 300));
  assert_ok (memfis_close (store, fd));
}

static bool
fill_cache (int number)
{
  struct memfis *store = fixture_connect ();
  bool is_well = true;

  for (int i = 0; i < 3000 && is_well; i++) {
    struct memfis_use use;

    is_well =
        put (store, name ("c/", i * WRITERS + number), (size_t)i % 700) >= 0 &&
        memfis_du (store, "c", &use, 0) == 0 && use.bytes <= 100 * KIB &&
        use.files <= 400;
  }
  memfis_disconnect (store);
  return is_well;
}

static void
test_writers_share_a_cache (void **state)
{
  pid_t writers[WRITERS];

  limit (*state, "c", 100 * KIB, 400, MEMFIS_QUOTA_EVICT);
  for (int i = 0; i < WRITERS; i++)
    writers[i] = fixture_fork (fill_cache, i);
  for (int i = 0; i < WRITERS; i++)
    fixture_join (writers[i]);
  assert_int_equal (du (*state, "c").files +
                        fixture_counter (*state, "evicted_files"),
                    WRITERS * 3000);
}

static void
test_expiry (void **state)
{
  struct memfis *store = *state;
  const int64_t start = clock_wall ();
  uint8_t back[10];
  int fd;

  assert_ok (put (store, "t/deep/a", 10));
  assert_ok (memfis_snapshot (store, "t/deep", "t/snapshot", NULL));
  assert_ok (memfis_link (store, "t/deep/a", "outside", NULL));
  fd = memfis_open (store, "t/deep/a", O_RDONLY, 0, -1);
  assert_ok (expire (store, "t", SECOND / 2));
  wait_until (!exists (store, "t/deep/a"));
  assert_true (clock_wall () >= start + SECOND / 2);
  assert_true (exists (store, "t/snapshot/a") && exists (store, "outside") &&
               exists (store, "t/deep"));
  assert_int_equal (memfis_read (store, fd, back, sizeof back), 10);

  /* What falls due while the store is stopped is never seen again. */
  assert_ok (put (store, "t/b", 10));
  memfis_disconnect (store);
  fixture_stop ();
  usleep (SECOND / 2 / MICROSECOND);
  fixture_start (NULL);
  *state = store = fixture_connect ();
  assert_false (exists (store, "t/b"));
}

static bool
fails_with (int result, int code)
{
  return result < 0 && errno == code;
}

static bool
act_as_ann (int unused)
{
  const struct memfis_options roots = { .attributes.set = MEMFIS_SET_UID };
  struct memfis_rule rule;
  struct memfis_use use;
  struct memfis *store;

  if (setgid (ANN) < 0 || setuid (ANN) < 0)
    return false;
  store = fixture_connect ();
  return fails_with (memfis_set_quota (store, "home/ann", NULL, 0), EPERM) &&
         fails_with (memfis_rename (store, "home/ann", "home/other", NULL),
                     EPERM) &&
         fails_with (memfis_remove (store, "home/ann",
                                    OPTIONS (.flags = MEMFIS_RECURSIVE)),
                     EPERM) &&
         fails_with (memfis_put (store, "home/ann/a", data, 1, &roots, NULL),
                     EPERM) &&
         fails_with (memfis_mkdir (store, "home/ann/a", &roots), EPERM) &&
         fails_with (memfis_open_with (store, "home/ann/a", O_RDWR | O_CREAT,
                                       -1, &roots, NULL),
                     EPERM) &&
         fails_with (expire (store, "home", HOUR), EPERM) &&
         fails_with (memfis_set_expiry (store, "home/ann", NULL, 0), EPERM) &&
         memfis_du (store, "/", &use, 0) == 0 &&
         use.flags == MEMFIS_USE_PARTIAL &&
         memfis_rule (store, 0, &rule) == 0 &&
         strcmp (rule.path, "/home/ann") == 0 &&
         memfis_rule (store, rule.next, &rule) == 0 &&
         fails_with (memfis_rule (store, rule.next, &rule), ENOENT) &&
         expire (store, "home/ann/tmp", HOUR) == 0;
}

static void
test_other_users (void **state)
{
  const struct memfis_options anns = {
    .flags = MEMFIS_PARENTS, .attributes = { .set = MEMFIS_SET_UID, .uid = ANN }
  };
  struct memfis *store;

  fixture_start ("--group", "1001", NULL);
  store = fixture_connect ();
  assert_ok (chmod (fixture_path (""), 0755));
  assert_ok (memfis_mkdir (store, "secret", OPTIONS (WITH_MODE (0700))));
  limit (store, "secret/q", 1, 1, 0);
  assert_ok (memfis_mkdir (store, "home", OPTIONS (WITH_MODE (0777))));
  assert_ok (memfis_mkdir (store, "home/ann", &anns));
  assert_ok (memfis_mkdir (store, "home/ann/tmp", &anns));
  assert_ok (put (store, "home/ann/tmp/hers", 1));
  assert_ok (put (store, "home/ann/tmp/roots/file", 1));
  limit (store, "home/ann", MIB, 4, MEMFIS_QUOTA_EVICT);
  assert_ok (expire (store, "home/ann", 36500 * DAY));
  backdate (store, "home/ann/tmp/hers");
  backdate (store, "home/ann/tmp/roots/file");
  fixture_join (fixture_fork (act_as_ann, 0));
  assert_int_equal (fixture_counter (store, "evicted_files"), 0);
  /* Her rule removes only what she could. */
  assert_false (exists (store, "home/ann/tmp/hers"));
  assert_true (exists (store, "home/ann/tmp/roots/file"));
  memfis_disconnect (store);
}

int
main (void)
{
  const struct CMUnitTest tests[] = {
    store_test (test_reservations_count),
    store_test (test_long_write_is_all_or_nothing),
    store_test (test_uploads_count),
    store_test (test_removed_open_files_count),
    store_test (test_replaced_open_files_do_not_pile_up),
    store_test (test_parents_beside_the_path_count),
    store_test (test_large_trees_are_counted_as_they_arrive),
    store_test (test_least_recently_read_goes_first),
    store_test (test_nothing_is_evicted_in_vain),
    store_test (test_writers_share_a_cache),
    store_test (test_expiry),
  };
  const struct CMUnitTest as_root[] = { bare_test (test_other_users) };
  const int failures =
      geteuid () == 0 ? cmocka_run_group_tests (as_root, NULL, NULL) : 0;

  return failures + cmocka_run_group_tests (tests, NULL, NULL);
}
