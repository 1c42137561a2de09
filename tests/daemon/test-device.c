/* The rules of device.h, against a server, and against system calls on a local
 * volume, that misbehave on request.
 */

#include <errno.h>
#include <fcntl.h>
#include <semaphore.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cmocka.h>

#include "engine/base/clock.h"
#include "engine/device/device.h"
#include "engine/device/queue.h"
#include "engine/device/ranges.h"
#include "engine/layout/superblock.h"
#include "tests/crash/ram-server.h"

#define SIZE (2 * MIB)
#define SOCKET "server.sock"
#define SHORT_TIMEOUT (400 * MILLISECOND)
#define NEVER UINT64_MAX

static struct {
  struct ram_server server;
  struct image image, flushed; /* Hanging up goes back to the flushed one. */
  struct device_config config;
  struct device *device;
  _Atomic int verdicts[RAM_TRIM + 1];
  _Atomic uint64_t requests, hang_up_every, unflushed, most_unflushed;
  _Atomic int errors_logged;
  struct handover handover;
  _Atomic int calls_hanging;
} t;

static enum {
  BY_NBD,
  BY_RING,
  BY_THREADS
} path;
static pthread_mutex_t judging = PTHREAD_MUTEX_INITIALIZER;

static int
judge (void *unused, const struct ram_request *request)
{
  const int verdict = ++t.requests % t.hang_up_every == 0
                          ? RAM_HANG_UP
                          : t.verdicts[request->command];

  (void)unused;
  if (verdict == RAM_HANG_UP)
    image_copy (&t.image, &t.flushed);
  if (verdict == 0 && request->command == RAM_FLUSH) {
    image_copy (&t.flushed, &t.image);
    t.unflushed = 0;
  }
  if (request->command == RAM_WRITE) {
    t.unflushed += request->length;
    t.most_unflushed = MAX (t.most_unflushed, t.unflushed);
  }
  return verdict;
}

/* The threads' system calls end up here, and act on the image. */
static ssize_t
call (enum ram_command command, const struct iovec *parts, int count,
      off_t address, size_t length)
{
  struct ram_request request = { command, 0, (uint64_t)address, 0, NULL };
  uint8_t *bytes = t.image.bytes + address;
  int verdict;

  for (int i = 0; i < count; i++)
    length += parts[i].iov_len;
  request.length = (uint32_t)length;
  pthread_mutex_lock (&judging);
  verdict =
      (uint64_t)address + length > t.image.size ? EIO : judge (NULL, &request);
  if (verdict == 0 && command == RAM_TRIM)
    memset (bytes, 0, length);
  for (int i = 0; verdict == 0 && i < count; bytes += parts[i++].iov_len)
    if (command == RAM_READ)
      memcpy (parts[i].iov_base, bytes, parts[i].iov_len);
    else
      memcpy (bytes, parts[i].iov_base, parts[i].iov_len);
  pthread_mutex_unlock (&judging);
  t.calls_hanging++;
  while (verdict == RAM_IGNORE && t.verdicts[command] == RAM_IGNORE)
    usleep (1000);
  t.calls_hanging--;
  errno = verdict == RAM_IGNORE ? EIO : verdict;
  return verdict == 0 ? (ssize_t)length : -1;
}

ssize_t
preadv2 (int fd, const struct iovec *parts, int count, off_t address, int flags)
{
  if (path != BY_THREADS || t.device == NULL)
    return preadv (fd, parts, count, address);
  return call (RAM_READ, parts, count, address, 0);
}

ssize_t
pwritev2 (int fd, const struct iovec *parts, int count, off_t address,
          int flags)
{
  if (path != BY_THREADS)
    return pwritev (fd, parts, count, address);
  return call (RAM_WRITE, parts, count, address, 0);
}

int
fallocate (int fd, int mode, off_t address, off_t length)
{
  if (path != BY_THREADS)
    return (int)syscall (SYS_fallocate, fd, mode, address, length);
  return call (RAM_TRIM, NULL, 0, address, (size_t)length) < 0 ? -1 : 0;
}

int
fdatasync (int fd)
{
  return path != BY_THREADS ? fsync (fd) : (int)call (RAM_FLUSH, NULL, 0, 0, 0);
}

static void
count_errors (void *unused, enum log_level level, const char *line)
{
  (void)unused;
  (void)line;
  t.errors_logged += level == LOG_LEVEL_ERROR;
}

static int
set_up (void **unused)
{
  (void)unused;
  memset (&t, 0, sizeof t);
  image_create (&t.image, SIZE);
  image_create (&t.flushed, SIZE);
  t.hang_up_every = NEVER;
  t.server = (struct ram_server){ .image = &t.image, .judge = judge };
  t.config = (struct device_config){ .uri = "nbd+unix:///?socket=" SOCKET,
                                     .settling_time = MILLISECOND,
                                     .logger = { count_errors } };
  return 0;
}

static int
tear_down (void **unused)
{
  (void)unused;
  for (size_t i = 0; i <= RAM_TRIM; i++)
    t.verdicts[i] = 0;
  while (t.calls_hanging > 0)
    usleep (1000);
  device_close (t.device);
  if (path != BY_NBD)
    return close (t.handover.volume) + close (t.handover.ledger) +
           unlink ("volume");
  ram_server_stop (&t.server);
  return unlink (SOCKET);
}

static void
start (int64_t timeout)
{
  static const char *const names[] = { "NBD", "io_uring", "threads" };
  struct device *device;

  t.config.timeout = timeout;
  if (path == BY_NBD)
    ram_server_start (&t.server, SOCKET);
  else {
    t.handover = (struct handover){ open ("volume", O_RDWR | O_CREAT, 0600),
                                    ledger_create () };
    assert_int_equal (write (t.handover.volume, t.image.bytes, t.image.size),
                      t.image.size);
    t.config.handover = &t.handover;
  }
  assert_int_equal (device_open (&device, &t.config, NULL), 0);
  t.device = device;
  assert_non_null (strstr (device_path (device), names[path]));
}

static void
write_bytes (uint64_t address, int byte, size_t length)
{
  device_start_write (t.device, address,
                      memset (device_buffer (t.device, length), byte, length),
                      length);
}

struct lent {
  struct device_loan loan;
  struct iovec parts[2];
  uint8_t *bytes;
};

static void
free_lent (struct device_loan *loan, int result)
{
  free (((struct lent *)loan)->bytes);
  free (loan);
}

/* The same, from the caller's memory, in two parts if it is long enough. */
static void
lend_bytes (uint64_t address, int byte, size_t length)
{
  struct lent *lent = malloc (sizeof *lent);
  uint8_t *bytes = memset (aligned_alloc (512, length), byte, length);

  *lent = (struct lent){ { free_lent, lent->parts, length > 512 ? 2 : 1 },
                         { { bytes, 512 }, { bytes + 512, length - 512 } },
                         bytes };
  if (device_start_write_from (t.device, address, &lent->loan) != 0)
    free_lent (&lent->loan, 0);
}

/* The first byte there, or the error. */
static int
read_byte (uint64_t address)
{
  uint8_t bytes[512];
  const int result = device_read (t.device, address, bytes, sizeof bytes);

  return result < 0 ? result : bytes[0];
}

struct expectation {
  uint8_t bytes[4 * KIB];
  _Atomic int *wrong;
  sem_t *done;
};

static void
compare_read (void *context, const void *data, int result)
{
  struct expectation *expected = context;
  sem_t *done = expected->done;

  *expected->wrong += result != 0 || memcmp (data, expected->bytes,
                                             sizeof expected->bytes) != 0;
  free (expected);
  sem_post (done);
}

/* Random requests, crowded together, must act as if they ran one by one. */
static void
run_against_model (int count)
{
  static uint8_t model[256 * KIB];
  struct dice dice = dice_from (1);
  _Atomic int wrong = 0;
  int reads = 0;
  sem_t done;

  memset (model, 0, sizeof model);
  sem_init (&done, 0, 0);
  for (int i = 1; i <= count; i++) {
    const uint64_t address =
        512 * (uint64_t)roll (&dice, sizeof model / 512 - 8);
    const size_t length = 512 * (1 + (size_t)roll (&dice, 8));
    const uint32_t kind = roll (&dice, 10);

    if (kind < 2) {
      lend_bytes (address, i, length);
      memset (model + address, i, length);
    }
    else if (kind < 5) {
      write_bytes (address, i, length);
      memset (model + address, i, length);
    }
    else if (kind == 5) {
      device_start_trim (t.device, address, length);
      memset (model + address, 0, length);
    }
    else {
      struct expectation *expected = malloc (sizeof *expected);

      *expected = (struct expectation){ .wrong = &wrong, .done = &done };
      memcpy (expected->bytes, model + address, sizeof expected->bytes);
      assert_int_equal (device_start_read (t.device, address, 4 * KIB,
                                           compare_read, expected),
                        0);
      reads++;
    }
    if (i % 50 == 0) {
      assert_int_equal (device_flush (t.device), 0);
      if (path == BY_RING)
        assert_int_equal (
            pread (t.handover.volume, t.flushed.bytes, sizeof model, 0),
            sizeof model);
      assert_memory_equal (t.flushed.bytes, model, sizeof model);
    }
  }
  while (reads-- > 0)
    sem_wait (&done);
  assert_int_equal (wrong, 0);
}

static void
keeps_order_on_a_server_that_reverses (void **unused)
{
  t.server.is_contrary = true;
  start (0);
  run_against_model (1000);
  assert_true (t.server.most_gathered > 4);
}

static void
keeps_order (void **unused)
{
  start (0);
  run_against_model (3000);
}

static void
sends_lost_writes_again (void **unused)
{
  struct device_counters counters;

  t.server.is_contrary = true;
  t.hang_up_every = 137;
  start (0);
  run_against_model (1000);
  device_count (t.device, &counters);
  assert_true (counters.reconnects >= 7);
  assert_int_equal (t.errors_logged, 0);
}

static void
reads_any_length (void **unused)
{
  const size_t length = 20 * MIB + 100;
  uint8_t *bytes = malloc (length);

  t.image.size = 21 * MIB;
  fill_pattern (t.image.bytes, t.image.size, 1);
  start (0);
  assert_int_equal (device_read (t.device, 512, bytes, length), 0);
  assert_true (memcmp (bytes, t.image.bytes + 512, length) == 0);
  assert_int_equal (device_read (t.device, 2 * MIB, bytes, length), -EIO);
  free (bytes);
}

static void
bounds_what_it_keeps (void **unused)
{
  start (0);
  for (uint64_t i = 0; i < 300; i++) {
    assert_int_equal (device_wait_for_room (t.device), 0);
    write_bytes (i % 2 * MIB, 1, MIB);
  }
  assert_int_equal (device_drain (t.device), 0);
  assert_in_range (t.most_unflushed, 32 * MIB, 129 * MIB);
}

static void
holds_writers_back_until_the_time_out (void **unused)
{
  int written = 0;

  t.verdicts[RAM_FLUSH] = RAM_IGNORE;
  start (SHORT_TIMEOUT);
  for (; written < 200 && device_wait_for_room (t.device) == 0; written++)
    write_bytes (0, 1, MIB);
  assert_in_range (written, 1, 128);
  assert_int_equal (device_failure (t.device), -ETIMEDOUT);
}

static void
flushes_a_range_only_if_it_must (void **unused)
{
  start (0);
  write_bytes (4096, 1, 4096);
  assert_int_equal (device_flush_range (t.device, 8192, 4096), 0);
  assert_int_equal (t.flushed.bytes[4096], 0);
  assert_int_equal (device_flush_range (t.device, 7680, 4096), 0);
  assert_int_equal (t.flushed.bytes[4096], 1);
  assert_int_equal (device_flush (t.device), 0);
  assert_int_equal (read_byte (4096), 1);
  /* The write, one flush for each caller, and the read. */
  assert_int_equal (t.requests, 4);
}

static void
fail_with (enum ram_command command, int verdict, int expected)
{
  write_bytes (0, 1, 512);
  assert_int_equal (device_flush (t.device), 0);
  write_bytes (512, 2, 512);
  assert_int_equal (device_drain (t.device), 0);
  t.verdicts[command] = verdict;
  write_bytes (1024, 3, 512);
  assert_int_equal (device_flush (t.device), expected);

  t.verdicts[command] = 0;
  write_bytes (2048, 4, 512);
  assert_int_equal (device_flush (t.device), expected);
  assert_int_equal (device_wait_for_room (t.device), expected);
  assert_int_equal (read_byte (0), 1);
  assert_int_equal (read_byte (512), -EIO);
  assert_int_equal (read_byte (1024), -EIO);
  assert_int_equal (read_byte (1536), 0);
  assert_int_equal (read_byte (2048), -EIO);
  assert_int_equal (t.image.bytes[2048], 0);
  assert_int_equal (t.errors_logged, 1);
}

static void
a_failed_write_is_final (void **unused)
{
  start (0);
  fail_with (RAM_WRITE, ENOSPC, -ENOSPC);
}

static void
a_failed_flush_is_final (void **unused)
{
  start (0);
  fail_with (RAM_FLUSH, EIO, -EIO);
}

static void
a_silent_write_is_final (void **unused)
{
  start (2 * SHORT_TIMEOUT);
  fail_with (RAM_WRITE, RAM_IGNORE, -ETIMEDOUT);
}

static void
a_server_that_dies_at_each_flush_times_out (void **unused)
{
  start (2 * SHORT_TIMEOUT);
  fail_with (RAM_FLUSH, RAM_HANG_UP, -ETIMEDOUT);
}

static void
failed_reads_and_trims_are_not_final (void **unused)
{
  t.verdicts[RAM_TRIM] = t.verdicts[RAM_READ] = EIO;
  start (2 * SHORT_TIMEOUT);
  device_start_trim (t.device, 0, MIB);
  write_bytes (0, 1, 512);
  assert_int_equal (read_byte (0), -EIO);
  t.verdicts[RAM_READ] = RAM_IGNORE;
  assert_int_equal (read_byte (0), -ETIMEDOUT);
  t.verdicts[RAM_READ] = 0;
  write_bytes (0, 2, 512);
  assert_int_equal (device_flush (t.device), 0);
  assert_int_equal (read_byte (0), 2);
}

static void
put_superblock (unsigned copy, uint64_t owner, uint64_t generation)
{
  struct superblock superblock = { .owner = owner, .generation = generation };

  geometry_plan (&superblock.geometry, profile_get (PROFILE_DEFAULT), NULL, GIB,
                 NULL);
  superblock_encode (&superblock, t.flushed.bytes + superblock_address (copy));
}

static int
write_through_a_hang_up (int byte)
{
  t.hang_up_every = t.requests + 1;
  write_bytes (MIB, byte, 512);
  return device_flush (t.device);
}

static void
never_writes_after_another_owner (void **unused)
{
  start (0);
  device_set_owner (t.device, 7);
  t.requests = 1000;
  put_superblock (0, 6, 1);
  put_superblock (1, 7, 2);
  assert_int_equal (write_through_a_hang_up (1), 0);
  put_superblock (0, 8, 3);
  assert_int_equal (write_through_a_hang_up (2), -ESTALE);
  assert_int_equal (t.image.bytes[MIB], 1);
  assert_int_equal (read_byte (0), -ESTALE);
}

static void
waits_out_a_write_that_may_still_land (void **unused)
{
  int64_t lost;

  t.config.settling_time = 5 * SHORT_TIMEOUT;
  start (4 * SHORT_TIMEOUT);
  t.requests = 1000;
  lost = clock_monotonic ();
  assert_int_equal (write_through_a_hang_up (1), 0);
  write_bytes (MIB, 2, 512);
  assert_int_equal (read_byte (0), 0);
  assert_int_equal (t.image.bytes[MIB], 1);
  assert_int_equal (device_flush (t.device), 0);
  assert_true (clock_monotonic () - lost >= t.config.settling_time);
  assert_int_equal (read_byte (MIB), 2);
}

static void
leaves_no_stray_write_to_the_next_owner (void **unused)
{
  const int64_t lost = clock_monotonic ();

  t.config.settling_time = SHORT_TIMEOUT;
  start (0);
  t.requests = 1000;
  assert_int_equal (write_through_a_hang_up (1), 0);
  device_close (t.device);
  t.device = NULL;
  assert_true (clock_monotonic () - lost >= t.config.settling_time);
}

static void
grows_once_the_server_has (void **unused)
{
  struct error error;

  start (0);
  assert_int_equal (device_grow (t.device, 2 * SIZE, &error), -ENOSPC);
  t.image.size = 2 * SIZE;
  assert_int_equal (device_grow (t.device, 2 * SIZE, &error), 0);
  assert_int_equal (device_size (t.device), 2 * SIZE);
  write_bytes (SIZE, 5, 512);
  assert_int_equal (read_byte (SIZE), 5);
}

static void
refuses_a_server_that_cannot_flush (void **unused)
{
  t.server.cannot_flush = true;
  ram_server_start (&t.server, SOCKET);
  assert_int_equal (device_open (&t.device, &t.config, NULL), -ENOTSUP);
}

static void
only_reads_from_a_read_only_server (void **unused)
{
  t.server.is_read_only = true;
  ram_server_start (&t.server, SOCKET);
  assert_int_equal (device_open (&t.device, &t.config, NULL), -EROFS);
  t.config.read_only = true;
  assert_int_equal (device_open (&t.device, &t.config, NULL), 0);
  assert_int_equal (read_byte (0), 0);
  write_bytes (0, 1, 512);
  assert_int_equal (device_flush (t.device), -EROFS);
}

static struct request *
enqueue (struct device *device, enum request_kind kind, uint64_t address)
{
  struct request *request = request_new (&device->pool, 512);

  request->kind = kind;
  request->address = address;
  request->length = 512;
  queue_submit (device, request);
  return request;
}

/* A read overtakes a write that waits for a stray, and then the connection is
 * lost again.  The queue is driven by hand, so that it comes out just so.
 */
static void
a_flush_never_overtakes_a_held_write (void **unused)
{
  static struct device device = { .settling_time = INT64_MAX / 2 };
  struct waiter waiter = { .goal = WAIT_FOR_FLUSH };
  struct request *request;

  request_pool_init (&device.pool);
  CDS_INIT_LIST_HEAD (&device.waiting);
  CDS_INIT_LIST_HEAD (&device.flying);
  CDS_INIT_LIST_HEAD (&device.kept);
  CDS_INIT_LIST_HEAD (&device.ended);
  CDS_INIT_LIST_HEAD (&device.waiters);
  device.logger = (struct logger){ count_errors };

  request = enqueue (&device, REQUEST_WRITE, 0);
  assert_ptr_equal (queue_take (&device, 0), request);
  queue_rewind (&device);
  assert_ptr_equal (queue_take (&device, 0), request);
  queue_answer (&device, request, 0);
  request = enqueue (&device, REQUEST_WRITE, MIB);
  assert_ptr_equal (queue_take (&device, 0), request);
  queue_answer (&device, request, 0);

  enqueue (&device, REQUEST_WRITE, 0);
  waiter.sequence = device.next_sequence++;
  cds_list_add (&waiter.link, &device.waiters);
  request = enqueue (&device, REQUEST_READ, MIB);
  assert_ptr_equal (queue_take (&device, 0), request);
  queue_rewind (&device);
  while ((request = queue_take (&device, 0)) != NULL) {
    assert_int_not_equal (request->kind, REQUEST_FLUSH);
    queue_answer (&device, request, 0);
  }

  queue_drop_changes (&device);
  request_free (&device.pool,
                cds_list_entry (device.ended.next, struct request, link));
  strays_destroy (&device.strays);
  request_pool_destroy (&device.pool);
}

static void
ranges_agree_with_a_bitmap (void **unused)
{
  struct dice dice = dice_from (2);
  struct ranges ranges = { 0 };
  char is_in[1020] = { 0 };

  for (int i = 0; i < 3000; i++) {
    const uint32_t address = roll (&dice, 1000), length = 1 + roll (&dice, 9);

    assert_int_equal (ranges_overlap (&ranges, address, length),
                      memchr (is_in + address, 1, length) != NULL);
    if (i % 16 == 0) {
      ranges_add (&ranges, address, length);
      memset (is_in + address, 1, length);
    }
  }
  ranges_destroy (&ranges);
}

#define SERVER_TEST(name)                                                      \
  cmocka_unit_test_setup_teardown (name, set_up, tear_down)

int
main (void)
{
  const struct CMUnitTest tests[] = {
    SERVER_TEST (keeps_order_on_a_server_that_reverses),
    SERVER_TEST (sends_lost_writes_again),
    SERVER_TEST (reads_any_length),
    SERVER_TEST (bounds_what_it_keeps),
    SERVER_TEST (holds_writers_back_until_the_time_out),
    SERVER_TEST (flushes_a_range_only_if_it_must),
    SERVER_TEST (a_failed_write_is_final),
    SERVER_TEST (a_failed_flush_is_final),
    SERVER_TEST (a_silent_write_is_final),
    SERVER_TEST (a_server_that_dies_at_each_flush_times_out),
    SERVER_TEST (failed_reads_and_trims_are_not_final),
    SERVER_TEST (never_writes_after_another_owner),
    SERVER_TEST (waits_out_a_write_that_may_still_land),
    SERVER_TEST (leaves_no_stray_write_to_the_next_owner),
    SERVER_TEST (grows_once_the_server_has),
    SERVER_TEST (refuses_a_server_that_cannot_flush),
    SERVER_TEST (only_reads_from_a_read_only_server),
    cmocka_unit_test (a_flush_never_overtakes_a_held_write),
    cmocka_unit_test (ranges_agree_with_a_bitmap),
  };
  const struct CMUnitTest with_ring[] = {
    SERVER_TEST (keeps_order),
    SERVER_TEST (reads_any_length),
  };
  const struct CMUnitTest with_threads[] = {
    SERVER_TEST (keeps_order),
    SERVER_TEST (reads_any_length),
    SERVER_TEST (bounds_what_it_keeps),
    SERVER_TEST (holds_writers_back_until_the_time_out),
    SERVER_TEST (flushes_a_range_only_if_it_must),
    SERVER_TEST (a_failed_write_is_final),
    SERVER_TEST (a_failed_flush_is_final),
    SERVER_TEST (a_silent_write_is_final),
    SERVER_TEST (failed_reads_and_trims_are_not_final),
  };
  char folder[] = "/tmp/memfis-device.XXXXXX";
  int failures;

  require (mkdtemp (folder) != NULL && chdir (folder) == 0);
  failures = cmocka_run_group_tests (tests, NULL, NULL);
  path = BY_RING;
  failures += cmocka_run_group_tests (with_ring, NULL, NULL);
  path = BY_THREADS;
  forbid_io_uring ();
  failures += cmocka_run_group_tests (with_threads, NULL, NULL);
  rmdir (folder);
  return failures != 0;
}
