#include "engine/cache/fetch.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* A page may be evicted between its load and its reader's waking. */
#define LOAD_ATTEMPTS 2

struct load {
  struct cache *cache;
  uint64_t first, end; /* Page numbers. */
};

enum presence {
  MISSING,
  LOADING,
  PRESENT,
};

static void
fill_page (struct cache *cache, struct page *page, const uint8_t *data)
{
  uint8_t *memory = page_data (&cache->index, page);

  if (page->wanted == ALL_UNITS)
    memcpy (memory, data, PAGE_BYTES);
  else
    for (size_t unit = 0; unit < PAGE_BYTES / BLOCK_UNIT; unit++)
      if (page->wanted & 1U << unit)
        memcpy (memory + unit * BLOCK_UNIT, data + unit * BLOCK_UNIT,
                BLOCK_UNIT);
  if (page->wanted != 0)
    atomic_fetch_or_explicit (&page->stamp, page->wanted | STAMP_UNREAD,
                              memory_order_release);
}

/* DATA is NULL if the load failed. */
static void
end_loading (struct cache *cache, uint64_t first, uint64_t end,
             const uint8_t *data)
{
  for (uint64_t number = first; number < end; number++) {
    struct page *page = page_find (&cache->index, number);

    if (data != NULL)
      fill_page (cache, page, data + (number - first) * PAGE_BYTES);
    page->wanted = 0;
    page->is_loading = false;
    cache->pages_busy--;
  }
}

static void
load_done (void *context, const void *data, int result)
{
  struct load *load = context;
  struct cache *cache = load->cache;

  pthread_mutex_lock (&cache->lock);
  end_loading (cache, load->first, load->end, result == 0 ? data : NULL);
  if (result < 0) {
    cache->failed_loads++;
    cache->load_error = result;
  }
  pthread_mutex_unlock (&cache->lock);
  pthread_cond_broadcast (&cache->loaded);
  free (load);
}

static void
start_load (struct cache *cache, uint64_t first, uint64_t end)
{
  struct load *load;

  if (first == end)
    return;
  load = malloc (sizeof *load);
  if (load != NULL) {
    *load = (struct load){ cache, first, end };
    if (device_start_read (cache->device, first * PAGE_BYTES,
                           (end - first) * PAGE_BYTES, load_done, load) == 0)
      return;
  }
  free (load);
  end_loading (cache, first, end, NULL);
}

static void
fetch (struct cache *cache, uint64_t address, uint64_t end)
{
  uint64_t first = address / PAGE_BYTES, number = first;

  for (; address < end; address = page_stop (address, end), number++) {
    const uint8_t units = page_units (address, end);
    struct page *page = page_obtain (cache, number);

    if (page == NULL)
      break;
    if (page->is_loading || (page_valid (page) & units) == units) {
      start_load (cache, first, number);
      first = number + 1;
      continue;
    }
    page->is_loading = true;
    page->wanted = (uint8_t)(~page_valid (page) & ALL_UNITS);
    cache->pages_busy++;
    if (number + 1 - first == REQUEST_PAGES) {
      start_load (cache, first, number + 1);
      first = number + 1;
    }
  }
  start_load (cache, first, number);
}

void
cache_fetch (struct cache *cache, uint64_t address, uint64_t end)
{
  for (; address < end; address = page_stop (address, end)) {
    const struct page *page = page_at (cache, address);

    if (page == NULL || !page_covers (page, page->stamp, address, end, false))
      break;
    page_note_use (&cache->index, page);
  }
  if (address >= end)
    return;
  pthread_mutex_lock (&cache->lock);
  /* Half a fetch would cost the other half a request of its own. */
  if (cache->pages_busy + MIN (REQUEST_PAGES, (end - address) / PAGE_BYTES) <
      cache->index.count / 2)
    fetch (cache, address, end);
  pthread_mutex_unlock (&cache->lock);
}

/* A range is as good as its worst page. */
static enum presence
presence_of (const struct cache *cache, uint64_t address, uint64_t end)
{
  enum presence worst = PRESENT;

  for (; address < end; address = page_stop (address, end)) {
    const struct page *page = page_at (cache, address);
    const uint8_t units = page_units (address, end);

    if (page != NULL && (page_valid (page) & units) == units)
      continue;
    if (page == NULL || !page->is_loading)
      return MISSING;
    worst = LOADING;
  }
  return worst;
}

int
pages_await (struct cache *cache, uint64_t address, uint64_t end, bool may_wait)
{
  const uint64_t failed_loads = cache->failed_loads;
  int attempts = may_wait ? LOAD_ATTEMPTS : 0;
  enum presence presence;

  while ((presence = presence_of (cache, address, end)) != PRESENT) {
    if (cache->failed_loads != failed_loads)
      return cache->load_error == -ETIMEDOUT ? -ETIMEDOUT : -EWOULDBLOCK;
    if (presence == LOADING && !may_wait)
      return -EINPROGRESS;
    if (presence == LOADING)
      pthread_cond_wait (&cache->loaded, &cache->lock);
    else if (attempts-- > 0)
      fetch (cache, address, end);
    else
      return -EWOULDBLOCK;
  }
  return 0;
}
