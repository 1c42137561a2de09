/* What an acknowledgement waits for: the journal, and the mount. */

#include "engine/store/core/change.h"
#include "engine/store/shard.h"

int
plain_sync (struct store *store)
{
  if (store->is_salvage)
    return 0;
  store_lock (store);
  return journal_wait_and_unlock (&store->journal,
                                  journal_ticket (&store->journal));
}

int
plain_commit (struct store *store, struct store_ledger *ledger)
{
  (void)ledger;
  return plain_sync (store);
}

bool
store_settles_durably (struct store *store)
{
  return store->journal.durability == DURABILITY_SYNC;
}

static bool
has_notices (const struct store *store)
{
  return store->drained_notices < store->notices;
}

bool
plain_settle_may_wait (struct store *store)
{
  return store->journal.durability == DURABILITY_SYNC || has_notices (store);
}

static void
drain_notices (struct store *store)
{
  const uint64_t notices = store->notices;
  uint64_t drained = store->drained_notices;

  pthread_rwlock_rdlock (&store->watch_lock);
  if (store->watcher.drain != NULL)
    store->watcher.drain (store->watcher.context);
  pthread_rwlock_unlock (&store->watch_lock);
  while (drained < notices && !atomic_compare_exchange_weak (
                                  &store->drained_notices, &drained, notices))
    continue;
}

int
plain_settle (struct store *store, const struct store_user *user)
{
  int result = 0;

  if (store->journal.durability == DURABILITY_SYNC && !store->is_salvage) {
    store_lock (store);
    result = journal_wait_and_unlock (&store->journal,
                                      journal_records_ticket (&store->journal));
  }
  if (!user->is_kernel && has_notices (store))
    drain_notices (store);
  return result;
}

static void
give_births (struct store *store)
{
  if (table_birth (&store->table, ROOT_ID) == 0 && !store->is_salvage &&
      journal_admit (&store->journal, TABLE_BIRTH_BYTES, 0, true) >= 0) {
    change_give_birth (store, ROOT_ID);
    record_birth (&store->journal.pending, &store->table, ROOT_ID);
    journal_wait_for_records (&store->journal);
  }
}

void
store_give_births (struct store *store)
{
  store_lock (store);
  give_births (store);
  store_unlock (store);
}

void
plain_watch (struct store *store, const struct store_watcher *watcher)
{
  pthread_rwlock_wrlock (&store->watch_lock);
  store_lock (store);
  store->watcher = watcher != NULL ? *watcher : (struct store_watcher){ 0 };
  if (watcher != NULL)
    give_births (store);
  store_unlock (store);
  pthread_rwlock_unlock (&store->watch_lock);
}
