/* Writing: into pages, and from there to the device in sorted batches. */

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/checksum.h"
#include "engine/cache/pages.h"

struct gather {
  const struct cache_piece *piece, *end;
  size_t used; /* Of the current piece. */
};

/* After the last piece come zeros. */
static void
gather_copy (struct gather *gather, uint8_t *to, size_t length)
{
  while (length > 0 && gather->piece < gather->end) {
    const struct cache_piece *piece = gather->piece;
    const size_t step = MIN (length, piece->length - gather->used);

    if (piece->data != NULL)
      memcpy (to, (const uint8_t *)piece->data + gather->used, step);
    else
      memset (to, 0, step);
    if (piece->sum != NULL)
      *piece->sum = checksum_extend (*piece->sum, to, step);
    to += step;
    length -= step;
    gather->used += step;
    if (gather->used == piece->length) {
      gather->piece++;
      gather->used = 0;
    }
  }
  memset (to, 0, length);
}

/* A page that is on the list stays in the cache. */
static void
list_page (struct cache *cache, struct page *page)
{
  const uint32_t count = cache->dirty_count;

  if (page->is_listed)
    return;
  page_set_listed (cache, page, true);
  cache->dirty[count] = page->number;
  atomic_store_explicit (&cache->dirty_count, count + 1, memory_order_relaxed);
}

static bool
is_frozen (const struct cache *cache, uint64_t address, uint64_t end)
{
  for (; address < end; address = page_stop (address, end)) {
    const struct page *page = page_at (cache, address);

    if (page != NULL && (page_frozen (page) & page_units (address, end)) != 0)
      return true;
  }
  return false;
}

/* Returns how far it came. */
static uint64_t
write_pages (struct cache *cache, uint64_t address, uint64_t end,
             struct gather *gather)
{
  struct page *pages[SPAN_PAGES];
  size_t count = 0;

  pthread_mutex_lock (&cache->lock);
  if (is_frozen (cache, address, end))
    end = address;
  for (uint64_t at = address; at < end && count < SPAN_PAGES &&
                              cache->dirty_count < cache->dirty_limit;
       at = page_stop (at, end)) {
    struct page *page = page_obtain (cache, at / PAGE_BYTES);

    if (page == NULL)
      break;
    list_page (cache, page);
    page_withdraw (page, page_units (at, end));
    pages[count++] = page;
  }
  for (size_t i = 0; i < count; i++, address = page_stop (address, end)) {
    const uint8_t units = page_units (address, end);
    struct page *page = pages[i];

    gather_copy (gather, page_data (&cache->index, page) + address % PAGE_BYTES,
                 page_stop (address, end) - address);
    page_extend_trust (page, address, end);
    page->dirty |= units;
    atomic_fetch_or_explicit (&page->stamp,
                              units | (uint64_t)units << STAMP_TRUSTED_SHIFT,
                              memory_order_release);
  }
  pthread_mutex_unlock (&cache->lock);
  return address;
}

static int
write_direct (struct cache *cache, uint64_t address, uint64_t end,
              struct gather *gather)
{
  uint8_t *buffer = device_buffer (cache->device, end - address);

  if (buffer == NULL)
    return -ENOMEM;
  gather_copy (gather, buffer, end - address);
  pthread_mutex_lock (&cache->lock);
  pages_drop (cache, address, end, true);
  device_start_write (cache->device, address, buffer, end - address);
  pthread_mutex_unlock (&cache->lock);
  return 0;
}

bool
cache_is_full (struct cache *cache)
{
  return cache->write_through ||
         atomic_load_explicit (&cache->dirty_count, memory_order_relaxed) >=
             cache->dirty_batch;
}

int
cache_write (struct cache *cache, uint64_t address,
             const struct cache_piece *pieces, size_t count, bool direct,
             bool may_wait)
{
  struct gather gather = { pieces, pieces + count, 0 };
  uint64_t end = address;
  int result = 0;

  for (size_t i = 0; i < count; i++)
    end += pieces[i].length;
  end = round_up (end, BLOCK_UNIT);
  if (!direct)
    address = write_pages (cache, address, end, &gather);
  if (address < end) {
    if (may_wait)
      result = device_wait_for_room (cache->device);
    if (result == 0)
      result = write_direct (cache, address, end, &gather);
  }
  if (result == 0 && may_wait && cache_is_full (cache)) {
    result = device_wait_for_room (cache->device);
    if (result == 0 && cache_is_full (cache))
      result = cache_write_back (cache);
    if (result == 0 && cache->write_through)
      result = device_drain (cache->device);
  }
  return result;
}

static int
compare_numbers (const void *left, const void *right)
{
  const uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;

  return (a > b) - (a < b);
}

static void
sort_numbers (uint64_t *numbers, size_t count)
{
  for (size_t i = 1; i < count; i++)
    if (numbers[i] < numbers[i - 1]) {
      qsort (numbers, count, sizeof *numbers, compare_numbers);
      return;
    }
}

/* The end of the dirty units from ADDRESS, as far as one request goes. */
static uint64_t
dirty_end (const struct cache *cache, uint64_t address)
{
  const uint64_t limit = address + DEVICE_REQUEST_LIMIT;
  const struct page *page = NULL;

  for (; address < limit; address += BLOCK_UNIT) {
    if (page == NULL || address % PAGE_BYTES == 0)
      page = page_at (cache, address);
    if (page == NULL || (page->dirty & page_units (address, address + 1)) == 0)
      break;
  }
  return address;
}

static void
write_done (struct device_loan *loan, int result)
{
  struct hold *hold = (struct hold *)loan;
  struct cache *cache = hold->cache;

  (void)result; /* The device keeps a failure. */
  pthread_mutex_lock (&cache->lock);
  hold_end (hold);
  pthread_mutex_unlock (&cache->lock);
}

static int
submit_from (struct cache *cache, uint64_t address)
{
  const uint64_t end = dirty_end (cache, address);
  struct hold *hold = hold_to_lend (cache, address, end);
  int result;

  if (hold == NULL)
    return -ENOMEM;
  hold->loan.done = write_done;
  result = device_start_write_from (cache->device, address, &hold->loan);
  if (result != 0)
    hold_end (hold);
  for (uint64_t at = address; result >= 0 && at < end; at = page_stop (at, end))
    page_at (cache, at)->dirty &= (uint8_t)~page_units (at, end);
  return MIN (result, 0);
}

int
cache_write_back (struct cache *cache)
{
  uint64_t *numbers;
  uint32_t count;
  int result = 0;

  pthread_mutex_lock (&cache->write_back_lock);
  pthread_mutex_lock (&cache->lock);
  numbers = cache->dirty;
  cache->dirty = cache->spare_list;
  cache->spare_list = numbers;
  count = atomic_exchange (&cache->dirty_count, 0);
  pthread_mutex_unlock (&cache->lock);
  sort_numbers (numbers, count);

  pthread_mutex_lock (&cache->lock);
  for (uint32_t i = 0; i < count && result == 0; i++) {
    struct page *page = page_find (&cache->index, numbers[i]);

    while (page->dirty != 0 && result == 0) {
      result = submit_from (cache, page->number * PAGE_BYTES +
                                       (uint64_t)__builtin_ctz (page->dirty) *
                                           BLOCK_UNIT);
      /* Let readers in between requests. */
      pthread_mutex_unlock (&cache->lock);
      pthread_mutex_lock (&cache->lock);
    }
    if (result == 0)
      page_set_listed (cache, page, false);
  }
  /* Pages that stay dirty are on no list, so no later call may succeed. */
  if (result < 0)
    cache->write_error = result;
  result = cache->write_error;
  pthread_mutex_unlock (&cache->lock);
  pthread_mutex_unlock (&cache->write_back_lock);
  return result;
}
