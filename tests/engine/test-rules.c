/* A volume whose rules this release cannot enforce. */

#include "tests/engine/fixture.h"

#include "engine/store/core/policy.h"

/* Only on the volume, as a later release or a fault might leave it. */
static void
record_rule (uint64_t id, struct xattr xattr)
{
  store_lock (store);
  record_xattr (&store->journal.pending, (uint32_t)id, &xattr);
  store_unlock (store);
  assert_int_equal (store_sync (store), 0);
}

static void
assert_refused_by_name (void)
{
  struct store_config config = *fixture_config ();
  struct store_check check;
  struct store *other;
  struct error error;

  config.device.read_only = true;
  assert_int_equal (store_load (&other, &config, NULL, &error), -EUCLEAN);
  assert_non_null (strstr (error.text, "/odd"));
  assert_int_equal (store_check (&config.device, false, &check, NULL), 0);
  assert_int_equal (check.problems, 1);
  config.salvage = true;
  assert_int_equal (store_start (&other, &config, NULL), 0);
  assert_int_equal (store_stat (other, AT ("odd/file", 0), NULL), 0);
  store_stop (other, NULL);
}

static void
test_unknown_rules (void **state)
{
  static const uint8_t zeros[105], flagged[QUOTA_BYTES] = { [16] = 2 };
  static const struct xattr rules[] = {
    { QUOTA_XATTR, zeros, QUOTA_BYTES - 1 },
    { QUOTA_XATTR, flagged, QUOTA_BYTES },
    { EXPIRY_XATTR, zeros, 103 },
    { EXPIRY_XATTR, zeros, 105 },
    { RULE_XATTR_PREFIX "later", zeros, 1 },
  };
  struct memfis_stat folder;

  fixture_start ("64M", 0, 0);
  assert_int_equal (
      store_put (store, AT ("odd/file", MEMFIS_PARENTS), NULL, "x", 1, NULL),
      0);
  assert_int_equal (store_stat (store, AT ("odd", 0), &folder), 0);
  for (size_t i = 0; i < sizeof rules / sizeof *rules; i++) {
    record_rule (folder.id, rules[i]);
    assert_refused_by_name ();
    record_rule (folder.id, (struct xattr){ .name = rules[i].name });
    fixture_check_running ();
  }
}

int
main (void)
{
  const struct CMUnitTest tests[] = {
    cmocka_unit_test_teardown (test_unknown_rules, fixture_stop),
  };

  return cmocka_run_group_tests (tests, NULL, NULL);
}
