/* What the store does with space, checksums and the device, seen in process. */

#include "tests/engine/fixture.h"

#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>

#include "engine/store/direct.h"
#include "engine/store/names/copy.h"

static uint8_t data[6 * MIB], back[6 * MIB];

static const char *
name (const char *prefix, unsigned number)
{
  static char text[300];

  snprintf (text, sizeof text, "%s%06u", prefix, number);
  return text;
}

static int
put (const char *path, size_t length)
{
  return store_put (store, AT (path, MEMFIS_PARENTS), NULL, data, length, NULL);
}

static void
assert_holds (const char *path, const uint8_t *bytes, size_t length)
{
  assert_int_equal (store_get (store, AT (path, 0), back, sizeof back, NULL),
                    length);
  assert_memory_equal (back, bytes, length);
}

static unsigned
fill (const char *prefix, size_t length)
{
  unsigned count = 0;
  int result;

  while ((result = put (name (prefix, count), length)) == 0)
    count++;
  assert_int_equal (result, -ENOSPC);
  return count;
}

static struct store_file *
open_file (const char *path, int flags)
{
  struct store_file *file;

  assert_int_equal (
      store_open (store, AT (path, 0), flags, NULL, -1, &file, NULL), 0);
  return file;
}

static void
await_tidy (void)
{
  for (int i = 0; counter ("untidy_files") > 0; i++) {
    assert_true (i < 6000);
    usleep (10000);
  }
  /* The queue is also empty while it is being worked through. */
  fixture_restart ();
}

static void
a_full_volume_still_deletes_and_checkpoints (void **state)
{
  unsigned count;

  fixture_start ("16M", MIB, 0);
  count = fill ("f", 1000);
  assert_true (count > 5000);
  /* Far more log than the volume could hold without checkpoints. */
  for (unsigned i = 0; i < 20 * count; i++) {
    const struct memfis_attributes mode = { .set = MEMFIS_SET_MODE, .mode = i };

    assert_int_equal (
        store_change (store, AT (name ("f", i % count), 0), &mode, NULL), 0);
  }
  assert_true (counter ("checkpoints") > 0);
  for (unsigned i = 0; i < count; i += 10)
    assert_int_equal (store_remove (store, AT (name ("f", i), 0)), 0);
  for (unsigned i = 0; i < count; i += 10)
    assert_int_equal (put (name ("f", i), 1000), 0);
  fixture_restart ();
  assert_int_equal (counter ("files"), count);
}

static void
a_volume_full_of_names_can_be_emptied (void **state)
{
  char prefix[201] = "d/";
  uint64_t before;

  memset (prefix + 2, 'n', sizeof prefix - 3);
  fixture_start ("16M", MIB, 0);
  before = free_bytes ();
  assert_true (fill (prefix, 0) > 10000);
  fixture_restart ();
  assert_int_equal (store_remove (store, AT ("d", MEMFIS_RECURSIVE)), 0);
  fixture_restart ();
  assert_int_equal (free_bytes (), before);
}

static void
a_write_that_finds_no_room_changes_nothing (void **state)
{
  struct store_file *file;

  fixture_start ("32M", MIB, 0);
  assert_int_equal (put ("file", MIB), 0);
  fill ("f", 100 * KIB);
  file = open_file ("file", O_RDWR);
  assert_int_equal (store_write (file, data + 1, 5 * MIB, MIB / 2), -ENOSPC);
  assert_holds ("file", data, MIB);
  /* What needs no new blocks still works. */
  assert_int_equal (store_write (file, data + 1, MIB, 0), 0);
  store_close (file);
  fixture_restart ();
  assert_holds ("file", data + 1, MIB);
}

static void
a_few_blocks_do_not_strand_their_zones (void **state)
{
  unsigned count;

  fixture_start ("64M", 4 * MIB, 0);
  count = fill ("big", 100 * KIB);
  for (unsigned i = 0; i < count; i++)
    if (i % 5 != 0)
      assert_int_equal (store_remove (store, AT (name ("big", i), 0)), 0);
  /* Empty files need zones for the tables, which no class can lend. */
  assert_true (fill ("empty", 0) > 100000);
  assert_true (counter ("moved_bytes") > 0);
  for (unsigned i = 0; i < count; i += 5)
    assert_holds (name ("big", i), data, 100 * KIB);
}

static void
a_file_is_not_split_while_a_commit_would_make_room (void **state)
{
  struct memfis_extent extents[2];
  unsigned count;

  fixture_start ("64M", 4 * MIB, 0);
  for (unsigned i = 0; i < 10; i++)
    assert_int_equal (put (name ("big", i), MIB), 0);
  count = fill ("small", 100 * KIB);
  for (unsigned i = 0; i < count; i += 25)
    assert_int_equal (store_remove (store, AT (name ("small", i), 0)), 0);
  assert_int_equal (store_sync (store), 0);
  for (unsigned i = 0; i < 10; i++)
    assert_int_equal (store_remove (store, AT (name ("big", i), 0)), 0);
  assert_int_equal (put ("new", MIB), 0);
  assert_int_equal (store_extents (store, AT ("new", 0), 0, extents, 2), 1);
}

static void
a_file_that_grows_ends_in_few_blocks (void **state)
{
  const size_t length = 3 * MIB + 8192;
  struct memfis_extent extents[8];
  struct store_file *file;

  fixture_start ("64M", 4 * MIB, 0);
  file = open_file ("log", O_WRONLY | O_CREAT | O_APPEND);
  for (size_t at = 0; at < length; at += 512)
    assert_int_equal (store_write (file, data + at, 512, -1), at);
  store_close (file);
  await_tidy ();
  assert_int_equal (store_extents (store, AT ("log", 0), 0, extents, 8), 4);
  assert_int_equal (extents[2].block_size, MIB);
  assert_int_equal (extents[3].capacity, 8192);
  assert_holds ("log", data, length);
}

static void
an_overwrite_stays_in_place_and_gets_a_new_checksum (void **state)
{
  struct memfis_extent before, after;
  struct store_file *file;

  fixture_start ("64M", 4 * MIB, 0);
  assert_int_equal (put ("f", 50000), 0);
  assert_int_equal (store_sync (store), 0);
  store_extents (store, AT ("f", 0), 0, &before, 1);
  file = open_file ("f", O_RDWR);
  assert_int_equal (store_write (file, data + 7, 100, 1500), 1500);
  store_close (file);
  await_tidy ();
  store_extents (store, AT ("f", 0), 0, &after, 1);
  assert_int_equal (after.address, before.address);
  assert_int_equal (after.flags, MEMFIS_EXTENT_CHECKSUM);
  assert_int_not_equal (after.checksum, before.checksum);
}

static void
scattered_writes_keep_the_map_small (void **state)
{
  static struct memfis_extent extents[1024];
  struct store_file *file;

  fixture_start ("64M", 4 * MIB, 0);
  file = open_file ("f", O_RDWR | O_CREAT);
  assert_int_equal (store_truncate (file, 4 * MIB), 0);
  for (uint64_t i = 0; i < 1024; i++) {
    const uint64_t at = i * 389 % 1024 * 4096;

    assert_int_equal (store_write (file, data + at, 4096, (int64_t)at), at);
  }
  store_close (file);
  assert_in_range (store_extents (store, AT ("f", 0), 0, extents, 1024), 4, 16);
  assert_holds ("f", data, 4 * MIB);
}

static void
files_stored_together_move_together (void **state)
{
  uint64_t before;

  fixture_start ("64M", 32 * MIB, 0);
  before = counter ("device_writes");
  for (unsigned i = 0; i < 2000; i++)
    assert_int_equal (put (name ("f", i), 4000), 0);
  assert_int_equal (store_drop_cache (store, &root), 0);
  assert_true (counter ("device_writes") - before < 100);
  before = counter ("device_reads");
  for (unsigned i = 0; i < 2000; i++)
    assert_holds (name ("f", i), data, 4000);
  assert_true (counter ("device_reads") - before < 40);
}

static void
a_scrub_reads_neighbours_together (void **state)
{
  struct store_scrub scrub = { 0 };
  char path[MEMFIS_PATH_MAX + 1];
  uint64_t before;

  fixture_start ("64M", 32 * MIB, 0);
  for (unsigned i = 0; i < 4000; i++)
    assert_int_equal (put (name ("f", i), i % 2 ? 4000 : 1000), 0);
  assert_int_equal (store_sync (store), 0);
  before = counter ("device_reads");
  while (!scrub.done)
    assert_int_equal (store_scrub (store, &root, &scrub, path), 0);
  assert_int_equal (scrub.files, 4000);
  assert_true (counter ("device_reads") - before < 100);
}

static void
jump_about (unsigned first, unsigned end)
{
  for (unsigned i = first; i < end; i++)
    assert_holds (name ("f", (4000 - i) * 1777 % 4000), data, 4000);
}

static void
a_miss_brings_its_neighbours_only_into_unused_room (void **state)
{
  uint64_t before;

  fixture_start ("64M", 4 * MIB, 0);
  for (unsigned i = 0; i < 4000; i++)
    assert_int_equal (put (name ("f", i), 4000), 0);
  assert_int_equal (store_drop_cache (store, &root), 0);
  before = counter ("device_read_bytes");
  jump_about (0, 20);
  assert_in_range (counter ("device_read_bytes") - before, MIB / 2, 2 * MIB);
  jump_about (20, 200);
  before = counter ("device_read_bytes");
  jump_about (200, 300);
  assert_true (counter ("device_read_bytes") - before < MIB);
}

static void
versions_never_repeat (void **state)
{
  struct memfis_stat first, second;

  fixture_start ("16M", MIB, 0);
  assert_int_equal (store_put (store, AT ("f", 0), NULL, "a", 1, &first), 0);
  assert_int_equal (store_remove (store, AT ("f", 0)), 0);
  fixture_restart ();
  assert_int_equal (store_put (store, AT ("f", 0), NULL, "b", 1, &second), 0);
  assert_true (second.version > first.version);
}

/* Ids are not used again while a checkpoint waits for a slow device. */
static void
a_store_with_high_ids_starts (void **state)
{
  struct store_file *draft;
  struct memfis_stat stat;

  fixture_start ("16M", MIB, 0);
  store_lock (store);
  store->table.keeps_ids = true;
  store_unlock (store);
  for (uint64_t i = 0; i < MIB + 10; i++) {
    assert_int_equal (store_open_draft (store, AT ("new", 0), -1, &draft), 0);
    store_close (draft);
  }
  assert_int_equal (store_put (store, AT ("new", 0), NULL, data, 9, &stat), 0);
  assert_true (stat.id > MIB);
  fixture_restart ();
  assert_holds ("new", data, 9);
}

static void *
take_checkpoint (void *result)
{
  *(int *)result = store_checkpoint (store, &root);
  return NULL;
}

/* Such a snapshot stands in both that checkpoint and the log. */
static void
a_snapshot_beside_a_checkpoint_leaves_room_for_the_next (void **state)
{
  char prefix[250] = "a/";

  fixture_start ("48M", 0, 0);
  memset (prefix + 2, 'n', 240);
  for (unsigned i = 0; i < 30000; i++)
    assert_int_equal (put (name (prefix, i), 0), 0);
  for (unsigned round = 0; round < 6; round++) {
    pthread_t thread;
    int result, taken;

    assert_int_equal (store_checkpoint (store, &root), 0);
    assert_int_equal (pthread_create (&thread, NULL, take_checkpoint, &taken),
                      0);
    usleep (round * 1000);
    result = store_clone (store, AT ("a", 0), AT ("snap", MEMFIS_SNAPSHOT));
    assert_true (result == 0 || result == -ENOSPC);
    pthread_join (thread, NULL);
    assert_int_equal (taken, 0);
    assert_int_equal (store_checkpoint (store, &root), 0);
    assert_int_equal (store_remove (store, AT ("snap", MEMFIS_RECURSIVE)),
                      result == 0 ? 0 : -ENOENT);
  }
  fixture_restart ();
}

static void
a_clone_adds_no_data_and_no_waste (void **state)
{
  struct memfis_usage before, after;

  fixture_start ("32M", 0, 0);
  for (unsigned i = 0; i < 100; i++)
    assert_int_equal (put (name ("a/", i), 600), 0);
  store_usage (store, &before);
  assert_int_equal (store_clone (store, AT ("a", 0), AT ("b", MEMFIS_SNAPSHOT)),
                    0);
  store_usage (store, &after);
  assert_memory_equal (after.classes, before.classes, sizeof after.classes);
}

static void
empty_folders_leave_a_clone_no_work_for_later (void **state)
{
  struct change change = { .user = &root };
  struct id_list busy = { 0 };
  struct memfis_stat stat;
  struct past past;
  struct copy copy = { .change = &change, .past = &past, .busy = &busy };

  fixture_start ("32M", 0, 0);
  for (unsigned i = 0; i < 1000; i++)
    assert_int_equal (store_make (store, AT (name ("a/", i), MEMFIS_PARENTS),
                                  S_IFDIR, NULL, 0, NULL, NULL),
                      0);
  assert_int_equal (store_stat (store, AT ("a", 0), &stat), 0);
  change.store = store;
  copy.source = (uint32_t)stat.id;
  store_lock (store);
  past_begin (&past, store);
  assert_int_equal (copy_measure (&copy), 0);
  assert_int_equal (copy_build (&copy, NULL), 0);
  copy_end (&copy);
  past_end (&past);
  store_unlock (store);
  assert_int_equal (copy.inodes, 1001);
  assert_true (copy.task_capacity < 100);
}

static void
many_desks_shorten_the_slices_of_a_removal (void **state)
{
  static struct desk desks[320];
  static struct store_seat seats[320];
  uint64_t clock;

  fixture_start ("32M", 0, 0);
  for (unsigned i = 0; i < 2000; i++)
    assert_int_equal (put (name ("a/", i), 0), 0);
  assert_int_equal (put ("open", 0), 0);
  for (size_t i = 0; i < 320; i++)
    assert_true (store_seat (store, &seats[i], &desks[i], &root));
  for (int fd = 0; fd < DESK_SLOTS; fd++)
    assert_int_equal (reader_open (&seats[0].reader, AT ("open", 0), NULL), fd);
  for (int fd = 0; fd < DESK_SLOTS; fd++) {
    assert_int_equal (store_remove (store, AT ("open", 0)), -EBUSY);
    assert_int_equal (reader_close (&seats[0].reader, fd), 0);
  }
  assert_int_equal (store_remove (store, AT ("open", 0)), 0);
  /* It ticks once a slice. */
  clock = store->table.image.head->clock;
  assert_int_equal (store_remove (store, AT ("a", MEMFIS_RECURSIVE)), 0);
  assert_true (store->table.image.head->clock - clock >= 10);
  for (size_t i = 0; i < 320; i++)
    store_unseat (store, &seats[i]);
}

/* A client may stop just after it has found that it is still served. */
static void
a_descriptor_ends_with_its_seat (void **state)
{
  static struct desk desk;
  struct memfis_stat opened, stat = { 0 };
  struct store_seat seat;

  fixture_start ("32M", 0, 0);
  assert_int_equal (put ("file", 100), 0);
  assert_true (store_seat (store, &seat, &desk, &root));
  assert_int_equal (reader_open (&seat.reader, AT ("file", 0), &opened), 0);
  store_unseat (store, &seat);
  assert_int_equal (store_remove (store, AT ("file", 0)), 0);
  for (unsigned i = 0; stat.id != opened.id; i++) {
    assert_true (i < 6000);
    usleep (10000);
    assert_int_equal (
        store_put (store, AT (name ("f", i), 0), NULL, "other", 5, &stat), 0);
  }
  assert_int_equal (reader_read (&seat.reader, 0, back, 100, 0),
                    READER_DECLINES);
}

int
main (void)
{
  const struct CMUnitTest tests[] = {
    cmocka_unit_test_teardown (a_full_volume_still_deletes_and_checkpoints,
                               fixture_stop),
    cmocka_unit_test_teardown (a_volume_full_of_names_can_be_emptied,
                               fixture_stop),
    cmocka_unit_test_teardown (a_write_that_finds_no_room_changes_nothing,
                               fixture_stop),
    cmocka_unit_test_teardown (a_few_blocks_do_not_strand_their_zones,
                               fixture_stop),
    cmocka_unit_test_teardown (
        a_file_is_not_split_while_a_commit_would_make_room, fixture_stop),
    cmocka_unit_test_teardown (a_file_that_grows_ends_in_few_blocks,
                               fixture_stop),
    cmocka_unit_test_teardown (
        an_overwrite_stays_in_place_and_gets_a_new_checksum, fixture_stop),
    cmocka_unit_test_teardown (scattered_writes_keep_the_map_small,
                               fixture_stop),
    cmocka_unit_test_teardown (files_stored_together_move_together,
                               fixture_stop),
    cmocka_unit_test_teardown (
        a_miss_brings_its_neighbours_only_into_unused_room, fixture_stop),
    cmocka_unit_test_teardown (a_scrub_reads_neighbours_together, fixture_stop),
    cmocka_unit_test_teardown (versions_never_repeat, fixture_stop),
    cmocka_unit_test_teardown (a_store_with_high_ids_starts, fixture_stop),
    cmocka_unit_test_teardown (
        a_snapshot_beside_a_checkpoint_leaves_room_for_the_next, fixture_stop),
    cmocka_unit_test_teardown (a_clone_adds_no_data_and_no_waste, fixture_stop),
    cmocka_unit_test_teardown (empty_folders_leave_a_clone_no_work_for_later,
                               fixture_stop),
    cmocka_unit_test_teardown (many_desks_shorten_the_slices_of_a_removal,
                               fixture_stop),
    cmocka_unit_test_teardown (a_descriptor_ends_with_its_seat, fixture_stop),
  };
  unsigned seed = 3;

  for (size_t i = 0; i < sizeof data; i++)
    data[i] = (uint8_t)below (&seed, 256);
  return cmocka_run_group_tests (tests, NULL, NULL);
}
