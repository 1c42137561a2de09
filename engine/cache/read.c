/* Reading: pins, checksums and copies out.  What is cached is read with no
 * lock, and the lock is never held for a checksum or a copy.
 */

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/checksum.h"
#include "engine/cache/fetch.h"

/* The pages of [ADDRESS, END), all pinned at once.  A writer withdraws all its
 * pages before it changes one, so they show a write whole or not at all.
 */
struct span {
  uint64_t address, end;
  size_t count;
  struct page *pages[SPAN_PAGES];
};

static void
unpin (struct span *span)
{
  while (span->count > 0)
    atomic_fetch_sub_explicit (&span->pages[--span->count]->pins, 1,
                               memory_order_release);
}

static bool
pin (struct cache *cache, struct span *span, uint64_t address, uint64_t end,
     bool wants_trust)
{
  span->address = address;
  span->end = end;
  span->count = 0;
  for (; address < end && span->count < SPAN_PAGES;
       address = page_stop (address, end)) {
    struct page *page = page_at (cache, address);

    if (page == NULL)
      break;
    span->pages[span->count++] = page;
    page->pins++;
    if (!page_covers (page, page->stamp, address, end, wants_trust) ||
        page->number != address / PAGE_BYTES)
      break;
  }
  if (address < end)
    unpin (span);
  return address == end;
}

static struct page *
span_page (const struct span *span, uint64_t address)
{
  return span->pages[address / PAGE_BYTES - span->address / PAGE_BYTES];
}

/* Units that a writer is waiting to change stay withdrawn. */
static void
trust (struct page *page, uint64_t address, uint64_t end)
{
  const uint8_t units = page_units (address, end);
  uint64_t stamp = atomic_load_explicit (&page->stamp, memory_order_relaxed);

  page_extend_trust (page, address, end);
  while (!atomic_compare_exchange_weak (
      &page->stamp, &stamp, stamp | (stamp & units) << STAMP_TRUSTED_SHIFT))
    continue;
}

static bool
verify (const struct cache *cache, const struct span *span, uint32_t checksum)
{
  const uint64_t end = span->end;
  uint32_t sum = 0;

  for (uint64_t at = span->address; at < end; at = page_stop (at, end))
    sum = checksum_extend (
        sum, page_data (&cache->index, span_page (span, at)) + at % PAGE_BYTES,
        page_stop (at, end) - at);
  if (sum != checksum)
    return false;
  for (uint64_t at = span->address; at < end; at = page_stop (at, end))
    trust (span_page (span, at), at, end);
  return true;
}

static int
copy_out (const struct cache *cache, const struct span *span, uint64_t address,
          uint64_t end, uint8_t *buffer)
{
  bool was_unread = false;

  for (uint64_t at = address; at < end; at = page_stop (at, end)) {
    struct page *page = span_page (span, at);

    if (buffer != NULL)
      memcpy (buffer + (at - address),
              page_data (&cache->index, page) + at % PAGE_BYTES,
              page_stop (at, end) - at);
    if (page->stamp & STAMP_UNREAD) {
      page->stamp &= ~STAMP_UNREAD;
      was_unread = true;
    }
    page_note_use (&cache->index, page);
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

/* Returns 1 if the span has yet to be verified. */
static int
pin_source (struct cache *cache, struct span *span,
            const struct cache_source *source, uint64_t address, uint64_t end,
            bool may_wait)
{
  uint64_t first = address, last = end;
  int result = 0;

  if (pin (cache, span, address, end, source->has_checksum))
    return 0;
  needed_range (source, &first, &last);
  if (source->has_checksum && pin (cache, span, first, last, false))
    return 1;
  pthread_mutex_lock (&cache->lock);
  if (!pin (cache, span, address, end, source->has_checksum)) {
    result = pages_await (cache, first, last, may_wait);
    if (result == 0)
      result = pin (cache, span, first, last, false) ? source->has_checksum
                                                     : -EWOULDBLOCK;
  }
  pthread_mutex_unlock (&cache->lock);
  return result;
}

/* Returns -EWOULDBLOCK if the cache cannot serve this read. */
static int
read_cached (struct cache *cache, const struct cache_source *source,
             uint64_t address, uint64_t end, uint8_t *buffer, bool may_wait)
{
  struct span span;
  int result = pin_source (cache, &span, source, address, end, may_wait);

  if (result < 0)
    return result;
  if (is_stale (source))
    result = -EIDRM;
  else if (result == 0 || verify (cache, &span, source->checksum))
    result = copy_out (cache, &span, address, end, buffer);
  else
    result = -EWOULDBLOCK;
  unpin (&span);
  if (result == -EWOULDBLOCK) {
    pthread_mutex_lock (&cache->lock);
    pages_drop (cache, span.address, span.end, false);
    pthread_mutex_unlock (&cache->lock);
  }
  return result;
}

static bool
has_dirty (struct cache *cache, uint64_t address, uint64_t end)
{
  bool found = false;

  pthread_mutex_lock (&cache->lock);
  for (; address < end && !found; address = page_stop (address, end)) {
    const struct page *page = page_at (cache, address);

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
  if (mode != CACHE_DIRECT)
    result =
        read_cached (cache, source, address, end, buffer, mode == CACHE_LOAD);
  if (mode == CACHE_PEEK)
    atomic_fetch_add_explicit (result >= 0 ? &cache->hits : &cache->misses, 1,
                               memory_order_relaxed);
  else if (result == -EWOULDBLOCK)
    result = read_direct (cache, source, address, end, buffer);
  return result;
}
