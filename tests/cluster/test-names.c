/* One namespace: a cluster must answer as a plain store does, but at a border.
 */

#include "tests/cluster/world.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "engine/store/changes.h"
#include "engine/store/rules.h"

#define OPERATIONS 12000
#define PATH_SIZE (MEMFIS_PATH_MAX + 1)

static const uint32_t groups[] = { 77 };
static const struct store_user alice = { 1001, 1001, groups, 1 };
static const struct store_user bob = { 1002, 1002 };

static int
set_up (void **state)
{
  world_start (20 * SECOND, DURABILITY_ASYNC);
  return 0;
}

static void
set_mode (struct store *store, const char *path, uint32_t mode)
{
  const struct memfis_attributes wanted = { .set = MEMFIS_SET_MODE,
                                            .mode = mode };

  assert_int_equal (store_change (store, AT (path, 0), &wanted, NULL), 0);
}

static void
put (struct store *store, const char *path)
{
  assert_true (store_put (store, AT (path, MEMFIS_PARENTS), NULL, path,
                          strlen (path), NULL) >= 0);
}

static void
draw_path (unsigned *seed, char path[64], bool may_stray)
{
  static const char *const starts[] = { "",   "",     "a/",   "a/",    "s/",
                                        "s/", "s/x/", "d/b/", "/s//y/" };
  static const char *const names[] = { "f", "g", "h", "l", "m", "x", "y",
                                       "a", "s", "d", "b", ".", ".." };
  char *end = stpcpy (path, starts[below (seed, ARRAY_LENGTH (starts))]);

  for (uint32_t left = 1 + below (seed, 5) / 3; left > 0; left--) {
    end = stpcpy (end,
                  names[below (seed, ARRAY_LENGTH (names) - 2 * !may_stray)]);
    if (left > 1 || (may_stray && below (seed, 16) == 0))
      end = stpcpy (end, "/");
  }
}

/* Describes the outcome in TOLD.  The same SEED draws the same operation. */
static int64_t
operate (struct store *store, unsigned seed, char told[2 * PATH_SIZE])
{
  const struct memfis_attributes open_to_all = { .set = MEMFIS_SET_MODE,
                                                 .mode = 0777 };
  const uint32_t kind = below (&seed, 16);
  char path[64], other[64], bytes[PATH_SIZE] = "";
  struct store_at at = *AS (below (&seed, 4) ? &root : &alice, path, 0),
                  to = at;
  struct memfis_entry entries[16];
  struct memfis_stat stat = { 0 };
  struct store_file *file;
  int64_t result;

  draw_path (&seed, path, true);
  draw_path (&seed, other, kind == 2);
  to.path = other;
  if (below (&seed, 8) == 0)
    at.flags = below (&seed, 2) ? MEMFIS_NOFOLLOW : MEMFIS_NO_SYMLINKS;
  /* A cluster makes no folder only to leave it for another shard. */
  if (below (&seed, 8) == 0 && strstr (path, "..") == NULL)
    at.flags |= MEMFIS_PARENTS;
  switch (kind) {
  case 0:
    result = store_put (store, &at, NULL, other, strlen (other), NULL);
    break;
  case 1:
    result = store_make (store, &at, S_IFDIR, &open_to_all, 0, NULL, NULL);
    break;
  case 2:
    result = store_make (store, &at, S_IFLNK, NULL, 0, other, NULL);
    break;
  case 3:
    result = store_rename (store, &at, &to);
    break;
  case 4:
    result = store_link (store, &at, &to, NULL);
    break;
  case 5:
    result = store_clone (store, &at, &to);
    break;
  case 6:
  case 7:
    at.flags |= kind == 7 ? MEMFIS_FOLDER : 0;
    result = store_remove (store, &at);
    break;
  case 8:
    result = store_append (store, &at, NULL, "+", 1);
    break;
  case 9:
    result = store_get (store, &at, bytes, sizeof bytes - 1, NULL);
    break;
  case 10:
    result = store_locate (store, &at, below (&seed, 2), bytes);
    break;
  case 11:
    result = store_list (store, &at, "", entries, ARRAY_LENGTH (entries));
    for (int64_t i = 0; i < result; i++)
      sprintf (bytes + strlen (bytes), "%s:%o:%d ", entries[i].name,
               entries[i].stat.mode, (int)entries[i].stat.size);
    break;
  case 12:
    result = store_open (store, &at, O_RDWR | O_CREAT, NULL,
                         below (&seed, 4) ? -1 : 0, &file, NULL);
    if (result == 0) {
      assert_int_equal (store_write (file, "w", 1, STORE_AT_POSITION), 0);
      result = store_read (file, bytes, 100, STORE_AT_POSITION, 0);
      store_close (file);
    }
    break;
  case 13: {
    struct memfis_step steps[] = {
      { .kind = MEMFIS_STEP_APPEND, .path = other, .data = "t", .length = 1 },
      { .kind = MEMFIS_STEP_PUT, .path = path, .data = "t", .length = 1 }
    };
    size_t failed;

    result = store_transact (store, at.user, steps, 2, &failed);
    /* Which of two faults is found first may differ. */
    if (result < 0 && result != -EXDEV)
      result = -EINVAL;
    stat.size = result == 0 ? steps[0].offset : 0;
    break;
  }
  default:
    result = store_stat (store, &at, &stat);
  }
  if (result < 0 && result != -EXDEV && result != -EBUSY && kind >= 3 &&
      kind <= 5)
    result = -EINVAL;
  snprintf (told, 2 * (size_t)PATH_SIZE, "%u %s %s as %u with %x: %d %o %d %s",
            kind, path, other, at.user->uid, at.flags, (int)result, stat.mode,
            (int)stat.size, result >= 0 ? bytes : "");
  return result;
}

static void
test_same_as_a_plain_store (void **state)
{
  static const char *const folders[] = { "", "a", "s", "s/x", "d", "d/b" };
  struct store *plain = world_plain_store ();
  const char *chosen = getenv ("MEMFIS_SEED");
  unsigned seed = chosen != NULL ? (unsigned)strtoul (chosen, NULL, 10) : 1;
  unsigned crossed = 0, succeeded = 0;

  world_add ("a", 1, 1);
  world_add ("s", 3, 0);
  world_add ("s/x", 2, 1);
  world_add ("d/b", 1, 2);
  for (size_t i = 0; i < ARRAY_LENGTH (folders); i++) {
    store_make (plain, AT (folders[i], 0), S_IFDIR, NULL, 0, NULL, NULL);
    set_mode (plain, folders[i], 0777);
    set_mode (nodes[0], folders[i], 0777);
  }
  for (int i = 0; i < OPERATIONS; i++) {
    const unsigned drawn = (unsigned)rand_r (&seed);
    char got[2 * PATH_SIZE], wanted[2 * PATH_SIZE];
    const int64_t result = operate (nodes[below (&seed, NODES)], drawn, got);

    if (result == -EXDEV || result == -EBUSY) {
      crossed++;
      continue;
    }
    operate (plain, drawn, wanted);
    assert_string_equal (got, wanted);
    succeeded += result >= 0;
    if (i % 2000 == 0)
      assert_int_equal (
          world_move (below (&seed, 8), (int)below (&seed, NODES)), 0);
  }
  assert_in_range (crossed, 1, OPERATIONS / 4);
  assert_in_range (succeeded, OPERATIONS / 8, OPERATIONS);
}

static void
test_spread_listing (void **state)
{
  static struct memfis_entry page[MEMFIS_PAGE_MAX];
  static const size_t sizes[] = { 1, 7, 100, MEMFIS_PAGE_MAX };
  struct memfis_stat stat;
  char name[32];

  world_add ("s", 4, 0);
  for (int i = 0; i < 1500; i++) {
    sprintf (name, "s/%05d", i);
    put (nodes[i % NODES], name);
  }
  assert_int_equal (store_stat (nodes[1], AT ("s", 0), &stat), 0);
  assert_int_equal (stat.size, 1500);
  for (size_t i = 0; i < ARRAY_LENGTH (sizes); i++) {
    const char *after = "";
    int seen = 0;

    for (ssize_t count; (count = store_list (nodes[2], AT ("s", 0), after, page,
                                             sizes[i])) != 0;
         after = page[count - 1].name) {
      assert_int_equal (count, MIN ((int)sizes[i], 1500 - seen));
      for (ssize_t k = 0; k < count; k++)
        assert_int_equal (strtol (page[k].name, NULL, 10), seen++);
    }
    assert_int_equal (seen, 1500);
  }
}

static void
test_borders (void **state)
{
  struct memfis_step steps[] = {
    { .kind = MEMFIS_STEP_RENAME, .path = "d/a/f", .new_path = "d/a/g" },
    { .kind = MEMFIS_STEP_UNLINK, .path = "f" },
  };
  struct store_file *file;
  size_t failed;

  put (nodes[0], "full/f");
  assert_int_equal (world_add ("full", 1, 0), -ENOTEMPTY);
  assert_int_equal (world_add ("full/f", 1, 0), -ENOTDIR);
  world_add ("d/a", 1, 1);
  world_add ("s", 2, 1);
  assert_int_equal (world_add ("s", 1, 0), -EEXIST);
  put (nodes[2], "d/a/f");
  put (nodes[2], "f");
  for (int node = 0; node < NODES; node++) {
    struct store *store = nodes[node];

    assert_int_equal (store_rename (store, AT ("d/a/f", 0), AT ("g", 0)),
                      -EXDEV);
    assert_non_null (store_explain (store, -EXDEV));
    assert_int_equal (store_link (store, AT ("f", 0), AT ("d/a/g", 0), NULL),
                      -EXDEV);
    assert_int_equal (
        store_clone (store, AT ("d", 0), AT ("e", MEMFIS_SNAPSHOT)), -EXDEV);
    assert_int_equal (
        store_clone (store, AT ("s", 0), AT ("s/e", MEMFIS_SNAPSHOT)), -EXDEV);
    assert_int_equal (store_transact (store, &root, steps, 2, &failed), -EXDEV);
    assert_int_equal (failed, 1);
    assert_int_equal (store_rename (store, AT ("d/a", 0), AT ("e", 0)), -EBUSY);
    assert_int_equal (store_rename (store, AT ("d", 0), AT ("e", 0)), -EBUSY);
    assert_int_equal (store_remove (store, AT ("d/a", MEMFIS_RECURSIVE)),
                      -EBUSY);
    assert_int_equal (store_open (store, AT ("s", 0), O_TMPFILE | O_RDWR, NULL,
                                  -1, &file, NULL),
                      -EOPNOTSUPP);
    assert_int_equal (store_access (store, AT ("d/a/f", 0), F_OK), 0);
  }
}

static void
test_symlinks_across (void **state)
{
  struct memfis_stat stat;
  struct store_file *file;

  world_add ("a", 1, 1);
  store_make (nodes[0], AT ("folder", 0), S_IFLNK, NULL, 0, "a", NULL);
  store_make (nodes[0], AT ("a/nowhere", 0), S_IFLNK, NULL, 0, "/f", NULL);
  assert_int_equal (store_make (nodes[0], AT ("folder", MEMFIS_PARENTS),
                                S_IFDIR, NULL, 0, NULL, &stat),
                    0);
  assert_true (S_ISDIR (stat.mode));
  assert_int_equal (store_append (nodes[0], AT ("a/nowhere", 0), NULL, "x", 1),
                    -ENOENT);
  assert_int_equal (store_open (nodes[0], AT ("folder/nowhere", 0), O_RDWR,
                                NULL, 0, &file, NULL),
                    -EEXIST);
  assert_int_equal (store_append (nodes[0], AT ("folder/new/.", MEMFIS_PARENTS),
                                  NULL, "x", 1),
                    -ENOENT);
  put (nodes[0], "f");
  assert_int_equal (store_append (nodes[0], AT ("folder/f", 0), NULL, "x", 1),
                    0);
  assert_int_equal (
      store_append (nodes[0], AT ("new/../f", MEMFIS_PARENTS), NULL, "x", 1),
      -ENOENT);
}

static void
test_rights_travel (void **state)
{
  const struct memfis_attributes private = {
    .set = MEMFIS_SET_MODE | MEMFIS_SET_GID, .mode = 0770, .gid = 77
  };
  char value[8];

  assert_int_equal (
      store_make (nodes[0], AT ("shut", 0), S_IFDIR, &private, 0, NULL, NULL),
      0);
  assert_int_equal (
      store_make (nodes[0], AT ("s", 0), S_IFDIR, &private, 0, NULL, NULL), 0);
  assert_int_equal (
      store_set_xattr (nodes[0], AT ("s", 0), "user.a", "b", 1, 0), 0);
  world_add ("shut/a", 1, 1);
  world_add ("shut/a/b", 1, 2);
  world_add ("s", 3, 0);
  put (nodes[0], "shut/a/b/f");
  for (int i = 0; i < 12; i++) {
    struct store *store = nodes[i % NODES];
    char name[16];

    sprintf (name, "s/%d", i);
    assert_int_equal (store_access (store, AS (&alice, "shut/a/b/f", 0), R_OK),
                      0);
    assert_int_equal (store_access (store, AS (&bob, "shut/a/b/f", 0), R_OK),
                      -EACCES);
    assert_int_equal (store_put (store, AS (&bob, name, 0), NULL, "", 0, NULL),
                      -EACCES);
    assert_int_equal (
        store_put (store, AS (&alice, name, 0), NULL, "", 0, NULL), 0);
    assert_int_equal (store_get_xattr (store, AT ("s", 0), "user.a", value, 8),
                      1);
  }
  set_mode (nodes[1], "s", 0777);
  for (int i = 0; i < 12; i++) {
    char name[16];

    sprintf (name, "s/b%d", i);
    assert_int_equal (
        store_put (nodes[2], AS (&bob, name, 0), NULL, "", 0, NULL), 0);
  }
}

/* As the mount has it: by an id from before the folder got its shards. */
static void
test_old_id_of_a_folder (void **state)
{
  struct memfis_entry entry;
  struct memfis_stat stat;
  struct store_at at = *AT ("", 0);

  assert_int_equal (
      store_make (nodes[1], AT ("a", 0), S_IFDIR, NULL, 0, NULL, &stat), 0);
  world_add ("a", 2, 1);
  at.base = stat.id;
  at.path = "f";
  assert_int_equal (store_put (nodes[1], &at, NULL, "x", 1, NULL), 0);
  at.path = "";
  assert_int_equal (store_list (nodes[1], &at, "", &entry, 1), 1);
  assert_int_equal (store_access (nodes[0], AT ("a/f", 0), F_OK), 0);
}

static void
test_batches (void **state)
{
  static struct store_batch batch;
  static char names[STORE_BATCH_LIMIT][16];
  size_t far = 0;

  world_add ("s", 3, 0);
  /* Puts, then gets from the cache, then cold ones. */
  for (int pass = 0; pass < 3; pass++) {
    const bool puts = pass == 0;

    if (pass == 2)
      assert_int_equal (store_drop_cache (nodes[0], &root), 0);
    batch.puts = puts;
    batch.count = STORE_BATCH_LIMIT;
    for (size_t i = 0; i < batch.count; i++) {
      sprintf (names[i], "s/%zu", i);
      batch.items[i] = (struct store_item){ *AT (names[i], 0), NULL, names[i],
                                            puts ? strlen (names[i]) : 100 };
    }
    assert_int_equal (store_send_batch (nodes[puts], &batch), batch.count);
    for (size_t i = 0; i < batch.count; i++) {
      const struct store_item *item = &batch.items[i];

      assert_int_equal (item->result == -EINPROGRESS,
                        store_is_near (nodes[puts], &item->at));
      far += item->result >= 0;
      if (puts && item->result == -EINPROGRESS)
        put (nodes[puts], names[i]);
      if (!puts && item->result != -EINPROGRESS) {
        assert_int_equal (item->result, strlen (names[i]));
        assert_memory_equal (item->data, names[i], strlen (names[i]));
      }
    }
  }
  assert_in_range (far, STORE_BATCH_LIMIT, 3 * STORE_BATCH_LIMIT - 1);
  free (batch.memory);
}

static void
test_rules (void **state)
{
  const struct memfis_quota quota = { MEMFIS_NO_LIMIT, 1 };
  const struct memfis_expiry expiry = { .after = 1 };
  struct memfis_rule rule = { 0 };
  struct memfis_entry entry;
  struct memfis_room room;
  struct memfis_use use;
  char name[16];

  world_add ("d/a", 1, 1);
  world_add ("d/s", 3, 0);
  for (int i = 10; i < 30; i++) {
    sprintf (name, "d/s/%d", i);
    put (nodes[0], name);
  }
  assert_int_equal (store_set_quota (nodes[0], AT ("d", 0), &quota), -EXDEV);
  assert_int_equal (store_set_expiry (nodes[0], AT ("d", 0), &expiry), -EXDEV);
  assert_int_equal (store_set_quota (nodes[0], AT ("d/s", 0), &quota), -EXDEV);
  assert_int_equal (store_set_quota (nodes[0], AS (&bob, "d/a", 0), &quota),
                    -EPERM);
  assert_int_equal (store_set_quota (nodes[0], AT ("d/a", 0), &quota), 0);
  assert_int_equal (world_add ("d/a/b", 1, 0), -EXDEV);
  assert_int_equal (store_put (nodes[2], AT ("d/a/f", 0), NULL, "", 0, NULL),
                    -EDQUOT);
  assert_int_equal (store_room (nodes[2], AT ("d/a/b", 0), &room), 0);
  assert_string_equal (room.path, "/d/a");
  assert_int_equal (store_du (nodes[2], AT ("d", 0), &use), 0);
  assert_int_equal (use.files, 2 + 1 + 20);
  assert_int_equal (use.bytes, 20 * strlen ("d/s/10"));

  assert_int_equal (
      store_set_expiry (nodes[1], AT ("d/s", 0),
                        &(struct memfis_expiry){ .after = SECOND }),
      0);
  while (store_list (nodes[2], AT ("d/s", 0), "", &entry, 1) > 0)
    usleep (10000);
  assert_int_equal (store_next_rule (nodes[0], &root, 0, &rule), 0);
  assert_string_equal (rule.path, "/d/a");
  assert_int_equal (store_next_rule (nodes[0], &root, rule.next, &rule), 0);
  assert_string_equal (rule.path, "/d/s");
  assert_int_equal (store_next_rule (nodes[0], &root, rule.next, &rule),
                    -ENOENT);
}

static void
test_feeds (void **state)
{
  static uint64_t buffer[MEMFIS_EVENTS_MIN / 8];
  const struct memfis_event *event = (const void *)buffer;
  struct store_changes_query query = { .timeout = 20 * SECOND };
  struct memfis_feed feed;

  world_add ("d/s", 3, 0);
  put (nodes[0], "d/s/x/old");
  assert_int_equal (
      store_changes (nodes[0], AT ("d", 0), &query, buffer, sizeof buffer),
      -EXDEV);
  assert_int_equal (
      store_changes (nodes[0], AT ("d/s", 0), &query, buffer, sizeof buffer),
      -EXDEV);
  assert_true (store_changes (nodes[1], AT ("d/s/x", 0), &query, buffer,
                              sizeof buffer) > 0);
  strcpy (query.since, event->cursor);
  put (nodes[2], "d/s/x/new");
  for (uint32_t shard = 1; shard <= 3; shard++)
    assert_int_equal (world_move (shard, shard % NODES), 0);
  assert_true (store_changes (nodes[2], AT ("d/s/x", 0), &query, buffer,
                              sizeof buffer) > 0);
  assert_int_equal (event->kind, MEMFIS_EVENT_CREATED);
  assert_string_equal (memfis_event_path (event), "new");
  assert_int_equal (store_describe_feed (nodes[0], AT ("d", 0), 0, &feed), 0);
  assert_string_equal (feed.path, "/s/x");
  assert_int_equal (store_describe_feed (nodes[0], AT ("", 0), 1, &feed),
                    -ENOENT);
  assert_int_equal (store_end_feed (nodes[0], AT ("d/s/x", 0), 20 * SECOND), 0);
  assert_int_equal (store_describe_feed (nodes[0], AT ("", 0), 0, &feed),
                    -ENOENT);
}

int
main (void)
{
#define TEST(name) cmocka_unit_test_setup_teardown (name, set_up, world_stop)
  const struct CMUnitTest tests[] = {
    TEST (test_same_as_a_plain_store),
    TEST (test_spread_listing),
    TEST (test_borders),
    TEST (test_symlinks_across),
    TEST (test_rights_travel),
    TEST (test_old_id_of_a_folder),
    TEST (test_batches),
    TEST (test_rules),
    TEST (test_feeds),
  };

  /* To try the first with other seeds. */
  if (getenv ("MEMFIS_SEED") != NULL)
    cmocka_set_test_filter ("test_same_*");
  return cmocka_run_group_tests (tests, NULL, NULL);
}
