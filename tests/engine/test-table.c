/* The table's trees, maps and sets, each against a plain array. */

#include "tests/engine/check.h"

#include "engine/shared/walk.h"
#include "engine/table/names.h"

#define NAMES 5000
#define EXTENTS 3000
#define XATTRS 60

static struct table table;
static char names[NAMES][MEMFIS_NAME_MAX + 1];

static int
make_table (void **state)
{
  return table_init (&table, MEMFIS_NAME_MAX, GIB, false);
}

/* Everything that a test took must have come back. */
static int
free_table (void **state)
{
  const uint64_t left = table_memory (&table) + table.bytes + table.entry_count;

  table_destroy (&table);
  return left == 0 ? 0 : -1;
}

static int
compare_names (const void *a, const void *b)
{
  return strcmp (a, b);
}

/* Of all lengths and bytes, and many of them prefixes of others. */
static size_t
invent_names (unsigned *seed, size_t longest)
{
  size_t count = 0;

  for (size_t i = 0; i < NAMES; i++) {
    size_t length = 0;

    if (i > 0 && below (seed, 8) > 0) {
      strcpy (names[i], names[below (seed, (unsigned)i)]);
      length = strlen (names[i]);
      length -= below (seed, 2) * below (seed, (unsigned)length);
    }
    for (size_t more =
             1 + below (seed, below (seed, 4) ? 3 : (unsigned)longest);
         more > 0 && length < longest; more--)
      names[i][length++] = (char)(1 + below (seed, below (seed, 2) ? 2 : 255));
    names[i][length] = '\0';
  }
  qsort (names, NAMES, sizeof *names, compare_names);
  for (size_t i = 1; i < NAMES; i++)
    if (strcmp (names[i], names[count]) != 0)
      memmove (names[++count], names[i], sizeof *names);
  return count + 1;
}

static struct folder_name
name_at (size_t i, uint32_t id)
{
  return (struct folder_name){ names[i], (uint32_t)strlen (names[i]), id };
}

static void
assert_names (struct inode *folder, const uint32_t *ids, size_t count,
              size_t after)
{
  char text[MEMFIS_NAME_MAX + 1];
  struct names_cursor cursor;
  struct folder_name name;

  table_seek (&table, folder, names[after], &cursor);
  for (size_t i = 0; i < count; i++) {
    assert_int_equal (table_find (&table, folder, names[i], strlen (names[i])),
                      ids[i]);
    if (i > after && ids[i] != 0) {
      assert_true (table_next (&cursor, &name, text));
      assert_string_equal (text, names[i]);
      assert_int_equal (name.id, ids[i]);
    }
  }
  assert_false (table_next (&cursor, &name, text));
}

static void
fill_in_batches (struct inode *folder, uint32_t *ids, size_t count,
                 unsigned *seed)
{
  static struct folder_batch batch;

  for (size_t i = 0; i < count;) {
    batch.count = batch.weight = 0;
    for (size_t left = 1 + below (seed, 200); left > 0 && i < count;
         left--, i++) {
      const struct folder_name name = name_at (i, (uint32_t)i + 1);

      if (!folder_batch_add (&batch, &name))
        break;
      ids[i] = name.id;
    }
    assert_int_equal (table_set_names (&table, folder, &batch), 0);
  }
}

static void
names_stay_in_order (void **state)
{
  static uint32_t ids[NAMES];
  struct inode *folder = inode_create (&table, 0, S_IFDIR, 0);
  unsigned seed = 1;

  for (size_t longest = 3; longest <= MEMFIS_NAME_MAX;
       longest = 4 * longest + 3) {
    const size_t count = invent_names (&seed, longest);

    fill_in_batches (folder, ids, count, &seed);
    /* Swing between nearly full and empty. */
    for (uint32_t step = 0; step < 24 * count; step++) {
      const size_t i = below (&seed, (unsigned)count);
      const struct folder_name name = name_at (i, step + 1);

      if (step % 2000 == 0)
        assert_names (folder, ids, count, i);
      ids[i] = step / (8 * count) == 1 ? name.id : 0;
      if (ids[i] != 0)
        assert_int_equal (table_set_name (&table, folder, &name), 0);
      else
        table_remove_name (&table, folder, name.text, name.length);
    }
    fill_in_batches (folder, ids, count, &seed);
    assert_names (folder, ids, count, 0);
    assert_int_equal (folder->size, count);
    for (size_t i = count; i-- > 0;)
      table_remove_name (&table, folder, names[i], strlen (names[i]));
  }
  inode_destroy (&table, folder);
}

static atomic_bool is_done;

/* Names come and go around "m", and its node moves with each. */
static void *
stir_names (void *folder)
{
  for (unsigned seed = 1; !is_done;) {
    const char text[] = { (char)('a' + below (&seed, 26)),
                          (char)('a' + below (&seed, 8)) };
    const struct folder_name name = { text, 2, ROOT_ID };

    if (below (&seed, 2))
      table_set_name (&table, folder, &name);
    else
      table_remove_name (&table, folder, text, 2);
    table_publish (&table);
    for (volatile unsigned pause = below (&seed, 400); pause > 0; pause--)
      continue;
  }
  return NULL;
}

static void
a_sight_is_right_or_spoilt (void **state)
{
  static const struct store_user root;
  const struct store_at at = { &root, ROOT_ID, "m", 0, 0 };
  struct inode *folder = inode_create (&table, 0, S_IFDIR, 0);
  struct inode *file = inode_create (&table, 0, S_IFREG, 0);
  const struct folder_name name = { "m", 1, table_id (&table, file) };
  char text[MEMFIS_NAME_MAX + 1];
  struct folder_name left;
  struct names_cursor cursor;
  pthread_t writer;
  int wrong = 0;

  table_set_name (&table, folder, &name);
  table_publish (&table);
  pthread_create (&writer, NULL, stir_names, folder);
  for (int whole = 0; whole < 2000000;) {
    struct sight sight;
    struct seen seen;
    int result;

    sight_begin (&sight, &table.image);
    result = walk_find (&sight, &at, &seen);
    whole += !sight.is_spoilt;
    wrong += !sight.is_spoilt && (result != 0 || seen.id != name.id);
  }
  is_done = true;
  pthread_join (writer, NULL);
  assert_int_equal (wrong, 0);
  while (table_seek (&table, folder, "", &cursor),
         table_next (&cursor, &left, text))
    table_remove_name (&table, folder, text, left.length);
  inode_destroy (&table, folder);
  inode_destroy (&table, file);
}

/* Extent I, if it is present, has 5 bytes at offset 10 I. */
static void
assert_extents (const struct inode *file, const bool *present)
{
  const struct extent_map *map = &inode_body (file)->extents;
  struct sight *sight = table_sight (&table);
  size_t index = map->count;
  struct extent extent;
  struct seen seen;

  assert_true (see_inode (sight, table_id (&table, file), &seen));
  for (uint64_t i = EXTENTS, next = 0; i-- > 0;) {
    assert_int_equal (
        see_extent (sight, &seen, 10 * i + 5, &extent) ? extent.offset : 0,
        next);
    if (present[i]) {
      next = 10 * i;
      assert_int_equal (extent_at (map, --index)->offset, next);
      assert_int_equal (see_stretch (sight, &seen, next + 4, &extent),
                        next + 5);
    }
    assert_int_equal (extent_map_seek (map, 10 * i), index);
  }
  assert_int_equal (index, 0);
}

static void
extents_stay_in_order (void **state)
{
  static bool present[EXTENTS];
  struct inode *file = inode_create (&table, 0, S_IFREG, 0);
  unsigned seed = 1;

  inode_expand (&table, file);
  file->size = 10 * (uint64_t)EXTENTS;
  for (int round = 0; round < 300; round++) {
    const uint64_t first = below (&seed, EXTENTS), way = below (&seed, 3);
    const uint64_t end =
        first + below (&seed, round % 2 ? 3 : EXTENTS - (unsigned)first);

    for (uint64_t i = first; i < MIN (end, EXTENTS); i++) {
      const uint64_t at = way == 1 ? MIN (end, EXTENTS) - 1 - (i - first) : i;
      const struct extent extent = { .offset = 10 * at, .length = 5 };

      present[at] = way != 0;
      if (present[at])
        assert_int_equal (inode_set_extent (&table, file, &extent), 0);
    }
    if (way == 0)
      inode_remove_extents (&table, file, 10 * first, 10 * end);
    assert_extents (file, present);
  }
  inode_destroy (&table, file);
}

static void
attributes_stay_in_order (void **state)
{
  static const uint8_t values[200] = "a value that goes on for a while";
  struct inode *file = inode_create (&table, 0, S_IFREG, 0);
  size_t lengths[XATTRS] = { 0 }; /* Plus one; 0 if it is absent. */
  unsigned seed = 1;

  inode_expand (&table, file);
  invent_names (&seed, 20);
  for (int step = 0; step < 5000; step++) {
    const size_t changed = below (&seed, XATTRS);
    size_t index = 0;

    lengths[changed] = below (&seed, 3) ? 1 + below (&seed, sizeof values) : 0;
    assert_int_equal (
        inode_set_xattr (&table, file,
                         &(struct xattr){ names[changed],
                                          lengths[changed] ? values : NULL,
                                          lengths[changed] - 1 }),
        0);
    for (size_t i = 0; i < XATTRS; i++) {
      const struct xattr found = xattrs_find (inode_xattrs (file), names[i]);

      assert_int_equal (found.name != NULL ? found.length + 1 : 0, lengths[i]);
      if (found.name != NULL) {
        assert_ptr_equal (xattrs_at (inode_xattrs (file), index++).name,
                          found.name);
        assert_int_equal (memcmp (found.value, values, found.length), 0);
      }
    }
    assert_int_equal (xattrs_count (inode_xattrs (file)), index);
  }
  inode_destroy (&table, file);
}

/* What small items gave back must serve large ones, and the other way round. */
static void
freed_memory_serves_any_size (void **state)
{
  static uint8_t *items[65536];
  uint32_t slabs = 0;

  for (size_t bytes = 64; bytes <= MIB; bytes = bytes * 3 / 2) {
    const size_t count = 4 * MIB / bytes;

    for (size_t i = 0; i < count; i++)
      items[i] = memset (heap_allocate (&table.heap, bytes), (int)i, bytes);
    for (size_t i = 0; i < count; i++) {
      assert_true (items[i][0] == (uint8_t)i &&
                   items[i][bytes - 1] == (uint8_t)i);
      heap_free (&table.heap, items[i], bytes);
    }
    slabs = slabs != 0 ? slabs : table.heap.slab_count;
  }
  assert_true (table.heap.slab_count <= 2 * slabs);
}

#define TEST(name)                                                             \
  cmocka_unit_test_setup_teardown (name, make_table, free_table)

int
main (void)
{
  const struct CMUnitTest tests[] = {
    TEST (names_stay_in_order),          TEST (a_sight_is_right_or_spoilt),
    TEST (extents_stay_in_order),        TEST (attributes_stay_in_order),
    TEST (freed_memory_serves_any_size),
  };

  return cmocka_run_group_tests (tests, NULL, NULL);
}
