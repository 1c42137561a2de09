/* The cache's pages; private to this folder.  The caller holds cache->lock.
 *
 * A page covers four units, since blocks are that small, and keeps its state
 * in masks with a bit for each.  A page is clean as soon as its write is
 * submitted: the device orders any later read behind that write.
 */

#ifndef MEMFIS_CACHE_PAGES_H
#define MEMFIS_CACHE_PAGES_H

#include <pthread.h>
#include <stdatomic.h>

#include "engine/cache/cache.h"
#include "engine/layout/geometry.h"

#define PAGE_BYTES (4 * BLOCK_UNIT)
#define ALL_UNITS 0xfU

struct page {
  uint64_t number; /* Address / PAGE_BYTES; 0 while unused. */
  uint32_t next;   /* In its bucket, as an index plus one. */
  uint8_t valid;
  uint8_t trusted; /* Written here, or a checksum has held over it. */
  uint8_t dirty;
  uint8_t wanted;  /* The read in flight may fill these. */
  bool is_loading; /* This and the next keep the page from the clock. */
  bool is_listed;
  bool is_referenced;
  bool is_unread;
};

struct cache {
  struct device *device;
  bool write_through;

  pthread_mutex_t lock;
  pthread_cond_t loaded;
  struct page *pages;
  uint8_t *memory;
  uint32_t *buckets;
  uint32_t page_count, bucket_bits;
  uint32_t pages_used, hand;
  uint32_t pages_busy; /* Loading or listed; kept to half of all. */
  uint64_t failed_loads;
  int load_error;
  uint64_t hits, misses;

  /* The numbers of the listed pages.  One writer at a time swaps the lists
   * and submits the full one.
   */
  pthread_mutex_t write_back_lock;
  uint64_t *dirty, *spare_list;
  _Atomic uint32_t dirty_count;
  uint32_t dirty_batch, dirty_limit;
  int write_error;
};

struct page *page_find (const struct cache *cache, uint64_t number);

/* Finds the page or evicts another for it.  NULL if too many are busy. */
struct page *page_obtain (struct cache *cache, uint64_t number);

/* Forgets the units in [ADDRESS, END); the dirty ones only if told to. */
void pages_drop (struct cache *cache, uint64_t address, uint64_t end,
                 bool also_dirty);

static inline uint8_t *
page_data (const struct cache *cache, const struct page *page)
{
  return cache->memory + (size_t)(page - cache->pages) * PAGE_BYTES;
}

/* Where the part of [ADDRESS, END) in ADDRESS's page ends. */
static inline uint64_t
page_stop (uint64_t address, uint64_t end)
{
  return MIN (end, round_down (address, PAGE_BYTES) + PAGE_BYTES);
}

/* The units that this part touches. */
static inline uint8_t
page_units (uint64_t address, uint64_t end)
{
  const uint64_t first = address % PAGE_BYTES / BLOCK_UNIT;
  const uint64_t last =
      (page_stop (address, end) - 1) % PAGE_BYTES / BLOCK_UNIT;

  return (uint8_t)((2U << last) - (1U << first));
}

#endif
