#include "engine/cache/pages.h"

#include <errno.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/memory.h"

#define BATCH_BYTES (4 * MIB)
#define HUGE_PAGE_PAGES ((uint32_t)(HUGE_PAGE_BYTES / PAGE_BYTES))

static int
make_regions (struct cache *cache, uint32_t count, bool is_shared)
{
  const size_t bytes = page_index_bytes (count);

  if (region_create (&cache->memory, "memfis-cache",
                     is_shared ? REGION_READ_ONLY : REGION_PRIVATE,
                     bytes) < 0 ||
      region_create (&cache->uses, "memfis-uses",
                     is_shared ? REGION_OPEN : REGION_PRIVATE, count) < 0 ||
      region_open (&cache->memory, 0, bytes) < 0 ||
      region_open (&cache->uses, 0, count) < 0)
    return -ENOMEM;
  page_index_init (&cache->index, cache->memory.base, cache->uses.base, count);
  /* A store that holds little stays small. */
  cache->pages_prepared = HUGE_PAGE_PAGES;
  return 0;
}

int
cache_create (struct cache **result, struct device *device, uint64_t bytes,
              bool write_through, bool is_shared)
{
  const uint32_t count = (uint32_t)MIN (bytes / PAGE_BYTES, INT32_MAX);
  struct cache *cache = aligned_alloc (_Alignof(struct cache), sizeof *cache);

  if (cache == NULL)
    return -ENOMEM;
  memset (cache, 0, sizeof *cache);
  cache->device = device;
  cache->write_through = write_through;
  pthread_mutex_init (&cache->lock, NULL);
  pthread_mutex_init (&cache->write_back_lock, NULL);
  pthread_cond_init (&cache->loaded, NULL);
  cache->dirty_batch = (uint32_t)MIN (BATCH_BYTES / PAGE_BYTES, count / 8);
  cache->dirty_limit = 4 * cache->dirty_batch;
  cache->dirty = calloc (cache->dirty_limit, sizeof *cache->dirty);
  cache->spare_list = calloc (cache->dirty_limit, sizeof *cache->spare_list);
  if (cache->dirty == NULL || cache->spare_list == NULL ||
      make_regions (cache, count, is_shared) < 0) {
    cache_destroy (cache);
    return -ENOMEM;
  }
  *result = cache;
  return 0;
}

void
cache_destroy (struct cache *cache)
{
  if (cache == NULL)
    return;
  region_destroy (&cache->memory);
  region_destroy (&cache->uses);
  free (cache->dirty);
  free (cache->spare_list);
  pthread_cond_destroy (&cache->loaded);
  pthread_mutex_destroy (&cache->write_back_lock);
  pthread_mutex_destroy (&cache->lock);
  free (cache);
}

struct cache_share
cache_share (const struct cache *cache)
{
  return (struct cache_share){ &cache->index, cache->memory.fd,
                               cache->uses.fd };
}

/* A reader pins and then looks at the stamp, so either it sees the new one, or
 * we see its pin.  A pin lasts for one copy.
 */
void
page_withdraw (struct page *page, uint8_t units)
{
  const uint64_t bits = units | (uint64_t)units << STAMP_TRUSTED_SHIFT;
  uint64_t stamp = atomic_load_explicit (&page->stamp, memory_order_relaxed);

  if ((stamp & units) == 0)
    return;
  while (!atomic_compare_exchange_weak (&page->stamp, &stamp,
                                        (stamp & ~bits) + STAMP_GENERATION))
    continue;
  /* No client may see a later byte or number with the old stamp. */
  atomic_thread_fence (memory_order_release);
  while (page->pins > 0)
    sched_yield ();
  for (size_t unit = 0; unit < PAGE_BYTES / BLOCK_UNIT; unit++)
    if (units & 1U << unit)
      atomic_store_explicit (&page->trusted_bytes[unit], 0,
                             memory_order_relaxed);
}

/* Of two readers at once the shorter may win, which costs another checksum. */
void
page_extend_trust (struct page *page, uint64_t address, uint64_t end)
{
  for (uint64_t at = address; at < page_stop (address, end); at += BLOCK_UNIT) {
    _Atomic uint16_t *bytes =
        &page->trusted_bytes[at % PAGE_BYTES / BLOCK_UNIT];
    const uint16_t checked = (uint16_t)MIN (end - at, BLOCK_UNIT);

    if (*bytes < checked)
      atomic_store_explicit (bytes, checked, memory_order_relaxed);
  }
}

static void
unhash (struct cache *cache, const struct page *page)
{
  _Atomic uint32_t *link = page_bucket (&cache->index, page->number);

  while (&cache->index.pages[*link - 1] != page)
    link = &cache->index.pages[*link - 1].next;
  atomic_store_explicit (link, page->next, memory_order_release);
}

static struct page *
take_unused (struct cache *cache)
{
  const uint32_t used = cache->pages_used;
  struct page *page = &cache->index.pages[used];

  if (used == cache->pages_prepared) {
    region_populate (&cache->memory, (size_t)(page_data (&cache->index, page) -
                                              cache->memory.base));
    cache->pages_prepared += HUGE_PAGE_PAGES;
  }
  atomic_store_explicit (&cache->pages_used, used + 1, memory_order_relaxed);
  return page;
}

/* Readers may mark pages as fast as the hand clears them, so it spares them
 * for one turn only.
 */
static struct page *
evict (struct cache *cache)
{
  const struct page_index *index = &cache->index;

  for (uint64_t passed = 0;; passed++) {
    struct page *page = &index->pages[cache->hand];
    _Atomic uint8_t *use = page_use (index, page);

    cache->hand = cache->hand + 1 < index->count ? cache->hand + 1 : 0;
    if (page_is_busy (page) || page->filling != 0)
      continue;
    if (passed >= index->count || (*use == 0 && page->pins == 0)) {
      page_withdraw (page, ALL_UNITS);
      unhash (cache, page);
      return page;
    }
    atomic_store_explicit (use, 0, memory_order_relaxed);
  }
}

struct page *
page_obtain (struct cache *cache, uint64_t number)
{
  const struct page_index *index = &cache->index;
  struct page *page = page_find (index, number);
  _Atomic uint32_t *bucket = page_bucket (index, number);

  if (cache->pages_busy >= index->count / 2)
    return NULL;
  if (page == NULL) {
    page =
        cache->pages_used < index->count ? take_unused (cache) : evict (cache);
    /* With no valid unit, nobody else changes the stamp. */
    atomic_store_explicit (&page->stamp, page->stamp & ~STAMP_UNREAD,
                           memory_order_relaxed);
    atomic_store_explicit (&page->number, number, memory_order_relaxed);
    atomic_store_explicit (&page->next, *bucket, memory_order_relaxed);
    atomic_store_explicit (bucket, (uint32_t)(page - index->pages) + 1,
                           memory_order_release);
  }
  page_note_use (index, page);
  return page;
}

void
page_set_listed (struct cache *cache, struct page *page, bool is_listed)
{
  cache->pages_busy -= page_is_busy (page);
  page->is_listed = is_listed;
  cache->pages_busy += page_is_busy (page);
}

struct hold *
hold_begin (struct cache *cache, uint64_t address, uint64_t end)
{
  const size_t most = (end - 1) / PAGE_BYTES - address / PAGE_BYTES + 1;
  struct hold *hold = malloc (sizeof *hold + most * sizeof *hold->parts);
  size_t count = 0;

  if (hold == NULL)
    return NULL;
  for (uint64_t at = address; at < end; at = page_stop (at, end)) {
    struct page *page = page_at (cache, at);
    uint8_t *bytes = page_data (&cache->index, page) + at % PAGE_BYTES;
    const struct iovec *last = &hold->parts[count - (count > 0)];

    cache->pages_busy += !page_is_busy (page);
    page->holds++;
    if (count == 0 || (uint8_t *)last->iov_base + last->iov_len != bytes)
      hold->parts[count++] = (struct iovec){ bytes, 0 };
    hold->parts[count - 1].iov_len += page_stop (at, end) - at;
  }
  hold->loan = (struct device_loan){ .parts = hold->parts, .count = count };
  hold->cache = cache;
  hold->address = address;
  hold->end = end;
  return hold;
}

struct hold *
hold_to_lend (struct cache *cache, uint64_t address, uint64_t end)
{
  struct hold *hold = hold_begin (cache, address, end);

  for (; hold != NULL && address < end; address = page_stop (address, end))
    page_at (cache, address)->lent |= page_units (address, end);
  return hold;
}

void
hold_end (struct hold *hold)
{
  struct cache *cache = hold->cache;

  for (uint64_t at = hold->address; at < hold->end;
       at = page_stop (at, hold->end)) {
    struct page *page = page_at (cache, at);

    if (--page->holds == 0)
      page->lent = 0;
    cache->pages_busy -= !page_is_busy (page);
  }
  free (hold);
}

bool
cache_is_warming (struct cache *cache)
{
  return cache->pages_used < cache->index.count;
}

static void
drop_units (struct cache *cache, struct page *page, uint8_t units)
{
  page_withdraw (page, units);
  page->dirty &= (uint8_t)~units;
  page->wanted &= (uint8_t)~units;
  if (page_valid (page) == 0)
    atomic_store_explicit (page_use (&cache->index, page), 0,
                           memory_order_relaxed);
}

void
pages_drop (struct cache *cache, uint64_t address, uint64_t end,
            bool also_dirty)
{
  for (; address < end; address = page_stop (address, end)) {
    struct page *page = page_at (cache, address);

    if (page != NULL)
      drop_units (cache, page,
                  page_units (address, end) &
                      (uint8_t) ~(also_dirty ? 0 : page->dirty));
  }
}

void
cache_forget (struct cache *cache, uint64_t address, uint64_t length)
{
  pthread_mutex_lock (&cache->lock);
  pages_drop (cache, address, address + length, true);
  pthread_mutex_unlock (&cache->lock);
}

void
cache_forget_clean (struct cache *cache)
{
  const struct page_index *index = &cache->index;

  pthread_mutex_lock (&cache->lock);
  for (uint32_t i = 0; i < cache->pages_used; i++)
    drop_units (cache, &index->pages[i], ~index->pages[i].dirty & ALL_UNITS);
  if (cache->pages_busy == 0) {
    for (uint32_t i = 0; i < cache->pages_used; i++)
      atomic_store_explicit (page_bucket (index, index->pages[i].number), 0,
                             memory_order_relaxed);
    cache->pages_used = 0;
    cache->hand = 0;
  }
  pthread_mutex_unlock (&cache->lock);
}

void
cache_count (struct cache *cache, struct cache_counters *counters)
{
  *counters = (struct cache_counters){
    .capacity = cache->index.count * PAGE_BYTES,
    .used = cache->pages_used * PAGE_BYTES,
    .dirty = cache->dirty_count * PAGE_BYTES,
    .hits = cache->hits,
    .misses = cache->misses,
  };
}
