/* Random operations through libmemfis and memfisd must agree with the model.
 *
 *   test-model [FIRST_SEED SEED_COUNT BATCHES]
 */

#include "tests/client/fixture.h"

#include <inttypes.h>

#include "tests/model/rules.h"

static uint64_t first_seed = 1, seed_count = 4, batch_count = 80;

/* Seeds take turns with the transports, cache sizes and durabilities. */
static struct memfis *
start (uint64_t seed)
{
  static const char *const transports[] = { "ring", "", "", "socket" };

  setenv ("MEMFIS_TRANSPORT", transports[seed % 4], 1);
  fixture_start ("--cache", seed % 2 == 0 ? "64M" : "4M", "--durability",
                 seed % 8 == 7 ? "sync" : "async", NULL);
  return fixture_connect ();
}

static void
assert_scrub_is_clean (struct memfis *store)
{
  struct memfis_scrub scrub = { 0 };

  while (!scrub.done)
    assert_int_equal (memfis_scrub (store, &scrub), 0);
  assert_false (scrub.tables_damaged);
}

static struct memfis *
disturb (struct model *model, struct memfis *store, uint64_t seed,
         uint64_t choice)
{
  if (getenv ("MEMFIS_TRACE") != NULL)
    print_error ("disturbance %" PRIu64 "\n", choice);
  if (choice == 0)
    assert_ok (memfis_checkpoint (store));
  else if (choice == 1)
    assert_ok (memfis_sync (store));
  else if (choice <= 3)
    assert_ok (memfis_drop_cache (store));
  else {
    if (choice == 4) {
      assert_ok (memfis_stop (store));
      assert_int_equal (fixture_wait (), 0);
    }
    else {
      assert_ok (memfis_sync (store));
      fixture_kill ();
    }
    memfis_disconnect (store);
    model_close_all (model);
    store = start (seed);
  }
  return store;
}

/* Removing every name must give back every block. */
static void
assert_nothing_leaked (struct memfis *store)
{
  struct memfis_usage usage;

  for (char name[2] = "a"; name[0] < 'a' + MODEL_NAMES; name[0]++)
    if (memfis_remove (store, name, OPTIONS (.flags = MEMFIS_RECURSIVE)) < 0)
      assert_int_equal (errno, ENOENT);
  assert_ok (memfis_sync (store));
  assert_ok (memfis_usage (store, &usage));
  assert_int_equal (usage.files, 0);
  for (size_t i = 0; i < usage.class_count; i++) {
    assert_int_equal (usage.classes[i].used_blocks, 0);
    assert_int_equal (usage.classes[i].data_bytes, 0);
  }
}

static void
run_seed (uint64_t seed)
{
  struct memfis *store = start (seed);
  uint64_t random = seed;
  struct model model;

  print_message ("seed %" PRIu64 "\n", seed);
  model_init (&model);
  for (uint64_t batch = 0; batch < batch_count; batch++) {
    size_t count = 1 + model_random (&random, 64);
    uint64_t choice = model_random (&random, 24);

    assert_true (model_run_batch (&model, store, &random, count, batch % 2));
    if (choice <= 5)
      store = disturb (&model, store, seed, choice);
    if (choice >= 3 && choice <= 7)
      assert_true (model_compare (&model, store));
  }
  assert_true (model_compare (&model, store));
  assert_scrub_is_clean (store);
  memfis_disconnect (store);

  store = fixture_connect ();
  assert_nothing_leaked (store);
  memfis_disconnect (store);
  model_free (&model);
  fixture_reset (NULL);
}

static void
test_store_agrees_with_model (void **state)
{
  for (uint64_t seed = first_seed; seed < first_seed + seed_count; seed++)
    run_seed (seed);
}

static void
run_ruled_seed (uint64_t seed, struct model_rules *rules)
{
  struct memfis *store = start (seed);
  uint64_t random = seed;
  struct model model;

  print_message ("seed %" PRIu64 "\n", seed);
  model_init (&model);
  memset (rules->items, 0, sizeof rules->items);
  for (uint64_t batch = 0; batch < batch_count; batch++) {
    const uint64_t choice = model_random (&random, 48);

    for (int i = 0; i < 16; i++)
      assert_true (model_run_ruled (&model, rules, store, &random));
    if (choice <= 5)
      store = disturb (&model, store, seed, choice);
    if (choice >= 3 && choice <= 9)
      assert_true (model_compare (&model, store));
  }
  assert_true (model_compare (&model, store));
  memfis_disconnect (store);
  model_free (&model);
  fixture_reset (NULL);
}

static void
test_rules_agree_with_model (void **state)
{
  struct model_rules rules = { 0 };

  model_is_modest = true;
  for (uint64_t seed = first_seed; seed < first_seed + seed_count; seed++)
    run_ruled_seed (seed, &rules);
  print_message ("%" PRIu64 " refused, %" PRIu64 " evicted, %" PRIu64
                 " expired\n",
                 rules.refusals, rules.evictions, rules.expiries);
  assert_true (rules.refusals > 0 && rules.evictions > 0 && rules.expiries > 0);
}

int
main (int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
    cmocka_unit_test (test_store_agrees_with_model),
    cmocka_unit_test (test_rules_agree_with_model),
  };

  if (argc == 4) {
    first_seed = strtoull (argv[1], NULL, 10);
    seed_count = strtoull (argv[2], NULL, 10);
    batch_count = strtoull (argv[3], NULL, 10);
  }
  return cmocka_run_group_tests (tests, NULL, NULL);
}
