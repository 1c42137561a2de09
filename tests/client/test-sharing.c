/* Many clients at once, and awkward names.
 *
 *   test-sharing [NAMES_IN_THE_LISTED_FOLDER]
 */

#include "tests/client/fixture.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>

#define WRITERS 6
#define LINES 400
#define LINE_LENGTH 12
#define TRANSFERS 100

static struct memfis_entry page[MEMFIS_PAGE_MAX];
static unsigned name_count = 20000;

static void
start_all (pid_t children[WRITERS], bool (*body) (int number))
{
  for (int i = 0; i < WRITERS; i++)
    children[i] = fixture_fork (body, i);
}

static void
join_all (const pid_t children[WRITERS])
{
  for (int i = 0; i < WRITERS; i++)
    fixture_join (children[i]);
}

static void
test_awkward_names (void **state)
{
  /* In byte order. */
  static const char *const names[] = {
    "%test.txt", "-rf", "100%25", "a b",      "a+b",      "e\xcc\x81",
    "new\nline", "x#y", "x?y",    "\xc3\xa9", "\xff\xfe",
  };
  const size_t count = sizeof names / sizeof *names;
  struct memfis *store = *state;
  char path[32];

  assert_ok (memfis_mkdir (store, "to", NULL));
  for (size_t i = 0; i < count; i++)
    put_text (store, names[i], names[i]);
  for (size_t i = 0; i < count; i++) {
    sprintf (path, "to/%s", names[i]);
    assert_ok (memfis_rename (store, names[i], path,
                              OPTIONS (.flags = MEMFIS_NOREPLACE)));
  }
  fixture_stop ();
  fixture_start (NULL);
  memfis_disconnect (store);
  store = *state = fixture_connect ();

  assert_int_equal (memfis_list (store, "to/", NULL, page, 100, 0), count);
  for (size_t i = 0; i < count; i++) {
    assert_string_equal (page[i].name, names[i]);
    sprintf (path, "to/%s", names[i]);
    fixture_assert_holds (store, path, names[i]);
  }
}

static bool
churn_names (int number)
{
  struct memfis *store = fixture_connect (), *queue = memfis_pipeline (store);
  char path[32];

  for (unsigned round = 0; memfis_stat (store, "enough", 0, NULL) < 0;
       round++) {
    for (unsigned i = 0; i < 200; i++) {
      sprintf (path, "big/%08u+%d", (round * 100 + i % 100) * 7919 % name_count,
               number);
      assert_ok (i < 100 ? memfis_put (queue, path, "", 0, NULL, NULL)
                         : memfis_unlink (queue, path));
    }
    assert_ok (memfis_drain (store));
  }
  return true;
}

static void
list_big_folder (struct memfis *store)
{
  const char *after = NULL;
  unsigned seen = 0;
  ssize_t count;

  while ((count = memfis_list (store, "big", after, page, MEMFIS_PAGE_MAX, 0)) >
         0) {
    for (ssize_t i = 0; i < count; i++)
      if (strchr (page[i].name, '+') == NULL)
        assert_int_equal (strtoul (page[i].name, NULL, 10), seen++);
    after = page[count - 1].name;
  }
  assert_ok (count);
  assert_int_equal (seen, name_count);
}

static unsigned long
resident_pages (void)
{
  char text[128];
  FILE *file;

  sprintf (text, "/proc/%d/statm", fixture_pid);
  assert_non_null (file = fopen (text, "re"));
  assert_non_null (fgets (text, sizeof text, file));
  fclose (file);
  return strtoul (strchr (text, ' '), NULL, 10);
}

static void
test_listing_under_change (void **state)
{
  struct memfis *store = *state;
  unsigned long pages_before;
  pid_t churners[2];
  char path[32];

  assert_ok (memfis_mkdir (store, "big", NULL));
  for (unsigned i = 0; i < name_count; i++) {
    sprintf (path, "big/%08u", i);
    assert_ok (memfis_put (memfis_pipeline (store), path, "", 0, NULL, NULL));
    if (i % 4096 == 0)
      assert_ok (memfis_drain (store));
  }
  assert_ok (memfis_drain (store));

  churners[0] = fixture_fork (churn_names, 0);
  churners[1] = fixture_fork (churn_names, 1);
  for (int i = 0; i < 10; i++)
    list_big_folder (store);
  put_text (store, "enough", "");
  fixture_join (churners[0]);
  fixture_join (churners[1]);

  /* Ten listings that each kept their names would take 20 bytes a name. */
  assert_ok (memfis_checkpoint (store));
  pages_before = resident_pages ();
  for (int i = 0; i < 10; i++)
    list_big_folder (store);
  assert_in_range (resident_pages (), 0, pages_before + 2048);
}

static bool
append_lines (int number)
{
  struct memfis *store = fixture_connect ();
  int fd = memfis_open (store, "log", O_RDWR | O_APPEND, 0, -1);
  char line[32], found[LINE_LENGTH];

  for (int i = 0; i < LINES; i++) {
    int64_t offset;

    sprintf (line, "%d line %04d\n", number, i);
    if (number % 2 == 0) {
      assert_int_equal (memfis_write (store, fd, line, LINE_LENGTH),
                        LINE_LENGTH);
      continue;
    }
    assert_ok (offset = memfis_append (store, "log", line, LINE_LENGTH, NULL));
    assert_ok (memfis_pread (store, fd, found, LINE_LENGTH, offset));
    assert_memory_equal (found, line, LINE_LENGTH);
  }
  return true;
}

static void
test_appends_land_exactly_once (void **state)
{
  static char log[WRITERS * LINES * LINE_LENGTH];
  struct memfis *store = *state;
  int next[WRITERS] = { 0 };
  pid_t children[WRITERS];
  char line[32];

  put_text (store, "log", "");
  start_all (children, append_lines);
  wait_until (memfis_list (store, "/", NULL, page, 9, 0) == 1 &&
              page->stat.size >= sizeof log);
  join_all (children);

  assert_int_equal (memfis_get (store, "log", log, sizeof log, 0, NULL),
                    sizeof log);
  for (size_t at = 0; at < sizeof log; at += LINE_LENGTH) {
    int number = log[at] - '0';

    assert_in_range (number, 0, WRITERS - 1);
    sprintf (line, "%d line %04d\n", number, next[number]++);
    assert_memory_equal (log + at, line, LINE_LENGTH);
  }
}

/* Adds one to two counters, which no reader may ever see apart. */
static bool
count_together (int number)
{
  struct memfis *store = fixture_connect ();

  for (int done = 0; done < TRANSFERS;) {
    struct memfis_step steps[2];
    struct memfis_stat stat;
    uint64_t values[2];

    for (int i = 0; i < 2; i++) {
      const char *path = (i + number) % 2 ? "left" : "right";

      assert_int_equal (memfis_get (store, path, &values[i], 8, 0, &stat), 8);
      values[i]++;
      steps[i] = (struct memfis_step){ .kind = MEMFIS_STEP_PUT,
                                       .if_version = stat.version,
                                       .path = path,
                                       .data = &values[i],
                                       .length = 8 };
    }
    assert_true (values[1] >= values[0]);
    if (memfis_transact (store, steps, 2, NULL) == 0)
      done++;
    else
      assert_int_equal (errno, ECANCELED);
  }
  return true;
}

static void
test_transactions_lose_no_update (void **state)
{
  pid_t children[WRITERS];
  uint64_t value = 0;

  assert_ok (memfis_put (*state, "left", &value, 8, NULL, NULL));
  assert_ok (memfis_put (*state, "right", &value, 8, NULL, NULL));
  start_all (children, count_together);
  join_all (children);
  assert_ok (memfis_get (*state, "left", &value, 8, 0, NULL));
  assert_int_equal (value, WRITERS * TRANSFERS);
}

/* Every file is one seed's bytes, so a mixture of two versions shows. */
static bool
fight_over_names (int number)
{
  static uint8_t found[3000000], expected[sizeof found];
  struct memfis *store = fixture_connect ();
  uint64_t random = (uint64_t)number;

  for (int i = 0; i < 2000; i++) {
    char path[2] = "", other[2] = "";
    ssize_t size, result;

    random = random * 6364136223846793005U + 1;
    path[0] = (char)('a' + (random >> 20) % 4);
    other[0] = (char)('a' + (random >> 24) % 4);
    size = (ssize_t)((random >> 36) % (i % 100 == 0 ? sizeof found : 9000));
    if (random >> 62 == 0) {
      fixture_fill (expected, (size_t)size, (uint64_t)size);
      result = memfis_put (store, path, expected, (size_t)size, NULL, NULL);
    }
    else if (random >> 62 == 1)
      result = i % 4 == 0   ? memfis_remove (store, path,
                                             OPTIONS (.flags = MEMFIS_FORCE))
               : i % 4 == 1 ? memfis_clone (store, path, other, NULL)
                            : memfis_rename (store, path, other, NULL);
    else if ((result = memfis_get (store, path, found, sizeof found, 0,
                                   NULL)) >= 0) {
      fixture_fill (expected, (size_t)result, (uint64_t)result);
      assert_int_equal (memcmp (found, expected, (size_t)result), 0);
    }
    if (result < 0)
      assert_int_equal (errno, ENOENT);
  }
  return true;
}

static void
test_readers_see_whole_versions (void **state)
{
  pid_t children[WRITERS];

  start_all (children, fight_over_names);
  for (int i = 0; i < 5; i++) {
    assert_ok (memfis_checkpoint (*state));
    assert_ok (memfis_drop_cache (*state));
  }
  join_all (children);
}

int
main (int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
    store_test (test_awkward_names),
    store_test (test_listing_under_change),
    store_test (test_appends_land_exactly_once),
    store_test (test_transactions_lose_no_update),
    store_test (test_readers_see_whole_versions),
  };

  if (argc == 2)
    name_count = (unsigned)strtoul (argv[1], NULL, 10);
  return cmocka_run_group_tests (tests, NULL, NULL);
}
