/* The table's RAM is a limit like any other, and long work leaves it whole. */

#include "tests/client/fixture.h"

#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>

#include "engine/base/size.h"

static struct memfis_usage
usage_of (struct memfis *store)
{
  struct memfis_usage usage;

  assert_ok (memfis_usage (store, &usage));
  return usage;
}

static void
queue_files (struct memfis *store, unsigned first, unsigned end)
{
  char path[64];

  for (unsigned i = first; i < end; i++) {
    snprintf (path, sizeof path, "data/%u/%08x.jpg", i / 500, i * 2654435761U);
    assert_ok (memfis_put (memfis_pipeline (store), path, "", 0,
                           OPTIONS (.flags = MEMFIS_PARENTS), NULL));
  }
}

static void
fill_up (struct memfis *store)
{
  for (unsigned first = 0; memfis_drain (store) == 0; first += 1000)
    queue_files (store, first, first + 1000);
  assert_int_equal (errno, ENOSPC);
  assert_non_null (strstr (memfis_error (store), "RAM"));
}

static void
test_past_the_limit_reads_and_deletes_go_on (void **state)
{
  struct memfis_usage before, full;
  struct memfis *store;

  fixture_start ("--max-memory", "2M", NULL);
  store = fixture_connect ();
  put_text (store, "first", "text");
  before = usage_of (store);
  fill_up (store);
  full = usage_of (store);
  assert_int_equal (full.memory_limit, 2 * MIB);
  assert_in_range (full.memory_bytes, 2 * MIB - 4 * KIB, 2 * MIB + 4 * KIB);
  assert_in_range (before.free_files, full.files * 2 / 3, full.files * 3 / 2);
  assert_true (full.free_files < 10);
  assert_fails (
      memfis_setxattr (store, "first", "user.x", &full, sizeof full, 0, 0),
      ENOSPC);
  assert_fails (memfis_snapshot (store, "data/0", "copy", NULL), ENOSPC);
  assert_int_equal (usage_of (store).files, full.files);
  memfis_disconnect (store);

  fixture_stop ();
  fixture_start ("--max-memory", "1M", NULL);
  *state = store = fixture_connect ();
  assert_int_equal (usage_of (store).files, full.files);
  assert_int_equal (usage_of (store).free_files, 0);
  assert_fails (memfis_mkdir (store, "new", NULL), ENOSPC);
  fixture_assert_holds (store, "first", "text");
  assert_ok (
      memfis_remove (store, "data", OPTIONS (.flags = MEMFIS_RECURSIVE)));
  assert_int_equal (usage_of (store).memory_bytes, before.memory_bytes);
  put_text (store, "new", "text");
}

static void
test_ids_are_used_again (void **state)
{
  struct memfis *store = *state, *queue = memfis_pipeline (store);
  struct memfis_stat first, stat;

  assert_ok (memfis_put (store, "file", "", 0, NULL, &first));
  for (int i = 0; i < 100; i++) {
    memfis_draft (queue, "draft", -1, NULL);
    memfis_close (queue, MEMFIS_LAST_FD);
  }
  assert_ok (memfis_drain (store));
  wait_until (memfis_put (store, "file", "", 0, NULL, &stat) == 1 &&
              stat.id <= first.id + 100);
}

static bool
takes_snapshot (int unused)
{
  return memfis_snapshot (fixture_connect (), "data", "copy", NULL) == 0;
}

static void
test_a_crash_leaves_a_snapshot_whole_or_absent (void **state)
{
  struct memfis *store = *state;
  uint64_t files;
  pid_t child;

  for (unsigned first = 0; first < 200000; first += 10000) {
    queue_files (store, first, first + 10000);
    assert_ok (memfis_drain (store));
  }
  files = usage_of (store).files;
  child = fixture_fork (takes_snapshot, 0);
  wait_until (usage_of (store).files > files);
  assert_ok (memfis_sync (store));
  fixture_kill ();
  waitpid (child, NULL, 0);
  memfis_disconnect (store);

  fixture_start (NULL);
  *state = store = fixture_connect ();
  assert_int_equal (usage_of (store).files,
                    memfis_stat (store, "copy", 0, NULL) == 0 ? 2 * files
                                                              : files);
}

int
main (void)
{
  const struct CMUnitTest tests[] = {
    bare_test (test_past_the_limit_reads_and_deletes_go_on),
    store_test (test_ids_are_used_again),
    store_test (test_a_crash_leaves_a_snapshot_whole_or_absent),
  };

  return cmocka_run_group_tests (tests, NULL, NULL);
}
