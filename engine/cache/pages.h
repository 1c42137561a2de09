/* The cache's pages; private to this folder.  The caller holds cache->lock.
 *
 * A page is clean as soon as its write is submitted: the device orders any
 * later read behind that write.  Readers take no lock, so the bytes of a valid
 * unit never change: whoever means to change them withdraws the unit first.
 */

#ifndef MEMFIS_CACHE_PAGES_H
#define MEMFIS_CACHE_PAGES_H

#include <pthread.h>

#include "engine/cache/cache.h"
#include "engine/shared/pages.h"
#include "engine/shared/region.h"

/* A read or write that starts within a page touches one more. */
#define REQUEST_PAGES (DEVICE_REQUEST_LIMIT / PAGE_BYTES)
#define SPAN_PAGES (REQUEST_PAGES + 1)

struct cache {
  struct page_index index;
  struct region memory, uses;
  struct device *device;
  bool write_through;

  _Alignas(64) _Atomic uint64_t hits;
  _Atomic uint64_t misses;

  _Alignas(64) pthread_mutex_t lock;
  pthread_cond_t loaded;
  _Atomic uint32_t pages_used;
  uint32_t pages_prepared, hand;
  uint32_t pages_busy; /* Loading or listed; kept to half of all. */
  uint64_t failed_loads;
  int load_error;

  /* The numbers of the listed pages.  One writer at a time swaps the lists
   * and submits the full one.
   */
  pthread_mutex_t write_back_lock;
  uint64_t *dirty, *spare_list;
  _Atomic uint32_t dirty_count;
  uint32_t dirty_batch, dirty_limit;
  int write_error;
};

static inline struct page *
page_at (const struct cache *cache, uint64_t address)
{
  return page_find (&cache->index, address / PAGE_BYTES);
}

static inline uint8_t
page_valid (const struct page *page)
{
  return atomic_load_explicit (&page->stamp, memory_order_relaxed) & ALL_UNITS;
}

/* Finds the page or evicts another for it.  NULL if too many are busy. */
struct page *page_obtain (struct cache *cache, uint64_t number);

/* Makes units invalid, and returns once no reader of memfisd is using them. */
void page_withdraw (struct page *page, uint8_t units);

/* Before units are marked as trusted: notes how far.  ADDRESS starts a unit. */
void page_extend_trust (struct page *page, uint64_t address, uint64_t end);

/* Forgets the units in [ADDRESS, END); the dirty ones only if told to. */
void pages_drop (struct cache *cache, uint64_t address, uint64_t end,
                 bool also_dirty);

#endif
