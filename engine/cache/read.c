/* Reading: loads, checksums and copies out. */

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/checksum.h"
#include "engine/cache/pages.h"

#define REQUEST_PAGES (DEVICE_REQUEST_LIMIT / PAGE_BYTES)

/* A page may be evicted between its load and its reader's waking. */
#define LOAD_ATTEMPTS 2

struct load {
  struct cache *cache;
  uint64_t first, end; /* Page numbers. */
};

/* Ordered, so that a range is as good as its worst page. */
enum presence {
  MISSING,
  LOADING,
  PRESENT,
  TRUSTED,
};

static void
fill_page (struct cache *cache, struct page *page, const uint8_t *data)
{
  uint8_t *memory = page_data (cache, page);

  if (page->wanted == ALL_UNITS)
    memcpy (memory, data, PAGE_BYTES);
  else
    for (size_t unit = 0; unit < PAGE_BYTES / BLOCK_UNIT; unit++)
      if (page->wanted & 1U << unit)
        memcpy (memory + unit * BLOCK_UNIT, data + unit * BLOCK_UNIT,
                BLOCK_UNIT);
  page->valid |= page->wanted;
  page->is_unread = true;
}

/* DATA is NULL if the load failed. */
static void
end_loading (struct cache *cache, uint64_t first, uint64_t end,
             const uint8_t *data)
{
  for (uint64_t number = first; number < end; number++) {
    struct page *page = page_find (cache, number);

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
    if (page->is_loading || (page->valid & units) == units) {
      start_load (cache, first, number);
      first = number + 1;
      continue;
    }
    page->is_loading = true;
    page->wanted = (uint8_t)(~page->valid & ALL_UNITS);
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
  pthread_mutex_lock (&cache->lock);
  /* Half a fetch would cost the other half a request of its own. */
  if (cache->pages_busy + MIN (REQUEST_PAGES, (end - address) / PAGE_BYTES) <
      cache->page_count / 2)
    fetch (cache, address, end);
  pthread_mutex_unlock (&cache->lock);
}

static enum presence
presence_of (const struct cache *cache, uint64_t address, uint64_t end)
{
  enum presence worst = TRUSTED;

  for (; address < end; address = page_stop (address, end)) {
    const struct page *page = page_find (cache, address / PAGE_BYTES);
    const uint8_t units = page_units (address, end);

    if (page == NULL || ((page->valid & units) != units && !page->is_loading))
      return MISSING;
    if ((page->valid & units) != units)
      worst = LOADING;
    else if ((page->trusted & units) != units)
      worst = MIN (worst, PRESENT);
  }
  return worst;
}

static bool
verify (struct cache *cache, const struct cache_source *source)
{
  const uint64_t end = source->address + source->length;
  uint32_t sum = 0;

  for (uint64_t at = source->address; at < end; at = page_stop (at, end))
    sum = checksum_extend (
        sum,
        page_data (cache, page_find (cache, at / PAGE_BYTES)) + at % PAGE_BYTES,
        page_stop (at, end) - at);
  if (sum != source->checksum) {
    pages_drop (cache, source->address, end, false);
    return false;
  }
  for (uint64_t at = source->address; at < end; at = page_stop (at, end))
    page_find (cache, at / PAGE_BYTES)->trusted |= page_units (at, end);
  return true;
}

static int
copy_out (struct cache *cache, uint64_t address, uint64_t end, uint8_t *buffer)
{
  bool was_unread = false;

  for (uint64_t at = address; at < end; at = page_stop (at, end)) {
    struct page *page = page_find (cache, at / PAGE_BYTES);

    if (buffer != NULL)
      memcpy (buffer + (at - address),
              page_data (cache, page) + at % PAGE_BYTES,
              page_stop (at, end) - at);
    was_unread |= page->is_unread;
    page->is_unread = false;
    page->is_referenced = true;
  }
  return was_unread;
}

static bool
is_stale (const struct cache_source *source)
{
  return source->is_current != NULL && !source->is_current (source->context);
}

/* The units that a read needs: all of them if a checksum has to hold. */
static void
needed_range (const struct cache_source *source, uint64_t *address,
              uint64_t *end)
{
  if (source->has_checksum) {
    *address = source->address;
    *end = source->address + source->length;
  }
}

/* Returns -EWOULDBLOCK if the cache cannot serve this read. */
static int
read_cached (struct cache *cache, const struct cache_source *source,
             uint64_t address, uint64_t end, uint8_t *buffer, int attempts)
{
  const uint64_t failed_loads = cache->failed_loads;
  const bool may_wait = attempts > 0;
  uint64_t first = address, last = end;

  needed_range (source, &first, &last);
  while (presence_of (cache, address, end) != TRUSTED) {
    const enum presence presence = presence_of (cache, first, last);

    if (presence >= PRESENT) {
      if (source->has_checksum && !verify (cache, source))
        return -EWOULDBLOCK;
      break;
    }
    if (cache->failed_loads != failed_loads)
      return cache->load_error == -ETIMEDOUT ? -ETIMEDOUT : -EWOULDBLOCK;
    if (presence == LOADING && !may_wait)
      return -EINPROGRESS;
    if (presence == LOADING)
      pthread_cond_wait (&cache->loaded, &cache->lock);
    else if (attempts-- > 0)
      fetch (cache, first, last);
    else
      return -EWOULDBLOCK;
  }
  return is_stale (source) ? -EIDRM : copy_out (cache, address, end, buffer);
}

static bool
has_dirty (struct cache *cache, uint64_t address, uint64_t end)
{
  bool found = false;

  pthread_mutex_lock (&cache->lock);
  for (; address < end && !found; address = page_stop (address, end)) {
    const struct page *page = page_find (cache, address / PAGE_BYTES);

    found = page != NULL && (page->dirty & page_units (address, end)) != 0;
  }
  pthread_mutex_unlock (&cache->lock);
  return found;
}

static int
read_direct (struct cache *cache, const struct cache_source *source,
             uint64_t address, uint64_t end, uint8_t *buffer)
{
  uint64_t first = address, last = end;
  uint8_t *bytes;
  int result = 0;

  needed_range (source, &first, &last);
  first = round_down (first, BLOCK_UNIT);
  last = round_up (last, BLOCK_UNIT);
  if (has_dirty (cache, first, last))
    result = cache_write_back (cache);
  if (result < 0)
    return result;
  bytes = malloc (last - first);
  if (bytes == NULL)
    return -ENOMEM;
  result = device_read (cache->device, first, bytes, last - first);
  if (result == 0 && is_stale (source))
    result = -EIDRM;
  if (result == 0 && source->has_checksum &&
      checksum_extend (0, bytes, source->length) != source->checksum)
    result = -EBADMSG;
  if (result == 0 && buffer != NULL)
    memcpy (buffer, bytes + (address - first), end - address);
  free (bytes);
  return result;
}

int
cache_read (struct cache *cache, const struct cache_source *source,
            uint32_t offset, void *buffer, uint32_t length,
            enum cache_mode mode)
{
  const uint64_t address = source->address + offset, end = address + length;
  int result = -EWOULDBLOCK;

  if (length == 0)
    return 0;
  if (mode != CACHE_DIRECT) {
    pthread_mutex_lock (&cache->lock);
    result = read_cached (cache, source, address, end, buffer,
                          mode == CACHE_LOAD ? LOAD_ATTEMPTS : 0);
    if (mode == CACHE_PEEK)
      ++*(result >= 0 ? &cache->hits : &cache->misses);
    pthread_mutex_unlock (&cache->lock);
  }
  if (result == -EWOULDBLOCK && mode != CACHE_PEEK)
    result = read_direct (cache, source, address, end, buffer);
  return result;
}
