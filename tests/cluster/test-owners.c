/* Calls while shards move, crash, stand still and are cut off. */

#include "tests/cluster/world.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>

#define WRITERS 6
#define RECORD_LIMIT 20000
#define BATCH 20

struct record {
  uint32_t writer, number;
};

struct writer {
  pthread_t thread;
  uint32_t index;
  _Atomic uint32_t sent;
  uint32_t losses;
  int failure;
  bool is_durable[RECORD_LIMIT];
};

static struct writer writers[WRITERS];
static atomic_bool is_over;

static void
log_name (char name[16], uint32_t writer)
{
  sprintf (name, "s/log%u", writer / 2);
}

/* A second application would break the condition. */
static int
create_in_batch (struct store *store, const struct writer *writer)
{
  struct store_batch batch = { .puts = true, .count = BATCH };
  char names[BATCH][32];
  size_t done;
  int64_t result = 0;

  for (size_t i = 0; i < BATCH; i++) {
    sprintf (names[i], "s/%u.%u.%zu", writer->index, writer->sent, i);
    batch.items[i] = (struct store_item){ *AT (names[i], 0), NULL, "", 0 };
    batch.items[i].at.if_version = MEMFIS_IF_ABSENT;
  }
  done = store_send_batch (store, &batch);
  for (size_t i = 0; i < BATCH && result >= 0; i++)
    result = i < done && batch.items[i].result != -EINPROGRESS
                 ? batch.items[i].result
                 : store_put (store, &batch.items[i].at, NULL, "", 0, NULL);
  free (batch.memory);
  return (int)MIN (result, 0);
}

static void *
write_records (void *context)
{
  struct writer *writer = context;
  struct store *store = nodes[writer->index % NODES];
  struct store_ledger ledger = { 0 };
  uint32_t synced = 0;
  char name[16];

  log_name (name, writer->index);
  store_keep_ledger (&ledger);
  while (!is_over && writer->failure == 0 && writer->sent < RECORD_LIMIT) {
    const struct record record = { writer->index, writer->sent };
    int64_t result =
        store_append (store, AT (name, 0), NULL, &record, sizeof record);

    if (++writer->sent % 50 == 0 && result >= 0)
      result = create_in_batch (store, writer);
    if (writer->sent % 10 == 0 && result >= 0) {
      result = store_commit (store, &ledger);
      for (; synced < writer->sent; synced++)
        writer->is_durable[synced] = result == 0;
      writer->losses += result == -EIO;
      result = result == -EIO ? 0 : result;
    }
    writer->failure = (int)MIN (result, 0);
    usleep (200);
  }
  return NULL;
}

static void
check_records (const struct writer *writer, bool has_all)
{
  static struct record records[2 * RECORD_LIMIT + 1];
  uint32_t next = 0;
  ssize_t length;
  char name[16];

  log_name (name, writer->index);
  length = store_get (nodes[0], AT (name, 0), records, sizeof records, NULL);
  assert_true (length > 0);
  for (size_t i = 0; i < (size_t)length / sizeof *records; i++)
    if (records[i].writer == writer->index) {
      assert_in_range (records[i].number, next, writer->sent - 1);
      for (; next < records[i].number; next++)
        assert_false (has_all || writer->is_durable[next]);
      next++;
    }
  for (; next < writer->sent; next++)
    assert_false (has_all || writer->is_durable[next]);
}

static void
run_writers (enum durability durability, bool crashes)
{
  unsigned seed = 5;

  world_start (60 * SECOND, durability);
  world_add ("s", 3, 0);
  memset (writers, 0, sizeof writers);
  is_over = false;
  for (uint32_t i = 0; i < WRITERS; i++) {
    writers[i].index = i;
    pthread_create (&writers[i].thread, NULL, write_records, &writers[i]);
  }
  for (int fault = 0; fault < 60; fault++) {
    const uint32_t shard = 1 + below (&seed, 3);
    const int node = (int)below (&seed, NODES);

    usleep (below (&seed, 20000));
    world_cut ();
    if (fault % 4 == 0 && crashes)
      world_crash (shard, node);
    else if (fault % 4 == 1)
      assert_int_equal (world_move (shard, node), 0);
  }
  for (uint32_t i = 0; i < WRITERS; i++)
    for (const uint32_t sent = writers[i].sent;
         writers[i].sent < MIN (sent + 20, RECORD_LIMIT) &&
         writers[i].failure == 0;)
      usleep (1000);
  is_over = true;
  for (uint32_t i = 0; i < WRITERS; i++)
    pthread_join (writers[i].thread, NULL);
  for (uint32_t i = 0; i < WRITERS; i++) {
    assert_int_equal (writers[i].failure, 0);
    assert_true (crashes || writers[i].losses == 0);
    check_records (&writers[i], !crashes);
  }
}

static void
test_moves_and_cuts_change_nothing (void **state)
{
  run_writers (DURABILITY_ASYNC, false);
}

static void
test_crashes_take_nothing_synced (void **state)
{
  run_writers (DURABILITY_ASYNC, true);
}

static void
test_crashes_with_durable_replies (void **state)
{
  run_writers (DURABILITY_SYNC, true);
}

/* The background sync may come before the crash, so it tries again. */
static void
test_loss_is_reported_to_its_maker (void **state)
{
  struct store_ledger mine = { 0 }, others = { 0 };
  struct store_file *file;
  int result = 0;

  world_start (20 * SECOND, DURABILITY_ASYNC);
  world_add ("a", 1, 1);
  for (int try = 0; try < 20 && result == 0; try++) {
    store_keep_ledger (&others);
    assert_int_equal (store_open (nodes[0], AT ("a/f", 0), O_CREAT | O_RDWR,
                                  NULL, -1, &file, NULL),
                      0);
    assert_int_equal (store_commit (nodes[0], &others), 0);
    store_keep_ledger (&mine);
    assert_int_equal (store_write (file, "x", 1, 0), 0);
    world_crash (1, 1 + try % 2);
    result = store_sync_file (file);
    if (result == 0)
      store_close (file);
  }
  assert_int_equal (result, -EIO);
  assert_int_equal (store_write (file, "y", 1, 1), -EIO);
  assert_int_equal (store_sync_file (file), -EIO);
  store_close (file);
  assert_int_equal (store_commit (nodes[0], &others), 0);
  assert_int_equal (store_commit (nodes[0], &mine), -EIO);
  assert_non_null (store_explain (nodes[0], -EIO));
  assert_int_equal (store_commit (nodes[0], &mine), 0);
}

static void
test_open_files_follow (void **state)
{
  struct store_file *file, *draft;
  struct memfis_stat stat;
  char bytes[8];

  world_start (20 * SECOND, DURABILITY_ASYNC);
  assert_int_equal (store_open (nodes[1], AT ("f", 0), O_CREAT | O_RDWR, NULL,
                                -1, &file, NULL),
                    0);
  for (int i = 0; i < 4; i++) {
    assert_int_equal (store_write (file, "abcd" + i, 1, STORE_AT_POSITION), i);
    assert_int_equal (world_move (0, (i + 1) % NODES), 0);
  }
  assert_int_equal (store_file_mark (file, 0, &stat), 0);
  assert_int_equal (world_move (0, 0), 0);
  assert_int_equal (store_read (file, bytes, 8, 0, 0), 4);
  assert_memory_equal (bytes, "abcd", 4);
  assert_true (store_file_is_intact (file));
  assert_int_equal (store_remove (nodes[2], AT ("f", 0)), -EBUSY);
  assert_int_equal (store_sync_file (file), 0);
  store_close (file);

  assert_int_equal (store_open_draft (nodes[1], AT ("g", 0), -1, &draft), 0);
  assert_int_equal (store_write (draft, "a", 1, 0), 0);
  assert_int_equal (world_move (0, 2), -EBUSY);
  assert_int_equal (store_write (draft, "b", 1, 1), 1);
  world_crash (0, 2);
  assert_int_equal (store_write (draft, "c", 1, 2), -EIO);
  assert_int_equal (store_publish (draft, AT ("g", 0), NULL, NULL), -EIO);
  store_close (draft);
  assert_int_equal (store_access (nodes[0], AT ("g", 0), F_OK), -ENOENT);
}

static void
test_no_answer_past_the_term (void **state)
{
  struct memfis_stat stat;

  world_start (SECOND / 4, DURABILITY_ASYNC);
  world_set_term (0, false);
  for (int node = 0; node < 2; node++) {
    assert_int_equal (store_stat (nodes[node], AT ("", 0), &stat), -ETIMEDOUT);
    assert_non_null (store_explain (nodes[node], -ETIMEDOUT));
    assert_int_equal (
        store_get (nodes[node], AT ("f", STORE_NOWAIT), NULL, 0, NULL),
        -EWOULDBLOCK);
  }
  world_set_term (0, true);
  assert_int_equal (store_stat (nodes[0], AT ("", 0), &stat), 0);
}

static void *
stat_root (void *result)
{
  struct memfis_stat stat;

  *(int *)result = store_stat (nodes[1], AT ("", 0), &stat);
  return NULL;
}

static void
test_a_stop_lets_waiting_calls_end (void **state)
{
  pthread_t thread;
  int result;

  world_start (3600 * SECOND, DURABILITY_ASYNC);
  world_set_term (0, false);
  pthread_create (&thread, NULL, stat_root, &result);
  usleep (200000);
  world_give_up (1);
  usleep (20000);
  world_set_term (0, true);
  pthread_join (thread, NULL);
  assert_int_equal (result, 0);

  world_set_term (0, false);
  stat_root (&result);
  assert_int_equal (result, -ETIMEDOUT);
}

static void
test_no_answer_without_the_key (void **state)
{
  struct sockaddr_in address = { .sin_family = AF_INET,
                                 .sin_addr.s_addr = htonl (INADDR_LOOPBACK) };
  static const char greeting[64] = "MEMFSLAN";
  const int plain = socket (AF_INET, SOCK_STREAM, 0);
  struct memfis_stat stat;
  char reply[64];

  world_start (SECOND / 4, DURABILITY_ASYNC);
  assert_int_equal (store_stat (world_stranger (), AT ("", 0), &stat),
                    -ETIMEDOUT);
  address.sin_port =
      htons (strtol (strchr (world_address (0), ':') + 1, NULL, 10));
  assert_int_equal (
      connect (plain, (struct sockaddr *)&address, sizeof address), 0);
  assert_int_equal (write (plain, greeting, sizeof greeting), sizeof greeting);
  /* A TLS alert at most. */
  assert_true (recv (plain, reply, sizeof reply, MSG_WAITALL) <= 7);
  close (plain);
}

int
main (void)
{
#define TEST(name) cmocka_unit_test_teardown (name, world_stop)
  const struct CMUnitTest tests[] = {
    TEST (test_moves_and_cuts_change_nothing),
    TEST (test_crashes_take_nothing_synced),
    TEST (test_crashes_with_durable_replies),
    TEST (test_loss_is_reported_to_its_maker),
    TEST (test_open_files_follow),
    TEST (test_no_answer_past_the_term),
    TEST (test_a_stop_lets_waiting_calls_end),
    TEST (test_no_answer_without_the_key),
  };

  return cmocka_run_group_tests (tests, NULL, NULL);
}
