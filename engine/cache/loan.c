#include "engine/base/array.h"
#include "engine/cache/pages.h"

/* Leaves room for the device's own holds. */
#define HOLDS_MOST (UINT16_MAX - 1024)

static uint64_t
pages_between (uint64_t address, uint64_t end)
{
  return divide_up (end, PAGE_BYTES) - address / PAGE_BYTES;
}

/* A first use is left to a read, which fetches what follows. */
static bool
can_lend (const struct cache *cache, const struct cache_source *source,
          uint64_t address, uint64_t end)
{
  if (cache->pages_lent + pages_between (address, end) > cache->index.count / 4)
    return false;
  for (; address < end; address = page_stop (address, end)) {
    const struct page *page = page_at (cache, address);

    if (page == NULL || page->holds >= HOLDS_MOST ||
        (page->stamp & STAMP_UNREAD) != 0 ||
        !page_covers (page, page->stamp, address, end, source->has_checksum))
      return false;
    page_note_use (&cache->index, page);
  }
  return source->is_current (source->context);
}

int
cache_lend (struct cache *cache, const struct cache_source *source,
            uint32_t offset, uint32_t length, struct cache_loan *loan)
{
  const uint64_t address = source->address + offset, end = address + length;
  struct hold *hold = NULL;

  pthread_mutex_lock (&cache->lock);
  if (can_lend (cache, source, address, end))
    hold = hold_to_lend (cache, address, end);
  if (hold != NULL)
    cache->pages_lent += pages_between (address, end);
  pthread_mutex_unlock (&cache->lock);
  if (hold == NULL)
    return -EAGAIN;
  hold->next = loan->holds;
  loan->holds = hold;
  if (array_reserve (&loan->parts, &loan->capacity,
                     loan->count + hold->loan.count, sizeof *loan->parts) < 0)
    return -EAGAIN;
  memcpy (loan->parts + loan->count, hold->parts,
          hold->loan.count * sizeof *loan->parts);
  loan->count += hold->loan.count;
  cache->hits++;
  return 0;
}

void
cache_return (struct cache_loan *loan)
{
  while (loan->holds != NULL) {
    struct hold *hold = loan->holds;
    struct cache *cache = hold->cache;

    loan->holds = hold->next;
    pthread_mutex_lock (&cache->lock);
    cache->pages_lent -= pages_between (hold->address, hold->end);
    hold_end (hold);
    pthread_mutex_unlock (&cache->lock);
  }
  free (loan->parts);
  *loan = (struct cache_loan){ 0 };
}
