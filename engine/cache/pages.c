#include "engine/cache/pages.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/memory.h"

#define BATCH_BYTES (4 * MIB)

int
cache_create (struct cache **result, struct device *device, uint64_t bytes,
              bool write_through)
{
  struct cache *cache = calloc (1, sizeof *cache);

  if (cache == NULL)
    return -ENOMEM;
  cache->device = device;
  cache->write_through = write_through;
  pthread_mutex_init (&cache->lock, NULL);
  pthread_mutex_init (&cache->write_back_lock, NULL);
  pthread_cond_init (&cache->loaded, NULL);
  cache->page_count = (uint32_t)MIN (bytes / PAGE_BYTES, INT32_MAX);
  while (1U << cache->bucket_bits < cache->page_count)
    cache->bucket_bits++;
  cache->dirty_batch =
      (uint32_t)MIN (BATCH_BYTES / PAGE_BYTES, cache->page_count / 8);
  cache->dirty_limit = 4 * cache->dirty_batch;

  cache->memory = memory_map (cache->page_count * PAGE_BYTES);
  cache->pages = memory_map (cache->page_count * sizeof *cache->pages);
  cache->buckets = calloc (1U << cache->bucket_bits, sizeof *cache->buckets);
  cache->dirty = calloc (cache->dirty_limit, sizeof *cache->dirty);
  cache->spare_list = calloc (cache->dirty_limit, sizeof *cache->spare_list);
  if (cache->memory == NULL || cache->pages == NULL || cache->buckets == NULL ||
      cache->dirty == NULL || cache->spare_list == NULL) {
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
  memory_unmap (cache->memory, cache->page_count * PAGE_BYTES);
  memory_unmap (cache->pages, cache->page_count * sizeof *cache->pages);
  free (cache->buckets);
  free (cache->dirty);
  free (cache->spare_list);
  pthread_cond_destroy (&cache->loaded);
  pthread_mutex_destroy (&cache->write_back_lock);
  pthread_mutex_destroy (&cache->lock);
  free (cache);
}

/* Neighbours on the volume get neighbouring buckets, and so share CPU cache
 * lines.
 */
static uint32_t *
bucket_of (const struct cache *cache, uint64_t number)
{
  const uint64_t spread = (number >> cache->bucket_bits) * 0x9e3779b1U;

  return &cache->buckets[(number + spread) & ((1U << cache->bucket_bits) - 1)];
}

struct page *
page_find (const struct cache *cache, uint64_t number)
{
  uint32_t link = *bucket_of (cache, number);

  while (link != 0 && cache->pages[link - 1].number != number)
    link = cache->pages[link - 1].next;
  return link == 0 ? NULL : &cache->pages[link - 1];
}

static void
unhash (struct cache *cache, const struct page *page)
{
  uint32_t *link = bucket_of (cache, page->number);

  while (&cache->pages[*link - 1] != page)
    link = &cache->pages[*link - 1].next;
  *link = page->next;
}

static struct page *
evict (struct cache *cache)
{
  if (cache->pages_used < cache->page_count)
    return &cache->pages[cache->pages_used++];
  for (;;) {
    struct page *page = &cache->pages[cache->hand];

    cache->hand = cache->hand + 1 < cache->page_count ? cache->hand + 1 : 0;
    if (page->is_loading || page->is_listed)
      continue;
    if (!page->is_referenced) {
      unhash (cache, page);
      return page;
    }
    page->is_referenced = false;
  }
}

struct page *
page_obtain (struct cache *cache, uint64_t number)
{
  struct page *page = page_find (cache, number);
  uint32_t *bucket = bucket_of (cache, number);

  if (cache->pages_busy >= cache->page_count / 2)
    return NULL;
  if (page == NULL) {
    page = evict (cache);
    *page = (struct page){ .number = number, .next = *bucket };
    *bucket = (uint32_t)(page - cache->pages) + 1;
  }
  page->is_referenced = true;
  return page;
}

bool
cache_is_warming (struct cache *cache)
{
  bool is_warming;

  pthread_mutex_lock (&cache->lock);
  is_warming = cache->pages_used < cache->page_count;
  pthread_mutex_unlock (&cache->lock);
  return is_warming;
}

static void
drop_units (struct page *page, uint8_t units)
{
  const uint8_t kept = (uint8_t)~units;

  page->valid &= kept;
  page->trusted &= kept;
  page->dirty &= kept;
  page->wanted &= kept;
  if (page->valid == 0)
    page->is_referenced = false;
}

void
pages_drop (struct cache *cache, uint64_t address, uint64_t end,
            bool also_dirty)
{
  for (; address < end; address = page_stop (address, end)) {
    struct page *page = page_find (cache, address / PAGE_BYTES);

    if (page != NULL)
      drop_units (page, page_units (address, end) &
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
  pthread_mutex_lock (&cache->lock);
  if (cache->pages_busy == 0) {
    memset (cache->buckets, 0, sizeof *cache->buckets << cache->bucket_bits);
    cache->pages_used = cache->hand = 0;
  }
  for (uint32_t i = 0; i < cache->pages_used; i++)
    drop_units (&cache->pages[i], (uint8_t)~cache->pages[i].dirty);
  pthread_mutex_unlock (&cache->lock);
}

void
cache_count (struct cache *cache, struct cache_counters *counters)
{
  pthread_mutex_lock (&cache->lock);
  *counters = (struct cache_counters){
    .capacity = cache->page_count * PAGE_BYTES,
    .used = cache->pages_used * PAGE_BYTES,
    .dirty = cache->dirty_count * PAGE_BYTES,
    .hits = cache->hits,
    .misses = cache->misses,
  };
  pthread_mutex_unlock (&cache->lock);
}
