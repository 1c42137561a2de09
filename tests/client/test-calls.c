/* The contracts of memfis.h, over both transports. */

#include "tests/client/fixture.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>

#include "engine/base/size.h"

#define LARGE (20 * MIB)

static uint8_t written[LARGE], found[LARGE];

static void
test_five_calls (void **state)
{
  struct memfis *store = *state;
  int fd = memfis_open (store, "/five", O_WRONLY, 0640, 11);
  struct memfis_stat stat;

  assert_ok (fd);
  assert_int_equal (memfis_write (store, fd, "hello ", 6), 6);
  assert_int_equal (memfis_write (store, fd, "world", 5), 5);
  assert_fails (memfis_read (store, fd, found, 1), EBADF);
  assert_fails (memfis_unlink (store, "five"), EBUSY);
  assert_ok (memfis_fsync (store, fd));
  assert_ok (memfis_fstat (store, fd, &stat));
  assert_int_equal (stat.mode, S_IFREG | 0640);
  assert_ok (memfis_close (store, fd));
  assert_fails (memfis_close (store, fd), EBADF);

  assert_fails (memfis_open (store, "five", O_WRONLY, 0644, 1), EEXIST);
  assert_fails (memfis_open (store, "six", O_RDONLY, 0, -1), ENOENT);
  assert_fails (memfis_open (store, "six", O_WRONLY, 0644, 2 * GIB), ENOSPC);
  assert_ok (fd = memfis_open (store, "five", O_RDONLY, 0, -1));
  assert_int_equal (memfis_read (store, fd, found, LARGE), 11);
  assert_memory_equal (found, "hello world", 11);
  assert_int_equal (memfis_read (store, fd, found, 1), 0);
  assert_ok (memfis_close (store, fd));
  assert_ok (memfis_unlink (store, "five"));
  assert_fails (memfis_unlink (store, "five"), ENOENT);
}

static void
test_put_and_get_of_any_size (void **state)
{
  static const size_t sizes[] = { 0,   1,       32 * KIB, 32 * KIB + 1, MIB - 1,
                                  MIB, MIB + 1, 2 * MIB,  LARGE };
  struct memfis *store = *state;
  struct memfis_stat stat;

  for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
    size_t size = sizes[i];

    fixture_fill (written, size, i);
    assert_int_equal (
        memfis_put (store, "in/depth", written, size,
                    OPTIONS (.flags = MEMFIS_PARENTS, WITH_MODE (0600)), &stat),
        i > 0);
    assert_int_equal (stat.size, size);
    assert_int_equal (stat.mode, S_IFREG | 0600);
    assert_int_equal (memfis_get (store, "in/depth", found, size, 0, NULL),
                      size);
    assert_int_equal (memcmp (found, written, size), 0);
    if (size > 0) {
      stat.size = 0;
      assert_fails (memfis_get (store, "in/depth", found, size - 1, 0, &stat),
                    EOVERFLOW);
      assert_int_equal (stat.size, size);
    }
  }
  assert_fails (memfis_put (store, "no/folder", written, LARGE, NULL, NULL),
                ENOENT);
  assert_fails (memfis_put (store, "in/depth", written, LARGE,
                            OPTIONS (.if_version = MEMFIS_IF_ABSENT), NULL),
                ECANCELED);
}

static void
test_draft_is_whole_or_absent (void **state)
{
  struct memfis *store = *state;
  int fd;

  put_text (store, "draft", "old");
  assert_ok (fd = memfis_draft (store, "draft", -1, NULL));
  assert_ok (memfis_write (store, fd, "discarded", 9));
  assert_ok (memfis_close (store, fd));

  assert_ok (fd = memfis_draft (store, "draft", -1, NULL));
  assert_ok (memfis_write (store, fd, "spoilt", 6));
  assert_fails (memfis_pwrite (store, fd, "x", 1, -5), EINVAL);
  assert_fails (memfis_publish (store, fd, "draft", NULL, NULL), EINVAL);
  assert_fails (memfis_close (store, fd), EBADF);

  assert_ok (fd = memfis_draft (store, "draft", 3, NULL));
  assert_ok (memfis_write (store, fd, "new", 3));
  fixture_assert_holds (store, "draft", "old");
  assert_int_equal (memfis_publish (store, fd, "draft", NULL, NULL), 1);
  fixture_assert_holds (store, "draft", "new");
}

static void
test_pipeline_keeps_order (void **state)
{
  struct memfis *store = *state, *queue = memfis_pipeline (store);
  char text[8] = "first";

  assert_ok (memfis_put (queue, "order", text, 5, NULL, NULL));
  strcpy (text, "reused");
  assert_ok (memfis_open (queue, "order", O_RDONLY, 0, -1));
  assert_ok (memfis_read (queue, MEMFIS_LAST_FD, found, 100));
  assert_ok (memfis_open (queue, "missing", O_RDONLY, 0, -1));
  assert_ok (memfis_close (queue, MEMFIS_LAST_FD));
  assert_ok (memfis_append (queue, "order", "+", 1, NULL));
  fixture_assert_holds (store, "order", "first+");

  assert_int_equal (memfis_pending (store), 6);
  assert_int_equal (memfis_result (store), 0);
  assert_ok (memfis_close (store, (int)memfis_result (store)));
  assert_int_equal (memfis_result (store), 5);
  assert_memory_equal (found, "first", 5);
  assert_fails (memfis_drain (store), ENOENT);
  assert_fails (memfis_result (store), ENOMSG);
}

/* Both lanes fill many times over before the first result is collected. */
static void
test_pipeline_cannot_deadlock (void **state)
{
  struct memfis *store = *state, *queue = memfis_pipeline (store);

  fixture_fill (written, 300 * KIB, 7);
  for (int i = 0; i < 60; i++) {
    assert_ok (memfis_put (queue, "both", written, 300 * KIB, NULL, NULL));
    assert_ok (
        memfis_get (queue, "both", found + i * 300 * KIB, 300 * KIB, 0, NULL));
  }
  while (memfis_pending (store) < MEMFIS_QUEUE_MAX)
    assert_ok (memfis_stat (queue, "both", 0, NULL));
  assert_fails (memfis_sync (queue), ENOBUFS);
  assert_ok (memfis_sync (store));
  assert_ok (memfis_drain (store));
  for (int i = 0; i < 60; i++)
    assert_int_equal (memcmp (found + i * 300 * KIB, written, 300 * KIB), 0);
}

static void
test_flush_and_disconnect_send_the_queue (void **state)
{
  struct memfis *store = *state, *other = fixture_connect ();
  struct memfis *queue = memfis_pipeline (other);

  assert_ok (memfis_put (queue, "flushed", written, MIB, NULL, NULL));
  memfis_flush (other);
  wait_until (memfis_stat (store, "flushed", 0, NULL) == 0);

  assert_ok (memfis_put (queue, "last", "new", 3, NULL, NULL));
  assert_ok (memfis_open (queue, "last", O_RDONLY, 0, -1));
  memfis_disconnect (other);
  fixture_assert_holds (store, "last", "new");
  assert_ok (memfis_unlink (store, "last"));
}

static void
test_cold_pipelined_reads (void **state)
{
  struct memfis *store = *state, *queue = memfis_pipeline (store);
  char path[16];

  fixture_fill (written, 300 * 4 * KIB, 9);
  for (int i = 0; i < 300; i++) {
    sprintf (path, "cold%d", i);
    assert_ok (
        memfis_put (queue, path, written + i * 4 * KIB, 4 * KIB, NULL, NULL));
  }
  assert_ok (memfis_drop_cache (queue));
  for (int i = 0; i < 300; i++) {
    int file = i * 131 % 300;

    sprintf (path, "cold%d", file);
    if (i % 3 != 0)
      assert_ok (
          memfis_get (queue, path, found + file * 4 * KIB, 4 * KIB, 0, NULL));
    else {
      assert_ok (memfis_open (queue, path, O_RDONLY, 0, -1));
      assert_ok (
          memfis_read (queue, MEMFIS_LAST_FD, found + file * 4 * KIB, 4 * KIB));
      assert_ok (memfis_close (queue, MEMFIS_LAST_FD));
    }
  }
  assert_ok (memfis_drain (store));
  assert_int_equal (memcmp (found, written, 300 * 4 * KIB), 0);
}

static void
test_atomic_limits (void **state)
{
  static struct memfis_step steps[MEMFIS_TRANSACTION_MAX + 1];
  struct memfis *store = *state;
  struct memfis_stat stat;
  size_t failed_step = 9;
  int fd;

  assert_int_equal (
      memfis_append (store, "log", written, MEMFIS_ATOMIC_MAX, NULL), 0);
  assert_fails (
      memfis_append (store, "log", written, MEMFIS_ATOMIC_MAX + 1, NULL),
      E2BIG);
  assert_ok (fd = memfis_open (store, "log", O_WRONLY | O_APPEND, 0, -1));
  assert_fails (memfis_write (store, fd, written, MEMFIS_ATOMIC_MAX + 1),
                E2BIG);
  assert_ok (memfis_close (store, fd));

  for (size_t i = 0; i <= MEMFIS_TRANSACTION_MAX; i++)
    steps[i] = (struct memfis_step){
      .kind = MEMFIS_STEP_APPEND, .path = "log", .data = "x", .length = 1
    };
  assert_fails (
      memfis_transact (store, steps, MEMFIS_TRANSACTION_MAX + 1, NULL), E2BIG);
  steps[5].if_version = MEMFIS_IF_ABSENT;
  assert_fails (memfis_transact (store, steps, 8, &failed_step), ECANCELED);
  assert_int_equal (failed_step, 5);
  steps[5].if_version = MEMFIS_IF_ANY;
  assert_ok (memfis_transact (store, steps, MEMFIS_TRANSACTION_MAX, NULL));
  assert_int_equal (steps[1000].offset, MEMFIS_ATOMIC_MAX + 1000);
  assert_ok (memfis_stat (store, "log", 0, &stat));
  assert_int_equal (stat.size, MEMFIS_ATOMIC_MAX + MEMFIS_TRANSACTION_MAX);
}

static void
test_bad_arguments (void **state)
{
  static char long_path[70000];
  struct memfis *store = *state;
  char target[4];

  memset (long_path, 'n', MEMFIS_NAME_MAX + 1);
  assert_fails (memfis_put (store, long_path, "", 0, NULL, NULL), ENAMETOOLONG);
  memset (long_path, '/', sizeof long_path - 1);
  assert_fails (memfis_stat (store, long_path, 0, NULL), ENAMETOOLONG);
  assert_string_equal (memfis_error (store), strerror (ENAMETOOLONG));
  memset (long_path, 0, sizeof long_path);
  assert_fails (
      memfis_remove (store, NULL, OPTIONS (.flags = MEMFIS_RECURSIVE)), EINVAL);
  assert_fails (memfis_stat (store, "/", 0x20000, NULL), EINVAL);
  assert_fails (
      memfis_change (store, "/", OPTIONS (.attributes.set = 0x100), NULL),
      EINVAL);
  assert_fails (memfis_open (store, "size", O_RDWR, 0, -2), EINVAL);
  assert_fails (memfis_read (store, 12345, found, 1), EBADF);
  assert_fails (memfis_write (store, -1, written, 3 * MIB), EBADF);
  assert_fails (memfis_mknod (store, "node", 0777, 0, NULL), EINVAL);
  assert_fails (memfis_setxattr (store, "/", "user.x", written, MIB, 0, 0),
                E2BIG);

  assert_ok (memfis_symlink (store, "four", "link", NULL));
  assert_fails (memfis_readlink (store, "link", target, 4, 0), ERANGE);
  assert_ok (memfis_setxattr (store, "/", "user.x", "12345", 5, 0, 0));
  assert_int_equal (memfis_getxattr (store, "/", "user.x", NULL, 0, 0), 5);
  assert_fails (memfis_getxattr (store, "/", "user.x", target, 4, 0), ERANGE);
}

static void
test_reports (void **state)
{
  struct memfis *store = *state;
  struct memfis_extent extents[8];
  struct memfis_zone zones[4096];
  struct memfis_usage usage;
  struct memfis_info info;
  uint64_t length = 0;
  ssize_t count;

  assert_ok (memfis_put (store, "mapped", written, 2 * MIB + 5, NULL, NULL));
  assert_ok (count = memfis_extents (store, "mapped", 0, extents, 8, 0));
  for (ssize_t i = 0; i < count; i++) {
    assert_int_equal (extents[i].offset, length);
    length += extents[i].length;
  }
  assert_int_equal (length, 2 * MIB + 5);

  assert_ok (memfis_info (store, &info));
  assert_int_equal (info.pid, fixture_pid);
  assert_int_equal (info.health, 0);
  assert_string_equal (memfis_run_dir (store), fixture_run_dir);
  assert_ok (memfis_usage (store, &usage));
  assert_int_equal (memfis_zones (store, 0, zones, 4096), usage.zones);
  assert_int_equal (memfis_zones (store, usage.zones, zones, 4096), 0);
  assert_true (fixture_counter (store, "cache_hits") > 0);

  assert_fails (memfis_grow (store, MIB), EINVAL);
  assert_string_not_equal (memfis_error (store), strerror (EINVAL));
}

static void
test_stop_releases_the_volume (void **state)
{
  struct memfis *store = *state, *other = fixture_connect ();

  assert_ok (memfis_open (other, "kept", O_WRONLY | O_CREAT, 0644, -1));
  assert_ok (memfis_write (other, MEMFIS_LAST_FD, "text", 4));
  assert_ok (memfis_stop (store));
  assert_null (memfis_connect (fixture_run_dir));
  assert_non_null (strstr (memfis_error (NULL), "not running"));
  assert_int_equal (fixture_wait (), 0);

  assert_ok (memfis_sync (memfis_pipeline (other)));
  assert_fails (memfis_result (other), ENOTCONN);
  assert_fails (memfis_put (other, "late", written, LARGE, NULL, NULL),
                ENOTCONN);
  memfis_disconnect (other);

  fixture_start (NULL);
  other = fixture_connect ();
  fixture_assert_holds (other, "kept", "text");
  memfis_disconnect (other);
}

int
main (void)
{
  const struct CMUnitTest tests[] = {
    cmocka_unit_test (test_five_calls),
    cmocka_unit_test (test_put_and_get_of_any_size),
    cmocka_unit_test (test_draft_is_whole_or_absent),
    cmocka_unit_test (test_pipeline_keeps_order),
    cmocka_unit_test (test_pipeline_cannot_deadlock),
    cmocka_unit_test (test_flush_and_disconnect_send_the_queue),
    cmocka_unit_test (test_cold_pipelined_reads),
    cmocka_unit_test (test_atomic_limits),
    cmocka_unit_test (test_bad_arguments),
    cmocka_unit_test (test_reports),
    cmocka_unit_test (test_stop_releases_the_volume),
  };
  int failures;

  fixture_use_rings (true);
  failures = cmocka_run_group_tests_name ("rings", tests, fixture_set_up,
                                          fixture_reset);
  fixture_use_rings (false);
  return failures + cmocka_run_group_tests_name ("socket", tests,
                                                 fixture_set_up, fixture_reset);
}
