#include "engine/store/core/housekeeper.h"

#include "engine/store/core/desks.h"

#define ROUND_INTERVAL (250 * MILLISECOND)
#define ROUNDS_PER_SWEEP 4
#define RETIRED_SLOTS 32768
#define RETIRED_BYTES MIB
/* Words of marks that cost as much as one inode. */
#define WORDS_PER_ITEM 32

static bool
has_urgent_work (const struct table *table)
{
  return table->retired_memory >= RETIRED_BYTES ||
         (table->retired_slots.count >= RETIRED_SLOTS && !table->keeps_ids);
}

void
housekeeper_poke (struct store *store)
{
  if (has_urgent_work (&store->table))
    pthread_cond_signal (&store->housekeeper_wanted);
}

/* The times come first, so that a reader finds either them or the marks. */
static size_t
sweep_word (struct table *table, uint32_t word, int64_t now)
{
  struct read_marks *marks = table->image.marks;
  const uint64_t bits = marks->bits[word];
  const int64_t said = marks->time;

  for (uint64_t left = bits; left != 0; left &= left - 1) {
    struct inode *inode = table_live_inode (
        table, word * UINT64_C (64) + (uint64_t)__builtin_ctzll (left));

    if (inode != NULL && (inode->flags & INODE_READ_ONLY) == 0)
      atomic_store_explicit (&inode->atime, MAX (MIN (said, now), inode->ctime),
                             memory_order_relaxed);
  }
  if (bits != 0)
    marks->bits[word] &= ~bits;
  return (size_t)__builtin_popcountll (bits);
}

static void
sweep_marks (struct store *store)
{
  struct table *table = &store->table;
  int64_t now = clock_wall ();
  size_t work = 0;

  for (uint32_t word = 0; word <= (table->id_end - 1) / 64; word++) {
    work += 1 + WORDS_PER_ITEM * sweep_word (table, word, now);
    if (work >= (size_t)WORDS_PER_ITEM * 4 * store->slice_items) {
      store_pause (store);
      now = clock_wall ();
      work = 0;
    }
  }
}

/* It sweeps once more after the last news, for a mark that was half made. */
static void
sweep_if_marked (struct store *store, int64_t times[2])
{
  const int64_t time = store->table.image.marks->time;

  if (time != times[1])
    sweep_marks (store);
  times[1] = times[0];
  times[0] = time;
}

static void
work (struct store *store)
{
  int64_t next = 0, mark_times[2] = { 0 };

  for (unsigned round = 0; !store->dismisses_housekeeper;) {
    table_collect (&store->table, &store->lock);
    if (clock_monotonic () >= next) {
      desks_let_go (store);
      if (++round % ROUNDS_PER_SWEEP == 0)
        sweep_if_marked (store, mark_times);
      next = clock_monotonic () + ROUND_INTERVAL;
    }
    table_publish (&store->table);
    if (!has_urgent_work (&store->table) && !store->dismisses_housekeeper)
      clock_wait_until (&store->housekeeper_wanted, &store->lock, next);
  }
  sweep_if_marked (store, mark_times);
}

static void *
housekeeper_thread (void *context)
{
  struct store *store = context;
  pthread_mutex_t *life = &store->table.image.head->life;

  pthread_mutex_lock (life);
  store_lock (store);
  store->has_housekeeper = true;
  pthread_cond_broadcast (&store->released);
  work (store);
  store_unlock (store);
  pthread_mutex_unlock (life);
  return NULL;
}

int
housekeeper_start (struct store *store)
{
  pthread_mutexattr_t robust;
  int result;

  pthread_mutexattr_init (&robust);
  pthread_mutexattr_setpshared (&robust, PTHREAD_PROCESS_SHARED);
  pthread_mutexattr_setrobust (&robust, PTHREAD_MUTEX_ROBUST);
  store->shows_life =
      pthread_mutex_init (&store->table.image.head->life, &robust) == 0;
  pthread_mutexattr_destroy (&robust);
  result =
      pthread_create (&store->housekeeper, NULL, housekeeper_thread, store);
  store_lock (store);
  while (result == 0 && !store->has_housekeeper)
    pthread_cond_wait (&store->released, &store->lock);
  store_unlock (store);
  return -result;
}

void
housekeeper_stop (struct store *store)
{
  if (!store->has_housekeeper)
    return;
  store_lock (store);
  store->dismisses_housekeeper = true;
  pthread_cond_signal (&store->housekeeper_wanted);
  store_unlock (store);
  pthread_join (store->housekeeper, NULL);
}
