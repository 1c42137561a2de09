/* Sections 2.2 and 2.3 of the MEMFiS paper, step by step, through libmemfis,
 * memfisd and the plugin on a volume of the paper's size.
 */

#include "config.h"

#include <errno.h>
#include <fcntl.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <cmocka.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "engine/layout/superblock.h"
#include "tools/bench/frame/janitor.h"
#include "tools/bench/frame/random.h"
#include "tools/bench/paper/rig.h"

#define assert_errno(call, expected)                                           \
  do {                                                                         \
    assert_int_equal ((call), -1);                                             \
    assert_int_equal (errno, (expected));                                      \
  } while (0)

enum {
  CLASS_4K,
  CLASS_10K,
  CLASS_100K,
  CLASS_1M,
  CLASSES
};

static const uint64_t block_size[] = { 4 * KIB, 10 * KIB, 100 * KIB, MIB };
static const uint64_t block_count[] = { 720000, 300000, 240000, 90000 };

static struct rig rig;
static uint8_t data[16 * MIB], buffer[16 * MIB];

static int
start (void **state)
{
  rig_start (&rig, PROFILE_PAPER);
  return 0;
}

static int
stop (void **state)
{
  rig_discard (&rig);
  return 0;
}

static void
start_again (void)
{
  memfis_disconnect (rig.store);
  server_start (&rig.server);
  rig.store = connection_to (&rig.server);
}

/* What reached the device since the last call. */
static struct disk_work
disk_work (void)
{
  static struct disk_stats before;
  struct disk_work work = disk_stats_since (rig.disk.folder, before).total;

  before = disk_stats_read (rig.disk.folder);
  return work;
}

static uint64_t
requests (void)
{
  struct disk_work work = disk_work ();

  return (uint64_t)(work.reads + work.writes);
}

static void
make_cold (void)
{
  assert_int_equal (memfis_drop_cache (rig.store), 0);
  disk_work ();
}

static struct memfis_usage
usage (void)
{
  struct memfis_usage result;

  assert_int_equal (memfis_usage (rig.store, &result), 0);
  return result;
}

static int
create (const char *path, int64_t size)
{
  return memfis_open (rig.store, path, O_RDWR, 0644, size);
}

static int
open_existing (const char *path)
{
  return memfis_open (rig.store, path, O_RDWR, 0, -1);
}

static void
assert_holds (const char *path, const void *bytes, size_t size)
{
  assert_int_equal (connection_read_file (rig.store, path, buffer, size + 1),
                    size);
  assert_memory_equal (buffer, bytes, size);
}

/* Stores a new file, and checks how many blocks of each class it took. */
static void
assert_takes (uint64_t size, unsigned of_4k, unsigned of_10k, unsigned of_100k,
              unsigned of_1m)
{
  const unsigned expected[] = { of_4k, of_10k, of_100k, of_1m };
  struct memfis_usage before = usage (), after;
  static unsigned files;
  char path[32];

  snprintf (path, sizeof path, "taker%u", files++);
  connection_write_file (rig.store, path, data, size);
  after = usage ();
  for (int i = 0; i < CLASSES; i++)
    assert_int_equal (after.classes[i].used_blocks -
                          before.classes[i].used_blocks,
                      expected[i]);
  make_cold ();
  assert_holds (path, data, size);
}

static void
exhaust (int size_class)
{
  uint64_t left =
      block_count[size_class] - usage ().classes[size_class].used_blocks;
  char prefix[32];

  snprintf (prefix, sizeof prefix, "filler%d-", size_class);
  rig_reserve (&rig, prefix, left, block_size[size_class]);
  assert_int_equal (usage ().classes[size_class].used_blocks,
                    block_count[size_class]);
}

static struct memfis_extent
first_extent (const char *path)
{
  struct memfis_extent extent;

  assert_int_equal (memfis_extents (rig.store, path, 0, &extent, 1, 0), 1);
  return extent;
}

static void
figure_1_divides_the_disk (void **state)
{
  struct memfis_usage volume = usage ();
  uint64_t class_start = 0;

  assert_int_equal (volume.class_count, CLASSES);
  for (int i = 0; i < CLASSES; i++) {
    const char path[] = { (char)('a' + i), '\0' };
    struct memfis_extent extent;

    assert_int_equal (volume.classes[i].block_size, block_size[i]);
    assert_int_equal (volume.classes[i].blocks, block_count[i]);
    connection_write_file (rig.store, path, data, block_size[i]);
    extent = first_extent (path);
    assert_int_equal (extent.block_size, block_size[i]);
    assert_int_equal (extent.first_block, 0);
    assert_true (extent.address >= class_start);
    class_start = extent.address + block_count[i] * block_size[i];
  }
  assert_true (volume.volume_bytes - class_start >= 120 * MIB);
}

static void
names_have_64_bytes (void **state)
{
  char name[66] = "";

  memset (name, 'n', 64);
  assert_true (create (name, 1) >= 0);
  name[64] = 'n';
  assert_errno (create (name, 1), ENAMETOOLONG);
}

static void
the_table_has_750000_files (void **state)
{
  rig_reserve (&rig, "", 750000, 0);
  assert_errno (create ("extra", 0), ENOSPC);
  server_stop (&rig.server);
  start_again ();
  assert_int_equal (usage ().files, 750000);
  assert_int_equal (memfis_unlink (rig.store, "17"), 0);
  assert_true (create ("extra", 0) >= 0);
}

/* Open 1, and close 1 and 2. */
static void
all_clients_share_1000_descriptors (void **state)
{
  struct memfis *other = connection_to (&rig.server);
  int last = create ("file", 1);

  for (int i = 1; i < 1000; i++) {
    int fd = open_existing ("file");

    assert_true (fd >= 0 && fd != last);
    last = fd;
  }
  assert_errno (memfis_open (other, "new", O_WRONLY, 0644, 1), EMFILE);
  assert_int_equal (usage ().files, 1);
  assert_int_equal (memfis_close (rig.store, last), 0);
  assert_errno (memfis_read (rig.store, last, buffer, 1), EBADF);
  assert_true (memfis_open (other, "new", O_WRONLY, 0644, 1) >= 0);
  memfis_disconnect (other);
}

/* Open 2. */
static void
the_size_tells_reading_from_creating (void **state)
{
  assert_errno (open_existing ("file"), ENOENT);
  connection_write_file (rig.store, "file", data, 100);
  assert_errno (create ("file", 100), EEXIST);
  assert_errno (create ("file", 0), EEXIST);
  assert_holds ("file", data, 100);
}

/* Open 3. */
static void
open_refuses_what_does_not_fit (void **state)
{
  uint64_t room = usage ().free_bytes;

  assert_errno (create ("file", room + 1), ENOSPC);
  assert_errno (open_existing ("file"), ENOENT);
  assert_int_equal (usage ().free_bytes, room);
}

/* Open 4 to 7. */
static void
open_enters_the_file_and_its_blocks (void **state)
{
  int64_t before = clock_wall () - SECOND;
  int fd = create ("file", 3 * MIB);
  struct memfis_stat stat;

  assert_int_equal (usage ().classes[CLASS_1M].used_blocks, 3);
  assert_int_equal (memfis_stat (rig.store, "file", 0, &stat), 0);
  assert_int_equal (stat.allocated, 3 * MIB);
  assert_in_range (stat.mtime, before, clock_wall ());
  assert_int_equal (memfis_write (rig.store, fd, data, 3 * MIB), 3 * MIB);
  assert_int_equal (usage ().classes[CLASS_1M].used_blocks, 3);
  assert_holds ("file", data, 3 * MIB);
}

static void
open_close_and_unlink_leave_the_disk_alone (void **state)
{
  connection_write_file (rig.store, "old", data, 2 * MIB);
  make_cold ();
  assert_int_equal (memfis_close (rig.store, create ("new", 2 * MIB)), 0);
  assert_int_equal (memfis_close (rig.store, open_existing ("old")), 0);
  assert_int_equal (memfis_unlink (rig.store, "old"), 0);
  assert_int_equal (requests (), 0);
}

static void
figure_7_chooses_blocks (void **state)
{
  assert_takes (125 * KIB, 0, 0, 0, 1);
  assert_takes (2 * MIB + 100 * KIB, 0, 0, 1, 2);
  assert_takes (23 * MIB / 10, 0, 0, 0, 3);
  assert_takes (1, 1, 0, 0, 0);
  assert_takes (4 * KIB + 1, 0, 1, 0, 0);
  assert_takes (10 * KIB + 1, 0, 0, 1, 0);
  assert_takes (MIB + 1, 1, 0, 0, 1);
}

static void
blocks_are_contiguous_if_possible (void **state)
{
  struct memfis_extent extents[3];

  rig_reserve (&rig, "", 4, MIB);
  assert_int_equal (memfis_unlink (rig.store, "1"), 0);
  connection_write_file (rig.store, "file", data, 3 * MIB);
  assert_int_equal (memfis_extents (rig.store, "file", 0, extents, 3, 0), 3);
  assert_int_equal (extents[1].address, extents[0].address + MIB);
  assert_int_equal (extents[2].address, extents[1].address + MIB);
}

static void
a_class_that_ran_out_falls_back (void **state)
{
  exhaust (CLASS_10K);
  assert_takes (10 * KIB, 0, 0, 1, 0);
  exhaust (CLASS_1M);
  assert_takes (1000 * KIB, 0, 0, 10, 0);
  assert_takes (204 * KIB, 1, 0, 2, 0);
  exhaust (CLASS_100K);
  assert_takes (1000000, 245, 0, 0, 0);
}

/* Read 1, 2, 4 and 5, and write 1, 2 and 5. */
static void
each_descriptor_goes_on_from_its_place (void **state)
{
  const size_t step = 700001, size = 4 * step;
  int writer = create ("file", (int64_t)size), readers[2];

  for (size_t at = 0; at < size; at += step)
    assert_int_equal (memfis_write (rig.store, writer, data + at, step), step);
  make_cold ();
  readers[0] = open_existing ("file");
  readers[1] = open_existing ("file");
  for (size_t at = 0; at < size; at += step)
    for (int i = 0; i < 2; i++) {
      assert_int_equal (memfis_read (rig.store, readers[i], buffer, step),
                        step);
      assert_memory_equal (buffer, data + at, step);
    }
  assert_int_equal (memfis_read (rig.store, readers[0], buffer, 1), 0);
}

/* Read 3, and the File Table's date of last access. */
static void
a_miss_reads_a_megabyte_and_a_hit_nothing (void **state)
{
  struct memfis_stat before, after;
  struct disk_work work;
  char path[16];

  for (int i = 0; i < 300; i++) {
    snprintf (path, sizeof path, "%d", i);
    connection_write_file (rig.store, path, data + i, 1000);
  }
  make_cold ();
  assert_int_equal (memfis_stat (rig.store, "0", 0, &before), 0);
  assert_holds ("0", data, 1000);
  work = disk_work ();
  assert_int_equal (work.reads, 1);
  assert_int_equal (work.read_bytes, MIB);
  assert_holds ("0", data, 1000);
  assert_holds ("255", data + 255, 1000);
  assert_int_equal (requests (), 0);
  assert_int_equal (memfis_stat (rig.store, "0", 0, &after), 0);
  assert_true (after.atime > before.atime);
  assert_holds ("256", data + 256, 1000);
  assert_int_equal (requests (), 1);
}

/* Read 3: the clock keeps what is referenced, in five megabytes. */
static void
the_clock_evicts_what_is_not_used (void **state)
{
  int fd;

  connection_write_file (rig.store, "hot", data, 1000);
  connection_write_file (rig.store, "once", data, 10000);
  connection_write_file (rig.store, "stream", data, 16 * MIB);
  make_cold ();
  assert_holds ("once", data, 10000);
  fd = open_existing ("stream");
  for (int i = 0; i < 16; i++) {
    assert_holds ("hot", data, 1000);
    assert_int_equal (memfis_read (rig.store, fd, buffer, 1), 1);
    assert_true (memfis_seek (rig.store, fd, MIB - 1, SEEK_CUR) > 0);
  }
  /* The hand may once find every page referenced, and take the hot one. */
  assert_in_range (requests (), 1 + 1 + 16, 1 + 2 + 16);
  assert_int_equal (memfis_pread (rig.store, fd, buffer, 1, 15 * MIB), 1);
  assert_int_equal (requests (), 0);
  assert_int_equal (memfis_pread (rig.store, fd, buffer, 1, 9 * MIB), 1);
  assert_int_equal (requests (), 1);
  assert_holds ("once", data, 10000);
  assert_int_equal (requests (), 1);
}

/* Write 3 and 4. */
static void
a_write_reaches_the_cache_and_the_disk (void **state)
{
  int fd = create ("file", 4 * KIB);

  disk_work ();
  assert_int_equal (memfis_write (rig.store, fd, data, 4 * KIB), 4 * KIB);
  assert_int_equal (disk_work ().written_bytes, 4 * KIB);
  make_cold ();
  assert_holds ("file", data, 4 * KIB);

  disk_work ();
  assert_int_equal (memfis_pwrite (rig.store, fd, data + 1, 4 * KIB, 0),
                    4 * KIB);
  assert_int_equal (disk_work ().written_bytes, 4 * KIB);
  assert_holds ("file", data + 1, 4 * KIB);
  assert_int_equal (requests (), 0);
  make_cold ();
  assert_holds ("file", data + 1, 4 * KIB);
}

/* Unlink 1, 2 and 4. */
static void
unlink_waits_for_the_last_close (void **state)
{
  struct memfis *other = connection_to (&rig.server);
  int fd = create ("file", MIB);

  assert_errno (memfis_unlink (other, "file"), EBUSY);
  assert_int_equal (memfis_close (rig.store, fd), 0);
  fd = memfis_open (rig.store, "file", O_RDONLY, 0, -1);
  assert_errno (memfis_unlink (other, "file"), EBUSY);
  assert_int_equal (memfis_close (rig.store, fd), 0);
  assert_int_equal (memfis_unlink (other, "file"), 0);
  assert_errno (open_existing ("file"), ENOENT);
  assert_int_equal (usage ().classes[CLASS_1M].used_blocks, 0);
  memfis_disconnect (other);
}

/* Unlink 3. */
static void
a_block_comes_back_without_its_cached_bytes (void **state)
{
  static const uint8_t zeros[MIB];
  uint64_t address;
  int fd;

  connection_write_file (rig.store, "old", data, MIB);
  assert_holds ("old", data, MIB);
  address = first_extent ("old").address;
  exhaust (CLASS_1M);
  assert_int_equal (memfis_unlink (rig.store, "old"), 0);
  fd = create ("new", MIB);
  assert_int_equal (memfis_pwrite (rig.store, fd, zeros, 1, MIB - 1), 1);
  assert_int_equal (first_extent ("new").address, address);
  assert_holds ("new", zeros, MIB);
}

/* Section 2.3.6. */
static void
a_clean_stop_saves_the_tables_at_the_end (void **state)
{
  char *path = format_text ("%s/volume", rig.disk.folder);
  const uint64_t tables = usage ().volume_bytes - 120 * MIB;
  int volume = open (path, O_RDONLY);
  struct superblock superblock;

  connection_write_file (rig.store, "file", data, 3 * MIB);
  server_stop (&rig.server);
  assert_int_equal (read (volume, buffer, HEADER_BYTES), HEADER_BYTES);
  assert_true (superblock_choose (&superblock, buffer, NULL) >= 0);
  assert_true (superblock.checkpoint.address >= tables);
  close (volume);
  free (path);

  start_again ();
  assert_holds ("file", data, 3 * MIB);
  assert_int_equal (usage ().classes[CLASS_1M].used_blocks, 3);
}

/* Section 2.3.7: also of the files that an earlier clean stop saved. */
static void
a_crash_leaves_an_empty_store (void **state)
{
  struct memfis_usage volume;

  connection_write_file (rig.store, "saved", data, MIB);
  server_stop (&rig.server);
  start_again ();
  connection_write_file (rig.store, "synced", data, 1000);
  assert_int_equal (memfis_sync (rig.store), 0);
  server_crash (&rig.server);
  start_again ();
  volume = usage ();
  assert_int_equal (volume.files, 0);
  for (int i = 0; i < CLASSES; i++)
    assert_int_equal (volume.classes[i].used_blocks, 0);
  assert_takes (1000, 1, 0, 0, 0);
}

#define STEP(name) cmocka_unit_test_setup_teardown (name, start, stop)

int
main (void)
{
  const struct CMUnitTest tests[] = {
    STEP (figure_1_divides_the_disk),
    STEP (names_have_64_bytes),
    STEP (the_table_has_750000_files),
    STEP (all_clients_share_1000_descriptors),
    STEP (the_size_tells_reading_from_creating),
    STEP (open_refuses_what_does_not_fit),
    STEP (open_enters_the_file_and_its_blocks),
    STEP (open_close_and_unlink_leave_the_disk_alone),
    STEP (figure_7_chooses_blocks),
    STEP (blocks_are_contiguous_if_possible),
    STEP (a_class_that_ran_out_falls_back),
    STEP (each_descriptor_goes_on_from_its_place),
    STEP (a_miss_reads_a_megabyte_and_a_hit_nothing),
    STEP (the_clock_evicts_what_is_not_used),
    STEP (a_write_reaches_the_cache_and_the_disk),
    STEP (unlink_waits_for_the_last_close),
    STEP (a_block_comes_back_without_its_cached_bytes),
    STEP (a_clean_stop_saves_the_tables_at_the_end),
    STEP (a_crash_leaves_an_empty_store),
  };
  uint64_t random = 1;
  int failures;

  common.scratch = getenv ("TMPDIR") != NULL ? getenv ("TMPDIR") : "/tmp";
  janitor_start ();
  random_fill (&random, data, sizeof data);
  failures = cmocka_run_group_tests (tests, NULL, NULL);
  fflush (stdout);
  _exit (failures != 0);
}
