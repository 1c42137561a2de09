#include "engine/cluster/router/sync.h"

#include "engine/base/cause.h"
#include "engine/base/clock.h"

#define SYNCER_LIMIT                                                           \
  8 /* Threads for one sync, so that its commits overlap.                      \
     */

struct sweep {
  struct router *router;
  int64_t deadline; /* 0 for the usual patience. */
  size_t count, changed;
  uint16_t shards[STORE_SHARD_LIMIT];
  atomic_size_t next;
  atomic_int result;
};

int
sync_report_loss (void)
{
  return cause_refuse (EIO, "a node failed, and may have taken changes that "
                            "were not yet durable");
}

int
sync_shard (struct router *router, uint32_t shard, int64_t patience)
{
  struct rounds *rounds = &router->shards[shard].rounds;
  struct call call = call_of (CALL_SYNC, 0, &router_user);
  const uint64_t last = rounds_end (rounds);
  int result;

  call.patience = patience;
  result = (int)router_send (router, shard, &call);
  if (result == 0)
    rounds_confirm (rounds, last);
  return result;
}

static bool
has_open_changes (const struct router *router, uint32_t shard)
{
  const struct rounds *rounds = &router->shards[shard].rounds;

  return rounds_is_open (rounds, rounds->changed);
}

static void
add_shard (struct sweep *sweep, uint32_t shard)
{
  sweep->shards[sweep->count++] = (uint16_t)shard;
  sweep->changed += has_open_changes (sweep->router, shard);
}

static void *
take_turns (void *context)
{
  struct sweep *sweep = context;

  for (size_t i; (i = sweep->next++) < sweep->count;) {
    const int64_t patience =
        sweep->deadline != 0 ? (sweep->deadline - clock_monotonic ()) | 1 : 0;
    const int result = sync_shard (sweep->router, sweep->shards[i], patience);

    if (result < 0)
      sweep->result = result;
    if (result == -ETIMEDOUT && sweep->deadline == 0)
      sweep->next = sweep->count;
  }
  return NULL;
}

static int
run_sweep (struct sweep *sweep)
{
  pthread_t helpers[SYNCER_LIMIT];
  size_t count = 0;

  while (count + 1 < MIN (sweep->changed, SYNCER_LIMIT) &&
         pthread_create (&helpers[count], NULL, take_turns, sweep) == 0)
    count++;
  take_turns (sweep);
  while (count > 0)
    pthread_join (helpers[--count], NULL);
  return sweep->result;
}

static int
sync_open_changes (struct router *router, int64_t deadline)
{
  struct sweep sweep = { .router = router, .deadline = deadline };

  for (uint32_t shard = 0; shard < router->map->shard_end; shard++)
    if (has_open_changes (router, shard))
      add_shard (&sweep, shard);
  return run_sweep (&sweep);
}

void
sync_tend (struct router *router, int64_t deadline)
{
  sync_open_changes (router, deadline);
}

/* Each is counted before it is struck out, so a thread that shares the ledger
 * sees the one or the other.
 */
static void
count_losses (struct router *router, struct store_ledger *ledger)
{
  for (uint32_t shard = 0; shard < router->map->shard_end; shard++) {
    uint64_t latest = ledger->latest[shard];

    if (rounds_is_lost (&router->shards[shard].rounds, latest)) {
      ledger->losses++;
      atomic_compare_exchange_strong (&ledger->latest[shard], &latest, 0);
    }
  }
  if (ledger->has_lost) {
    ledger->losses++;
    ledger->has_lost = false;
  }
}

int
router_commit (struct store *store, struct store_ledger *ledger)
{
  struct router *router = router_of (store);
  struct sweep sweep = { .router = router };
  uint32_t losses;
  int result;

  if (ledger == NULL)
    return sync_open_changes (router, 0);
  losses = ledger->losses;
  for (uint32_t shard = 0; shard < router->map->shard_end; shard++)
    if (rounds_is_open (&router->shards[shard].rounds, ledger->latest[shard]))
      add_shard (&sweep, shard);
  result = run_sweep (&sweep);
  if (result < 0)
    return result;
  count_losses (router, ledger);
  return ledger->losses != losses ? sync_report_loss () : 0;
}

/* Other nodes' changes count too, so every shard is asked. */
int
router_sync (struct store *store)
{
  struct sweep sweep = { .router = router_of (store) };
  const struct map *map = sweep.router->map;
  struct store_ledger *ledger = store_current_ledger ();
  int result;

  for (uint32_t shard = 0; shard < map->shard_end; shard++)
    if (map_serves (map, shard))
      add_shard (&sweep, shard);
  result = run_sweep (&sweep);
  return result == 0 && ledger != NULL ? router_commit (store, ledger) : result;
}

/* Another node has settled its part before it answered. */
int
router_settle (struct store *store, const struct store_user *user)
{
  struct router *router = router_of (store);
  int result = 0;

  if (router->settles_durably) {
    result = router_commit (store, store_current_ledger ());
    if (send_take_own_loss (router) && result == 0)
      result = sync_report_loss ();
  }

  for (uint32_t shard = 0; router->has_watcher && !user->is_kernel &&
                           shard < router->map->shard_end;
       shard++) {
    struct host *host = &router->hosts[shard];

    if (host_visit (host)) {
      store_settle (host->tenure.store, user);
      host_leave (host);
    }
  }
  return result;
}

bool
router_settle_may_wait (struct store *store)
{
  struct router *router = router_of (store);
  bool may_wait = router->settles_durably;

  for (uint32_t shard = 0;
       router->has_watcher && !may_wait && shard < router->map->shard_end;
       shard++) {
    struct host *host = &router->hosts[shard];

    if (host_visit (host)) {
      may_wait = store_settle_may_wait (host->tenure.store);
      host_leave (host);
    }
  }
  return may_wait;
}
