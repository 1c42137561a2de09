/* The hash table and a folder's order, against an array of flags. */

#include "tests/engine/check.h"

#include "engine/table/table.h"

#define NAMES 5000

static void
assert_matches (struct table *table, struct inode *folder, const bool *present,
                uint32_t first)
{
  struct folder_cursor cursor;
  char name[16];

  snprintf (name, sizeof name, "%05u", first);
  cursor = folder_seek (&inode_body (folder)->folder.index, name);
  for (uint32_t i = first + 1; i < NAMES; i++) {
    struct entry *found;

    snprintf (name, sizeof name, "%05u", i);
    found = table_find (table, ROOT_ID, name, 5);
    assert_int_equal (found != NULL, present[i]);
    if (found != NULL)
      assert_ptr_equal (folder_next (&cursor), found);
  }
  assert_null (folder_next (&cursor));
}

static void
names_stay_in_order (void **state)
{
  static struct table table;
  static bool present[NAMES];
  struct inode *folder;
  unsigned seed = 1;

  assert_int_equal (table_init (&table), 0);
  folder = table_create_inode (&table, ROOT_ID, S_IFDIR);
  /* Fill in order, then swing between nearly full and empty at random. */
  for (uint32_t step = 0; step < 30 * NAMES; step++) {
    const uint32_t i = step < NAMES ? step : below (&seed, NAMES);
    const bool adds = step / (8 * NAMES) % 2 == 0;
    char name[16];

    snprintf (name, sizeof name, "%05u", i);
    if (adds && !present[i])
      assert_non_null (table_add_entry (&table, folder, name, 5, 2));
    else if (!adds && present[i])
      table_remove_entry (&table, table_find (&table, ROOT_ID, name, 5));
    present[i] = adds;
    if (step % 1000 == 0)
      assert_matches (&table, folder, present, below (&seed, NAMES));
  }
  assert_int_equal (folder->size, table.entry_count);
  table_destroy (&table);
}

int
main (void)
{
  const struct CMUnitTest tests[] = { cmocka_unit_test (names_stay_in_order) };

  return cmocka_run_group_tests (tests, NULL, NULL);
}
