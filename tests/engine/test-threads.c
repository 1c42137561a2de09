/* Threads that create, rename, unlink and look up at once, on a small volume
 * whose blocks are reused at once and whose checkpoints never rest.
 */

#include "tests/engine/fixture.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/stat.h>

#define THREADS 6
#define FOLDERS 4
#define NAMES 24
#define FILE_LIMIT 30000

/* cmocka's own assertions are for the main thread. */
#define REQUIRE(condition)                                                     \
  do {                                                                         \
    if (!(condition)) {                                                        \
      fprintf (stderr, "line %d: %s\n", __LINE__, #condition);                 \
      abort ();                                                                \
    }                                                                          \
  } while (0)

struct worker {
  pthread_t thread;
  unsigned seed, index;
  void (*step) (struct worker *);
  int steps;
  uint32_t words[FILE_LIMIT / 4];
};

static _Atomic uint64_t good_reads, transfers;

static void *
work (void *context)
{
  struct worker *worker = context;

  for (int i = 0; i < worker->steps; i++)
    worker->step (worker);
  return NULL;
}

static void
run (void (*step) (struct worker *), int steps)
{
  static struct worker workers[THREADS];

  for (unsigned i = 0; i < THREADS; i++) {
    workers[i] = (struct worker){
      .seed = i + 1, .index = i, .step = step, .steps = steps
    };
    assert_int_equal (
        pthread_create (&workers[i].thread, NULL, work, &workers[i]), 0);
  }
  for (unsigned i = 0; i < THREADS; i++)
    pthread_join (workers[i].thread, NULL);
}

/* Each word of a file is its length, so a foreign or torn byte shows. */
static size_t
make_content (struct worker *worker)
{
  const uint32_t count = 1 + below (&worker->seed, FILE_LIMIT / 4);

  for (uint32_t i = 0; i < count; i++)
    worker->words[i] = count;
  return count * sizeof (uint32_t);
}

static void
check_content (const struct worker *worker, ssize_t length)
{
  if (length == -ENOENT)
    return;
  REQUIRE (length > 0);
  for (ssize_t i = 0; i < length / 4; i++)
    REQUIRE (worker->words[i] == length / 4);
  good_reads++;
}

static int
list_in_order (const char *path)
{
  struct memfis_entry entries[NAMES];
  const ssize_t count = store_list (store, AT (path, 0), "", entries, NAMES);

  for (ssize_t i = 0; i < count; i++)
    REQUIRE (entries[i].stat.links > 0 &&
             (i == 0 || strcmp (entries[i - 1].name, entries[i].name) < 0));
  return (int)MIN (count, 0);
}

static void
pick_path (struct worker *worker, char path[32])
{
  snprintf (path, 32, "d%u/f%u", below (&worker->seed, FOLDERS),
            below (&worker->seed, NAMES));
}

static int
read_through_descriptor (struct worker *worker, const char *path)
{
  struct store_file *file;
  const int result =
      store_open (store, AT (path, 0), O_RDONLY, NULL, -1, &file, NULL);

  if (result == 0) {
    check_content (worker, store_read (file, worker->words, FILE_LIMIT, 0, 0));
    store_close (file);
  }
  return result;
}

static int
change_folder (struct worker *worker, char *path, char *other)
{

  path[2] = other[2] = '\0';
  switch (below (&worker->seed, 8)) {
  case 0:
    return store_remove (store, AT (path, MEMFIS_RECURSIVE | MEMFIS_FORCE));
  case 1:
  case 2:
    return store_rename (store, AT (path, 0), AT (other, MEMFIS_EXCHANGE));
  default:
    return list_in_order (path);
  }
}

static void
churn (struct worker *worker)
{
  const uint32_t choice = below (&worker->seed, 100);
  char path[32], other[32];
  int result = 0;

  pick_path (worker, path);
  pick_path (worker, other);
  if (choice < 25)
    result = store_put (store, AT (path, MEMFIS_PARENTS), NULL, worker->words,
                        make_content (worker), NULL);
  else if (choice < 35)
    result = store_rename (store, AT (path, 0), AT (other, 0));
  else if (choice < 43)
    result = store_remove (store, AT (path, MEMFIS_FORCE));
  else if (choice < 46)
    result = store_link (store, AT (path, 0), AT (other, 0), NULL);
  else if (choice < 49)
    result = store_clone (store, AT (path, 0), AT (other, 0));
  else if (choice < 52)
    result = change_folder (worker, path, other);
  else if (choice < 60)
    result = read_through_descriptor (worker, path);
  else if (choice < 80)
    check_content (worker, store_get (store, AT (path, 0), worker->words,
                                      FILE_LIMIT, NULL));
  else
    result = store_stat (store, AT (path, 0), NULL);
  REQUIRE (result >= 0 || result == -ENOENT || result == -EEXIST);
}

static void
names_change_under_readers (void **state)
{
  uint64_t files;

  fixture_start ("16M", MIB, 16 * KIB);
  run (churn, 15000);
  assert_true (good_reads > 1000);
  assert_true (counter ("checkpoints") > 3);
  files = counter ("files");
  fixture_restart ();
  assert_int_equal (counter ("files"), files);
}

static int64_t
balance (const char *path, struct memfis_step *step)
{
  struct memfis_stat stat;
  int64_t value;

  REQUIRE (store_get (store, AT (path, 0), &value, sizeof value, &stat) == 8);
  *step = (struct memfis_step){ .kind = MEMFIS_STEP_PUT,
                                .if_version = stat.version,
                                .path = path,
                                .length = sizeof value };
  return value;
}

static void
transfer (struct worker *worker)
{
  struct memfis_step steps[3];
  const int64_t from = balance ("from", &steps[0]) - 1;
  const int64_t to = balance ("to", &steps[1]) + 1;
  int result;

  /* A later look sees at least as many transfers, never half of one. */
  REQUIRE (from + to >= 0);
  steps[0].data = &from;
  steps[1].data = &to;
  steps[2] = (struct memfis_step){
    .kind = MEMFIS_STEP_APPEND, .path = "log", .data = &to, .length = sizeof to
  };
  result = store_transact (store, &root, steps, 3, NULL);
  REQUIRE (result == 0 || result == -ECANCELED);
  REQUIRE (result < 0 || steps[2].offset == (uint64_t)(to - 1) * sizeof to);
  transfers += result == 0;
}

static void
transactions_are_whole (void **state)
{
  const int64_t zero = 0;
  struct memfis_step step;

  fixture_start ("16M", MIB, 16 * KIB);
  assert_int_equal (store_put (store, AT ("from", 0), NULL, &zero, 8, NULL), 0);
  assert_int_equal (store_put (store, AT ("to", 0), NULL, &zero, 8, NULL), 0);
  run (transfer, 2000);
  fixture_restart ();
  assert_true (transfers > 100);
  assert_int_equal (balance ("to", &step), transfers);
  assert_int_equal (-balance ("from", &step), transfers);
}

static void
change_what_was_seen (struct worker *worker)
{
  static atomic_bool is_spent[1 << 18];
  const struct memfis_attributes cut = { .set = MEMFIS_SET_SIZE, .size = 100 };
  struct store_at at = *AT ("f", 0);
  struct memfis_stat stat;
  int64_t result;

  REQUIRE (store_stat (store, &at, &stat) == 0);
  at.if_version = stat.version;
  if (worker->index % 3 == 0)
    result = store_put (store, &at, NULL, worker->words, 200, NULL);
  else if (worker->index % 3 == 1)
    result = store_append (store, &at, NULL, worker->words, 5000);
  else
    result = store_change (store, &at, &cut, NULL);
  REQUIRE (result >= 0 || result == -ECANCELED);
  REQUIRE (result < 0 ||
           !atomic_exchange (&is_spent[stat.version % sizeof is_spent], true));
}

static void
a_version_admits_one_change (void **state)
{
  fixture_start ("128M", 4 * MIB, 0);
  assert_int_equal (store_put (store, AT ("f", 0), NULL, "", 0, NULL), 0);
  run (change_what_was_seen, 5000);
}

/* Thread 0 overwrites in place, and the others take gets and clones. */
static void
overwrite_or_look (struct worker *worker)
{
  const char *path = "f";
  char copy[16];

  if (worker->index == 0) {
    struct store_file *file;

    memset (worker->words, (int)below (&worker->seed, 256), FILE_LIMIT);
    REQUIRE (store_open (store, AT ("f", 0), O_WRONLY, NULL, -1, &file, NULL) ==
             0);
    REQUIRE (store_write (file, worker->words, FILE_LIMIT, 0) == 0);
    store_close (file);
    return;
  }
  if (below (&worker->seed, 50) == 0) {
    snprintf (copy, sizeof copy, "copy%u", worker->index);
    REQUIRE (store_clone (store, AT ("f", 0), AT (copy, 0)) == 0);
    path = copy;
  }
  REQUIRE (store_get (store, AT (path, 0), worker->words, FILE_LIMIT, NULL) ==
           FILE_LIMIT);
  REQUIRE (memcmp (worker->words, (char *)worker->words + 1, FILE_LIMIT - 1) ==
           0);
}

static void
a_get_sees_one_version (void **state)
{
  static const char zeros[FILE_LIMIT];

  fixture_start ("16M", MIB, 0);
  assert_int_equal (
      store_put (store, AT ("f", 0), NULL, zeros, FILE_LIMIT, NULL), 0);
  run (overwrite_or_look, 3000);
}

/* Moves files between large folders, so that checkpoints see a torn table. */
static void
shuffle (struct worker *worker)
{
  char path[32], other[32];
  const uint32_t number = below (&worker->seed, 4000);
  int result;

  snprintf (path, sizeof path, "d%u/%u", below (&worker->seed, 2), number);
  snprintf (other, sizeof other, "d%u/%u", below (&worker->seed, 2), number);
  if (worker->index == 0 && below (&worker->seed, 200) == 0)
    result = store_checkpoint (store, &root);
  else if (number % 7 == 0)
    result = store_put (store, AT (path, MEMFIS_PARENTS), NULL, "x", 1, NULL);
  else if (number % 7 == 1)
    result = (int)store_append (store, AT (path, MEMFIS_PARENTS), NULL, "x", 1);
  else if (number % 7 == 2)
    result = store_set_xattr (store, AT (path, 0), "user.a", "x", 1, 0);
  else
    result = store_rename (store, AT (path, 0), AT (other, 0));
  REQUIRE (result >= 0 || result == -ENOENT);
}

static void
the_log_mends_a_checkpoint_taken_under_change (void **state)
{
  fixture_start ("64M", MIB, GIB);
  for (unsigned i = 0; i < 4000; i++) {
    char path[32];

    snprintf (path, sizeof path, "d%u/%u", i % 2, i);
    assert_int_equal (
        store_put (store, AT (path, MEMFIS_PARENTS), NULL, "x", 1, NULL), 0);
  }
  for (int round = 0; round < 8; round++) {
    run (shuffle, 3000);
    assert_int_equal (store_sync (store), 0);
    assert_int_equal (fixture_check_running (), counter ("files"));
  }
}

int
main (void)
{
  const struct CMUnitTest tests[] = {
    cmocka_unit_test_teardown (names_change_under_readers, fixture_stop),
    cmocka_unit_test_teardown (transactions_are_whole, fixture_stop),
    cmocka_unit_test_teardown (a_version_admits_one_change, fixture_stop),
    cmocka_unit_test_teardown (a_get_sees_one_version, fixture_stop),
    cmocka_unit_test_teardown (the_log_mends_a_checkpoint_taken_under_change,
                               fixture_stop),
  };

  return cmocka_run_group_tests (tests, NULL, NULL);
}
