/* The thread for what rules do as time passes.  With no such work, it sleeps.
 */

#include "engine/store/upkeep/expire.h"

#define ROUND_INTERVAL (200 * MILLISECOND)
/* How long the mount may take to forget a file that has no name. */
#define GRACE_TIME SECOND

/* One that fails is tried again in the next round.  Whoever is at work on a
 * policy may be so for long, and the others must not wait.
 */
static void
expire_all (struct store *store)
{
  const struct rules *rules = &store->rules;
  uint64_t next = 0;
  size_t index;

  for (size_t done = 1; !rules->dismisses_warden &&
                        (index = policies_seek (store, next)) < rules->count;
       done++) {
    struct policy *policy = rules->policies[index];

    next = policy->folder + UINT64_C (1);
    if (!policy->due.is_busy)
      expire (store, policy);
    if (done % store->slice_items == 0)
      store_pause (store);
  }
}

/* Those of the first COUNT that are still there are being kept on purpose. */
static void
end_excuses (struct store *store, size_t count)
{
  struct id_list *excused = &store->rules.excused;
  struct table *table = &store->table;

  for (size_t i = 0; i < count; i++) {
    const struct inode *inode = table_inode (table, excused->ids[i]);

    if (posting_kind (table, inode) == POSTING_LODGER &&
        !inode_body (inode)->is_claimed)
      accounts_settle (table, inode);
  }
  excused->count -= count;
  if (count > 0)
    memmove (excused->ids, excused->ids + count,
             excused->count * sizeof *excused->ids);
}

static void *
warden_thread (void *context)
{
  struct store *store = context;
  struct rules *rules = &store->rules;
  int64_t next_round = 0, grace_end = 0;
  size_t in_grace = 0;

  store_lock (store);
  while (!rules->dismisses_warden) {
    const int64_t now = clock_monotonic ();

    table_publish (&store->table);
    if (rules->expiring_count == 0 && rules->excused.count == 0)
      pthread_cond_wait (&rules->warden_wanted, &store->lock);
    else if (now < next_round)
      clock_wait_until (&rules->warden_wanted, &store->lock, next_round);
    else {
      if (now >= grace_end) {
        end_excuses (store, in_grace);
        in_grace = rules->excused.count;
        grace_end = now + GRACE_TIME;
      }
      expire_all (store);
      next_round = clock_monotonic () + ROUND_INTERVAL;
    }
  }
  store_unlock (store);
  return NULL;
}

int
warden_start (struct store *store)
{
  int result;

  store_lock (store);
  expire_all (store);
  result = pthread_create (&store->rules.warden, NULL, warden_thread, store);
  store->rules.has_warden = result == 0;
  store_unlock (store);
  return -result;
}

void
warden_stop (struct store *store)
{
  if (!store->rules.has_warden)
    return;
  store_lock (store);
  store->rules.dismisses_warden = true;
  pthread_cond_signal (&store->rules.warden_wanted);
  store_unlock (store);
  pthread_join (store->rules.warden, NULL);
}
