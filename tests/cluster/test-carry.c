/* Moves between shards, while others rename the folders above them. */

#include "tests/cluster/world.h"

#include <sys/stat.h>

#include "engine/store/carry.h"

__typeof__ (store_get) __real_store_get, __wrap_store_get;

static const atomic_bool never;
/* It runs before the next read of a file, and again after it. */
static void (*_Atomic trouble) (void);

ssize_t
__wrap_store_get (struct store *store, const struct store_at *at, void *buffer,
                  size_t size, struct memfis_stat *stat)
{
  void (*taken) (void) = atomic_exchange (&trouble, NULL);
  ssize_t result;

  if (taken != NULL)
    taken ();
  result = __real_store_get (store, at, buffer, size, stat);
  if (taken != NULL)
    taken ();
  return result;
}

static void
put (const char *path, const char *text)
{
  assert_int_equal (store_put (nodes[0], AT (path, MEMFIS_PARENTS), NULL, text,
                               strlen (text), NULL),
                    0);
}

static void
assert_holds (const char *path, const char *wanted)
{
  char bytes[16] = "";

  assert_int_equal (store_get (nodes[2], AT (path, 0), bytes, 15, NULL),
                    strlen (wanted));
  assert_string_equal (bytes, wanted);
}

static void
start (void)
{
  world_start (20 * SECOND, DURABILITY_ASYNC);
  world_add ("far", 1, 1);
  put ("blue/tree/file", "blue");
}

static void
swap_folders (void)
{
  assert_int_equal (
      store_rename (nodes[1], AT ("blue", 0), AT ("green", MEMFIS_EXCHANGE)),
      0);
}

static void
assert_source_outlasts_swap (const char *source)
{
  trouble = swap_folders;
  assert_int_equal (
      store_move (nodes[0], AT (source, 0), AT ("far/moved", 0), &never),
      -EBUSY);
  assert_holds ("blue/tree/file", "blue");
}

static void
test_file_is_away_for_a_moment (void **state)
{
  start ();
  put ("green/other", "");
  assert_source_outlasts_swap ("blue/tree");
}

static void
test_another_stands_in_within_a_tree (void **state)
{
  start ();
  put ("green/tree/file", "green");
  assert_source_outlasts_swap ("blue/tree");
}

static void
test_another_stands_in_for_a_file (void **state)
{
  start ();
  put ("green/tree/file", "green");
  assert_source_outlasts_swap ("blue/tree/file");
}

static void
test_sticky_folder_within_a_tree (void **state)
{
  const struct store_user user = { .uid = 7, .gid = 7 };
  const char *const folders[] = { "far", "blue", "blue/tree" };
  struct memfis_attributes mode = { .set = MEMFIS_SET_MODE,
                                    .mode = ACCESSPERMS };

  start ();
  for (size_t i = 0; i < 3; i++) {
    mode.mode |= i == 2 ? S_ISVTX : 0;
    assert_int_equal (store_change (nodes[0], AT (folders[i], 0), &mode, NULL),
                      0);
  }
  assert_int_equal (store_move (nodes[0], AS (&user, "blue/tree", 0),
                                AS (&user, "far/moved", 0), &never),
                    -EPERM);
  assert_int_equal (store_stat (nodes[0], AT ("far/moved", 0), NULL), -ENOENT);
  assert_holds ("blue/tree/file", "blue");
}

int
main (void)
{
#define TEST(name) cmocka_unit_test_teardown (name, world_stop)
  const struct CMUnitTest tests[] = {
    TEST (test_file_is_away_for_a_moment),
    TEST (test_another_stands_in_within_a_tree),
    TEST (test_another_stands_in_for_a_file),
    TEST (test_sticky_folder_within_a_tree),
  };

  return cmocka_run_group_tests (tests, NULL, NULL);
}
