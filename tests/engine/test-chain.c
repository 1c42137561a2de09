/* Telling the end of a log from damage, and old frames from new. */

#include "tests/engine/check.h"

#include "engine/journal/chain.h"

static uint8_t volume[VOLUME_LEAST_BYTES];
static struct geometry geometry;
static const struct chain_start start = { HEADER_BYTES, 42, 1, 0 };

static int
read_volume (void *context, uint64_t address, void *buffer, size_t length)
{
  memcpy (buffer, volume + address, length);
  return 0;
}

static void
write_frame (struct chain_start *position, uint64_t commit, uint64_t owner)
{
  const struct frame frame = { .commit = commit,
                               .next_address =
                                   position->address + FRAME_ALIGNMENT,
                               .owner = owner,
                               .records = (const uint8_t *)"records",
                               .length = 7 };

  frame_encode (position, &frame, volume + position->address);
}

/* Frame 1 is one commit, and frames 2 and 3 another. */
static struct chain_start
write_log (void)
{
  struct chain_start position = start;

  memset (volume, 0, sizeof volume);
  geometry_plan (&geometry, profile_get (PROFILE_DEFAULT), NULL, sizeof volume,
                 NULL);
  write_frame (&position, 1, 7);
  write_frame (&position, 2, 7);
  write_frame (&position, 2, 7);
  return position;
}

static struct chain_start
assert_log (struct chain_start from, int frames, bool is_damaged)
{
  struct chain_reader reader = { .read = read_volume,
                                 .geometry = &geometry,
                                 .position = from };
  struct chain_search search = { 0 };
  struct frame frame;

  for (; frames > 0; frames--)
    assert_int_equal (chain_read (&reader, &frame), 1);
  assert_int_equal (chain_read (&reader, &frame), 0);
  assert_int_equal (chain_search_zone (&reader, 0, &search), 0);
  assert_int_equal (search.found_later_commit, is_damaged);
  chain_reader_destroy (&reader);
  return reader.position;
}

static void
break_second_frame (void)
{
  volume[HEADER_BYTES + FRAME_ALIGNMENT + FRAME_HEADER_BYTES] ^= 1;
}

static void
a_torn_commit_is_the_end (void **state)
{
  write_log ();
  assert_log (start, 3, false);
  break_second_frame ();
  assert_log (start, 1, false);
}

static void
a_later_commit_proves_damage (void **state)
{
  struct chain_start position = write_log ();

  write_frame (&position, 4, 7);
  break_second_frame ();
  assert_log (start, 1, true);
}

static void
the_rest_of_a_torn_commit_never_returns (void **state)
{
  struct chain_start position;

  write_log ();
  break_second_frame ();
  position = assert_log (start, 1, false);
  write_frame (&position, 2, 8);
  assert_log (start, 2, false);
}

static void
frames_need_the_secret (void **state)
{
  struct chain_start other = start;

  write_log ();
  other.secret++;
  assert_log (other, 0, false);
}

int
main (void)
{
  const struct CMUnitTest tests[] = {
    cmocka_unit_test (a_torn_commit_is_the_end),
    cmocka_unit_test (a_later_commit_proves_damage),
    cmocka_unit_test (the_rest_of_a_torn_commit_never_returns),
    cmocka_unit_test (frames_need_the_secret),
  };

  return cmocka_run_group_tests (tests, NULL, NULL);
}
