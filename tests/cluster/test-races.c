/* Troubles that strike at one point of a call.  The linker puts hooks there. */

#include "tests/cluster/world.h"

#include <fcntl.h>
#include <semaphore.h>
#include <unistd.h>

#include "engine/cluster/host/perform.h"
#include "engine/cluster/link/message.h"
#include "engine/store/rules.h"

/* Several times what the free zones of a full volume hold. */
#define VOLUME_OF_RECEIPTS 500000

__typeof__ (host_perform) __real_host_perform, __wrap_host_perform;
__typeof__ (answer_receive) __real_answer_receive, __wrap_answer_receive;

/* It stands in for host_perform once, where the shard is hosted. */
static __typeof__ (host_perform) *_Atomic hook;
static atomic_int hooked_operation, hooked_shard;
static void (*trouble) (void);
static atomic_int puts_until_cut;
static sem_t may_go_on, has_gone_on;

void
__wrap_host_perform (struct host *host, struct call *call, uint64_t sender,
                     uint32_t ticket)
{
  __typeof__ (host_perform) *taken =
      host->is_open && call->head.operation == hooked_operation &&
              call->head.shard == hooked_shard
          ? atomic_exchange (&hook, NULL)
          : NULL;

  (taken != NULL ? taken : __real_host_perform) (host, call, sender, ticket);
}

int
__wrap_answer_receive (struct lane *lane, struct call *call)
{
  return call->head.operation == CALL_PUT && --puts_until_cut == 0
             ? -ECONNRESET
             : __real_answer_receive (lane, call);
}

static void
set_hook (enum call_operation operation, int shard,
          __typeof__ (host_perform) *function)
{
  hooked_operation = operation;
  hooked_shard = shard;
  hook = function;
}

static void
perform_before_trouble (struct host *host, struct call *call, uint64_t sender,
                        uint32_t ticket)
{
  __real_host_perform (host, call, sender, ticket);
  trouble ();
}

/* For the root's shard: between that call and its answer. */
static void
strike_after (enum call_operation operation, void (*function) (void))
{
  trouble = function;
  set_hook (operation, 0, perform_before_trouble);
}

static void
assert_holds (const char *path, const char *wanted)
{
  char bytes[16] = "";

  assert_null (hook);
  assert_int_equal (store_get (nodes[2], AT (path, 0), bytes, 15, NULL),
                    strlen (wanted));
  assert_string_equal (bytes, wanted);
}

static void
sync_and_be_succeeded (void)
{
  store_sync (nodes[1]);
  world_crash (0, 1);
  store_stat (nodes[0], AT ("", 0), NULL);
}

/* It has no receipt, so it must not be sent to the successor. */
static void
test_own_change_meets_successor (void **state)
{
  struct store_ledger ledger = { 0 };

  world_start (20 * SECOND, DURABILITY_ASYNC);
  strike_after (CALL_APPEND, sync_and_be_succeeded);
  store_keep_ledger (&ledger);
  assert_int_equal (store_append (nodes[0], AT ("f", 0), NULL, "a", 1), 0);
  assert_holds ("f", "a");
  assert_int_equal (store_sync (nodes[0]), -EIO);
  assert_int_equal (store_sync (nodes[0]), 0);
}

static struct store_ledger shared;
static _Thread_local bool is_committing;
static int others_commit;

static void
commit_meanwhile (struct host *host, struct call *call, uint64_t sender,
                  uint32_t ticket)
{
  if (is_committing) {
    world_crash (0, 0);
    others_commit = store_commit (nodes[0], &shared);
  }
  __real_host_perform (host, call, sender, ticket);
}

/* As the mount's do.  The background sync may come first, so it tries again. */
static void
test_threads_share_a_loss (void **state)
{
  int result = 0;

  world_start (20 * SECOND, DURABILITY_ASYNC);
  store_keep_ledger (&shared);
  for (int try = 0; try < 20 && others_commit == 0; try++) {
    assert_true (store_append (nodes[0], AT ("f", 0), NULL, "a", 1) >= 0);
    set_hook (CALL_SYNC, 0, commit_meanwhile);
    is_committing = true;
    result = store_commit (nodes[0], &shared);
    is_committing = false;
  }
  assert_int_equal (others_commit, -EIO);
  assert_int_equal (result, -EIO);
  assert_int_equal (store_commit (nodes[0], &shared), 0);
}

static void *
commit_shared (void *unused)
{
  others_commit = store_commit (nodes[0], &shared);
  return NULL;
}

static void
test_no_durable_reply_for_a_loss_that_another_heard (void **state)
{
  int result = 0;

  world_start (20 * SECOND, DURABILITY_SYNC);
  memset (&shared, 0, sizeof shared);
  others_commit = 0;
  store_keep_ledger (&shared);
  for (int try = 0; try < 20 && others_commit == 0; try++) {
    pthread_t other;

    assert_true (store_append (nodes[0], AT ("f", 0), NULL, "a", 1) >= 0);
    world_crash (0, 0);
    pthread_create (&other, NULL, commit_shared, NULL);
    pthread_join (other, NULL);
    result = store_settle (nodes[0], &root);
  }
  assert_int_equal (others_commit, -EIO);
  assert_int_equal (result, -EIO);
  assert_int_equal (store_settle (nodes[0], &root), 0);
}

static void
crash_in_place (void)
{
  world_crash (0, 0);
}

static void
test_next_tenure_vouches_for_nothing (void **state)
{
  struct store_ledger ledger = { 0 };

  world_start (20 * SECOND, DURABILITY_SYNC);
  strike_after (CALL_APPEND, crash_in_place);
  store_keep_ledger (&ledger);
  assert_int_equal (store_append (nodes[1], AT ("f", 0), NULL, "a", 1), 0);
  assert_int_equal (store_commit (nodes[1], &ledger), 0);
  assert_holds ("f", "a");
}

static void
perform_late (struct host *host, struct call *call, uint64_t sender,
              uint32_t ticket)
{
  world_cut ();
  sem_wait (&may_go_on);
  __real_host_perform (host, call, sender, ticket);
  sem_post (&has_gone_on);
}

static void
test_late_open_replaces_nothing (void **state)
{
  struct store_file *draft;

  world_start (20 * SECOND, DURABILITY_ASYNC);
  set_hook (CALL_OPEN_DRAFT, 0, perform_late);
  assert_int_equal (store_open_draft (nodes[1], AT ("f", 0), -1, &draft), 0);
  assert_int_equal (store_write (draft, "a", 1, 0), 0);
  sem_post (&may_go_on);
  sem_wait (&has_gone_on);
  assert_int_equal (store_write (draft, "b", 1, 1), 1);
  assert_int_equal (store_publish (draft, AT ("f", 0), NULL, NULL), 0);
  store_close (draft);
  assert_holds ("f", "ab");
}

static void
test_upload_outlasts_its_lanes (void **state)
{
  struct store_file *draft;

  world_start (20 * SECOND, DURABILITY_ASYNC);
  assert_int_equal (store_open_draft (nodes[1], AT ("f", 0), -1, &draft), 0);
  world_cut ();
  usleep (200000);
  assert_int_equal (store_write (draft, "a", 1, 0), 0);
  assert_int_equal (store_publish (draft, AT ("f", 0), NULL, NULL), 0);
  store_close (draft);
  assert_holds ("f", "a");
}

static void
replace_and_cut (void)
{
  store_put (nodes[0], AT ("f", 0), NULL, "another's", 9, NULL);
  store_sync (nodes[0]);
  world_cut ();
}

static void
test_recalled_upload_stays_its_own_file (void **state)
{
  struct store_file *draft;
  char bytes[16];

  world_start (20 * SECOND, DURABILITY_ASYNC);
  assert_int_equal (store_open_draft (nodes[1], AT ("f", 0), -1, &draft), 0);
  strike_after (CALL_PUBLISH, replace_and_cut);
  assert_int_equal (store_publish (draft, AT ("f", 0), NULL, NULL), 0);
  world_crash (0, 2);
  assert_int_equal (store_read (draft, bytes, sizeof bytes, 0, 0), -ESTALE);
  store_close (draft);
  assert_holds ("f", "another's");
}

/* The first fails, the second is skipped, and the third's answer is lost. */
static void
test_cut_batch_keeps_its_order (void **state)
{
  static struct store_batch batch = { .puts = true, .count = 3 };

  world_start (20 * SECOND, DURABILITY_ASYNC);
  for (size_t i = 0; i < batch.count; i++)
    batch.items[i] = (struct store_item){ *AT ("f", 0), NULL, &"012"[i], 1 };
  batch.items[0].at.if_version = MEMFIS_IF_PRESENT;
  puts_until_cut = 3;
  assert_int_equal (store_send_batch (nodes[1], &batch), 3);
  assert_int_equal (batch.items[0].result, -ECANCELED);
  for (const struct store_item *item = batch.items; item < batch.items + 3;
       item++)
    if (item->result == -EINPROGRESS)
      store_put (nodes[1], &item->at, NULL, item->data, 1, NULL);
  free (batch.memory);
  assert_holds ("f", "2");
}

static void
refuse (struct host *host, struct call *call, uint64_t sender, uint32_t ticket)
{
  call->answer = (struct answer){ .result = -EROFS };
}

static void
test_repeat_ends_a_spread_removal (void **state)
{
  const struct memfis_expiry expiry = { .after = 3600 * SECOND };

  world_start (20 * SECOND, DURABILITY_ASYNC);
  world_add ("s", 2, 1);
  assert_int_equal (store_set_expiry (nodes[0], AT ("s", 0), &expiry), 0);
  set_hook (CALL_SET_EXPIRY, 2, refuse);
  assert_int_equal (store_set_expiry (nodes[0], AT ("s", 0), NULL), -EROFS);
  assert_int_equal (store_set_expiry (nodes[0], AT ("s", 0), NULL), 0);
  assert_int_equal (store_set_expiry (nodes[0], AT ("s", 0), NULL), -ENODATA);
}

static void
set_quota (struct host *host, struct call *call, uint64_t sender,
           uint32_t ticket)
{
  const struct memfis_quota quota = { MEMFIS_NO_LIMIT, 10 };

  store_set_quota (host->tenure.store, AT ("", 0), &quota);
  __real_host_perform (host, call, sender, ticket);
}

static void
test_rule_comes_before_the_seal (void **state)
{
  world_start (20 * SECOND, DURABILITY_ASYNC);
  set_hook (CALL_FIND_SEAL, 0, set_quota);
  assert_int_equal (world_add ("a", 1, 1), -EXDEV);
}

/* Such a call changes nothing, but leaves a receipt. */
static void
test_receipts_on_a_full_volume (void **state)
{
  static const char block[MIB];
  const struct memfis_stat stat = { 0 };
  struct store_errand errand = { 1, 0, 0, &root, &stat };
  struct store *store;
  char name[16];
  int files = 0;

  world_start (20 * SECOND, DURABILITY_ASYNC);
  store = world_plain_store ();
  do
    sprintf (name, "%d", files++);
  while (store_put (store, AT (name, 0), NULL, block, MIB, NULL) == 0);
  while (++errand.stamp < VOLUME_OF_RECEIPTS) {
    assert_int_equal (store_begin_errand (store, &errand), 0);
    assert_int_equal (store_append (store, AT ("0", 0), NULL, "", 0), MIB);
    store_end_errand ();
  }
  assert_int_equal (store_sync (store), 0);
  assert_int_equal (store_remove (store, AT ("0", 0)), 0);
}

int
main (void)
{
#define TEST(name) cmocka_unit_test_teardown (name, world_stop)
  const struct CMUnitTest tests[] = {
    TEST (test_own_change_meets_successor),
    TEST (test_threads_share_a_loss),
    TEST (test_no_durable_reply_for_a_loss_that_another_heard),
    TEST (test_next_tenure_vouches_for_nothing),
    TEST (test_late_open_replaces_nothing),
    TEST (test_upload_outlasts_its_lanes),
    TEST (test_recalled_upload_stays_its_own_file),
    TEST (test_cut_batch_keeps_its_order),
    TEST (test_repeat_ends_a_spread_removal),
    TEST (test_rule_comes_before_the_seal),
    TEST (test_receipts_on_a_full_volume),
  };

  sem_init (&may_go_on, 0, 0);
  sem_init (&has_gone_on, 0, 0);
  return cmocka_run_group_tests (tests, NULL, NULL);
}
