/* The parts of the plugin that no client can corner: a failing flush, the
 * model's clock, and the map's edges.
 */

#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "plugin/backing/backing.h"
#include "plugin/disk/map.h"
#include "plugin/timing/timing.h"

static int
scripted_flush (struct backing *backing)
{
  (void)backing;
  return mock_type (int);
}

static void
test_failed_flush_is_final (void **state)
{
  static const struct backing_ops ops = { .flush = scripted_flush };
  struct backing backing = { .ops = &ops,
                             .flush_lock = PTHREAD_MUTEX_INITIALIZER };

  (void)state;
  will_return (scripted_flush, 0);
  will_return (scripted_flush, -ENOSPC);
  assert_int_equal (backing_flush (&backing), 0);
  assert_int_equal (backing_flush (&backing), -ENOSPC);
  assert_int_equal (backing_flush (&backing), -ENOSPC);
}

static int64_t
submit (struct timing *timing, enum direction direction, uint64_t length,
        uint64_t address, int64_t now)
{
  const struct cost cost = timing_charge (timing, direction, length, address);

  return timing_schedule (timing, &cost, now);
}

static void
test_late_replies_do_not_add_up (void **state)
{
  struct timing timing = { .model = *timing_find ("paper") };
  int64_t now = SECOND, due = 0;

  (void)state;
  for (uint64_t i = 0; i < 1000; i++) {
    due = submit (&timing, DIRECTION_READ, 4000, i * 4000, now);
    now = due + 150 * MICROSECOND;
    timing_reply (&timing, due, now);
    now += 80 * MICROSECOND;
  }
  assert_int_equal (due, SECOND + 410 * MILLISECOND);

  /* A client that pauses earns no credit. */
  now += MILLISECOND;
  assert_int_equal (submit (&timing, DIRECTION_READ, 4000, 0, now),
                    now + 10400 * MICROSECOND);
}

static void
test_large_requests_get_time_to_cross (void **state)
{
  struct timing timing = { .model = *timing_find ("flash") };
  const int64_t each = 1050 * MICROSECOND;
  int64_t now = SECOND, due = 0;

  (void)state;
  for (int i = 0; i < 1000; i++) {
    due = submit (&timing, DIRECTION_READ, 769000, 0, now);
    timing_reply (&timing, due, due);
    now = due + 600 * MICROSECOND;
  }
  assert_int_equal (due, SECOND + 1000 * each);

  now += MILLISECOND;
  assert_int_equal (submit (&timing, DIRECTION_READ, 769000, 0, now),
                    now + each);
}

static double
requests_a_second (const char *model, enum direction direction, uint64_t length)
{
  struct timing timing = { .model = *timing_find (model) };
  int64_t due = 0;

  for (int i = 0; i < 10000; i++)
    due = submit (&timing, direction, length, 0, SECOND);
  return 10000.0 * SECOND / (double)(due - SECOND);
}

static void
test_queues (void **state)
{
  (void)state;
  assert_in_range (requests_a_second ("paper", DIRECTION_READ, 4096), 95, 96);
  assert_in_range (requests_a_second ("flash", DIRECTION_READ, 4096), 98000,
                   100000);
  assert_in_range (requests_a_second ("flash", DIRECTION_WRITE, 4096), 75000,
                   76000);
  assert_in_range (requests_a_second ("flash", DIRECTION_READ, 1000000), 768,
                   769);
  assert_in_range (requests_a_second ("flash", DIRECTION_WRITE, 1000000), 685,
                   686);
}

static void
assert_span (const struct map *map, uint64_t offset,
             const struct mapping *mapping, uint64_t start, uint64_t end)
{
  const struct span span = map_find (map, offset, 5000);

  assert_ptr_equal (span.mapping, mapping);
  assert_int_equal (span.start, start);
  assert_int_equal (span.end, end);
}

static struct mapping *
add (struct map *map, uint64_t offset, uint32_t capacity)
{
  return map_add (
      map, &(struct memfis_extent){ .offset = offset, .capacity = capacity });
}

static void
test_rooms_and_gaps (void **state)
{
  struct map map = { 0 };
  struct mapping *last = add (&map, 4000, 4096);
  struct mapping *first = add (&map, 100, 2000);
  struct mapping *middle = add (&map, 1000, 500);

  (void)state;
  assert_span (&map, 99, NULL, 0, 100);
  assert_span (&map, 999, first, 100, 1000);
  assert_span (&map, 1000, middle, 1000, 1500);
  assert_span (&map, 1500, NULL, 1500, 4000);
  assert_span (&map, 4999, last, 4000, 5000);
  map_remove (&map, middle);
  assert_span (&map, 1500, first, 100, 2100);
  map_clear (&map);
  assert_span (&map, 1500, NULL, 0, 5000);
}

int
main (void)
{
  const struct CMUnitTest tests[] = {
    cmocka_unit_test (test_failed_flush_is_final),
    cmocka_unit_test (test_late_replies_do_not_add_up),
    cmocka_unit_test (test_large_requests_get_time_to_cross),
    cmocka_unit_test (test_queues),
    cmocka_unit_test (test_rooms_and_gaps),
  };

  return cmocka_run_group_tests (tests, NULL, NULL);
}
