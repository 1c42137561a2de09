/* Block choosing, and the owner of every block. */

#include "tests/engine/check.h"

#include "engine/space/space.h"

#define VOLUME_BYTES (64 * MIB)

static int
set_up (void **state)
{
  static struct space space;
  struct geometry geometry;

  *state = &space;
  geometry_plan (&geometry, profile_get (PROFILE_DEFAULT), NULL, VOLUME_BYTES,
                 NULL);
  return space_init (&space, &geometry);
}

static int
tear_down (void **state)
{
  space_destroy (*state);
  return 0;
}

static struct run
take (struct space *space, uint32_t bytes)
{
  struct run run;

  assert_int_equal (space_allocate (space, bytes, 0, &run), 0);
  return run;
}

static void
one_run_with_little_waste (void **state)
{
  const struct run first = take (*state, 1000);

  assert_int_equal (first.capacity, KIB);
  assert_int_equal (take (*state, 1000).address, first.address + KIB);
  assert_int_equal (take (*state, 4096).size_class, 1);
  assert_int_equal (take (*state, 125 * KIB).capacity, 130 * KIB);
  assert_int_equal (take (*state, 1000000).capacity, 1000 * KIB);
  assert_int_equal (take (*state, MIB).size_class, 4);
}

static void
a_shared_run_is_freed_by_its_last_owner (void **state)
{
  struct space *space = *state;
  const uint32_t zones = space->free_zones;
  const struct run run = take (space, 8192);
  struct run overlapping = run;

  overlapping.address += 4096;
  assert_int_equal (space_claim (space, run), -EEXIST);
  assert_int_equal (space_share (space, overlapping, 1), -EEXIST);
  assert_int_equal (space_share (space, run, 1), 0);
  assert_true (space_is_shared (space, run.address));
  space_release (space, run);
  assert_false (space_is_shared (space, run.address));
  assert_int_equal (space->free_zones, zones - 1);
  space_release (space, run);
  assert_int_equal (space->free_zones, zones);
}

static void
mark (bool *taken, struct run run, bool value)
{
  for (uint64_t at = run.address; at < run.address + run.capacity; at += KIB) {
    assert_int_not_equal (taken[at / KIB], value);
    taken[at / KIB] = value;
  }
}

static void
no_block_is_given_twice (void **state)
{
  static bool taken[VOLUME_BYTES / KIB];
  static struct run runs[VOLUME_BYTES / KIB];
  struct space *space = *state;
  uint32_t count = 0, refusals = 0;
  unsigned seed = 2;

  for (int step = 0; step < 40000; step++) {
    const uint32_t bytes = 1 + below (&seed, 1U << (10 + below (&seed, 11)));

    if (space_allocate (space, bytes, 5, &runs[count]) == 0) {
      mark (taken, runs[count++], true);
      assert_true (space->free_zones >= 5);
      continue;
    }
    assert_int_equal (space_free_bytes (space, 5), 0);
    refusals++;
    for (uint32_t left = count / 4; left > 0; left--) {
      struct run *victim = &runs[below (&seed, count)];

      mark (taken, *victim, false);
      space_release (space, *victim);
      *victim = runs[--count];
    }
  }
  assert_true (refusals > 10);
  while (count > 0)
    space_release (space, runs[--count]);
  assert_int_equal (space->free_zones, space->geometry.zone_count);
}

int
main (void)
{
  const struct CMUnitTest tests[] = {
    cmocka_unit_test_setup_teardown (one_run_with_little_waste, set_up,
                                     tear_down),
    cmocka_unit_test_setup_teardown (a_shared_run_is_freed_by_its_last_owner,
                                     set_up, tear_down),
    cmocka_unit_test_setup_teardown (no_block_is_given_twice, set_up,
                                     tear_down),
  };

  return cmocka_run_group_tests (tests, NULL, NULL);
}
