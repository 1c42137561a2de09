#include "engine/cache/fetch.h"

#include <errno.h>

/* A page may be evicted between its load and its reader's waking. */
#define LOAD_ATTEMPTS 2

enum presence {
  MISSING,
  LOADING,
  PRESENT,
};

/* Of a read that is overdue, only the readers are let go. */
static void
end_loading (struct cache *cache, uint64_t address, uint64_t end, int result)
{
  for (; address < end; address = page_stop (address, end)) {
    struct page *page = page_at (cache, address);
    const uint8_t units = page_units (address, end);

    if (result == 0 && (page->wanted & units) != 0)
      atomic_fetch_or_explicit (&page->stamp,
                                (page->wanted & units) | STAMP_UNREAD,
                                memory_order_release);
    page->wanted &= (uint8_t)~units;
    if (result != -EINPROGRESS)
      page->filling &= (uint8_t)~units;
  }
}

static void
load_done (struct device_loan *loan, int result)
{
  struct hold *hold = (struct hold *)loan;
  struct cache *cache = hold->cache;

  pthread_mutex_lock (&cache->lock);
  end_loading (cache, hold->address, hold->end, result);
  if (result != -EINPROGRESS)
    hold_end (hold);
  if (result < 0) {
    cache->failed_loads++;
    cache->load_error = result == -EINPROGRESS ? -ETIMEDOUT : result;
  }
  pthread_mutex_unlock (&cache->lock);
  pthread_cond_broadcast (&cache->loaded);
}

static void
start_load (struct cache *cache, uint64_t address, uint64_t end)
{
  struct hold *hold = address < end ? hold_begin (cache, address, end) : NULL;

  if (hold != NULL) {
    hold->loan.done = load_done;
    if (device_start_read_into (cache->device, address, &hold->loan) == 0)
      return;
    hold_end (hold);
  }
  end_loading (cache, address, end, -EIO);
}

/* Loads all that the range's pages lack, in runs of adjacent units. */
static void
fetch (struct cache *cache, uint64_t address, uint64_t end)
{
  uint64_t first = round_down (address, PAGE_BYTES), at = first;

  for (; address < end; address = page_stop (address, end)) {
    /* Those of the run are not counted as busy before it starts. */
    struct page *page =
        cache->pages_busy + (at - first) / PAGE_BYTES < cache->index.count / 2
            ? page_obtain (cache, address / PAGE_BYTES)
            : NULL;
    const uint8_t units = page_units (address, end);
    uint8_t lacking;

    if (page == NULL)
      break;
    lacking =
        (page_valid (page) & units) == units
            ? 0
            : (uint8_t)(~(page_valid (page) | page_frozen (page)) & ALL_UNITS);
    page->filling |= lacking;
    page->wanted |= lacking;
    for (unsigned unit = 1; unit <= ALL_UNITS; unit <<= 1) {
      const bool is_lacking = (lacking & unit) != 0;

      at += BLOCK_UNIT;
      if (!is_lacking || at - first == DEVICE_REQUEST_LIMIT) {
        start_load (cache, first, is_lacking ? at : at - BLOCK_UNIT);
        first = at;
      }
    }
  }
  start_load (cache, first, at);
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
    if (page == NULL || ((page_valid (page) | page->wanted) & units) != units)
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
