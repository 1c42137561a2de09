/* Positions in a folder that changes.  The folder here is a set of numbers. */

#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "tools/memfisd/mount/listing.h"

#define NAME_LIMIT 200000

static bool present[NAME_LIMIT];
static int numbers[LISTING_REPLY_LIMIT];
static int64_t positions[LISTING_REPLY_LIMIT];

static void
fill_with_even_names (int limit)
{
  for (int i = 0; i < NAME_LIMIT; i++)
    present[i] = i < limit && i % 2 == 0;
}

/* Does what one READDIR does, and returns how many names it gave. */
static int
read_from (struct listing *listing, int64_t position, int wanted)
{
  const char *after = listing_seek (listing, (uint64_t)position);
  int count = 0;

  for (int i = *after ? (int)strtol (after, NULL, 10) + 1 : 0;
       i < NAME_LIMIT && count < wanted; i++) {
    char name[16];

    if (!present[i])
      continue;
    sprintf (name, "%06d", i);
    positions[count] = listing_next (listing, name);
    assert_true (positions[count] >= 0);
    if (positions[count] > 0)
      numbers[count++] = i;
  }
  return count;
}

static void
untouched_names_come_once (void **state)
{
  struct listing *listing = listing_new ();
  int64_t position = 0;
  int expected = 0, count;

  srandom (1);
  fill_with_even_names (NAME_LIMIT);
  while ((count = read_from (listing, position, LISTING_REPLY_LIMIT)) > 0) {
    int taken = 1 + (int)(random () % count);

    for (int i = 0; i < taken; i++) {
      assert_true (positions[i] > position);
      position = positions[i];
      if (numbers[i] % 2 == 0) {
        assert_int_equal (numbers[i], expected);
        expected += 2;
      }
    }
    for (int i = 0; i < 5000; i++)
      present[random () % NAME_LIMIT | 1] ^= true;
  }
  assert_int_equal (expected, NAME_LIMIT);
  listing_free (listing);
}

static void
positions_outlive_changes (void **state)
{
  struct listing *listing = listing_new ();

  fill_with_even_names (2000);
  assert_int_equal (read_from (listing, 0, 1000), 1000);
  memset (present, false, 500);
  present[1001] = true;

  assert_int_equal (read_from (listing, 100, 1), 1);
  assert_int_equal (numbers[0], 500);
  assert_int_equal (positions[0], 251);
  assert_int_equal (read_from (listing, 900, 1), 1);
  assert_int_equal (numbers[0], 1800);
  assert_int_equal (read_from (listing, 501, 1), 1);
  assert_int_equal (numbers[0], 1002);

  assert_int_equal (read_from (listing, 0, 1000), 750);
  listing_rewind (listing);
  assert_int_equal (read_from (listing, 0, 1000), 751);
  listing_free (listing);
}

static void
seeks_work_in_a_large_folder (void **state)
{
  struct listing *listing = listing_new ();

  srandom (2);
  fill_with_even_names (NAME_LIMIT);
  for (int i = 0; i < 40; i++) {
    int64_t position = random () % (NAME_LIMIT / 2);

    assert_int_equal (read_from (listing, position, 1), 1);
    assert_int_equal (numbers[0], 2 * position);
  }
  assert_int_equal (read_from (listing, INT64_MAX, 1), 0);
  listing_free (listing);
}

int
main (void)
{
  const struct CMUnitTest tests[] = {
    cmocka_unit_test (untouched_names_come_once),
    cmocka_unit_test (positions_outlive_changes),
    cmocka_unit_test (seeks_work_in_a_large_folder),
  };

  return cmocka_run_group_tests (tests, NULL, NULL);
}
