/* The cache's pages; private to this folder.  The caller holds cache->lock.
 *
 * A page is clean as soon as its write is submitted: the device orders any
 * later read behind that write.  Readers take no lock, so the bytes of a valid
 * unit never change: whoever means to change them withdraws the unit first.
 * The device and the network use the pages themselves.  Nobody waits for them:
 * a write to units that they have goes past the cache.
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
  uint32_t pages_busy; /* Held or listed; kept to half of all. */
  uint64_t pages_lent; /* By cache_lend; kept to a quarter. */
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

static inline bool
page_is_busy (const struct page *page)
{
  return page->is_listed || page->holds > 0;
}

/* The units whose bytes must be left alone. */
static inline uint8_t
page_frozen (const struct page *page)
{
  return page->filling | page->lent;
}

void page_set_listed (struct cache *cache, struct page *page, bool is_listed);

/* The pages of one stretch of the volume, held for the device or the network.
 */
struct hold {
  struct device_loan loan;
  struct hold *next; /* Of the same cache_loan. */
  struct cache *cache;
  uint64_t address, end;
  struct iovec parts[];
};

/* Holds pages that exist, or returns NULL.  hold_end frees it. */
struct hold *hold_begin (struct cache *cache, uint64_t address, uint64_t end);
void hold_end (struct hold *hold);

/* The same, for bytes that are to be read from the pages. */
struct hold *hold_to_lend (struct cache *cache, uint64_t address, uint64_t end);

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
