#include "engine/shared/pages.h"

#include <string.h>

#include "engine/base/memory.h"

static uint32_t
bucket_bits (uint32_t count)
{
  uint32_t bits = 4;

  while (UINT64_C (1) << bits < count)
    bits++;
  return bits;
}

static size_t
data_offset (uint32_t count)
{
  return round_up ((sizeof (uint32_t) << bucket_bits (count)) +
                       count * sizeof (struct page),
                   HUGE_PAGE_BYTES);
}

size_t
page_index_bytes (uint32_t count)
{
  return data_offset (count) + count * PAGE_BYTES;
}

void
page_index_init (struct page_index *index, uint8_t *base, uint8_t *uses,
                 uint32_t count)
{
  index->count = count;
  index->bucket_bits = bucket_bits (count);
  index->buckets = (void *)base;
  index->pages = (void *)(base + (sizeof (uint32_t) << index->bucket_bits));
  index->data = base + data_offset (count);
  index->uses = (void *)uses;
}

struct page *
page_find (const struct page_index *index, uint64_t number)
{
  uint32_t link =
      atomic_load_explicit (page_bucket (index, number), memory_order_acquire);

  /* A chain that changes under the reader need not end. */
  for (uint32_t left = index->count; link - 1 < index->count && left > 0;
       left--) {
    struct page *page = &index->pages[link - 1];

    if (atomic_load_explicit (&page->number, memory_order_relaxed) == number)
      return page;
    link = atomic_load_explicit (&page->next, memory_order_acquire);
  }
  return NULL;
}

/* Above 2 KiB memcpy uses a string instruction, which AMD's processors run much
 * slower if TO lies just behind FROM within a page.  A large buffer from
 * malloc does.
 */
static void
copy_out (uint8_t *to, const uint8_t *from, size_t length)
{
  const size_t lag = ((uintptr_t)to - (uintptr_t)from) % (4 * KIB);
  const size_t piece = lag > 0 && lag < 32 ? 2 * KIB : length;

  for (size_t done = 0; done < length; done += piece)
    memcpy (to + done, from + done, MIN (piece, length - done));
}

bool
pages_copy (const struct page_index *index, uint64_t address, uint64_t end,
            bool wants_trust, uint8_t *buffer)
{
  for (uint64_t at = address; at < end; at = page_stop (at, end)) {
    const struct page *page = page_find (index, at / PAGE_BYTES);
    uint64_t stamp;

    if (page == NULL)
      return false;
    stamp = atomic_load_explicit (&page->stamp, memory_order_acquire);
    /* A first use is left to memfisd, which reads ahead from it. */
    if (!page_covers (page, stamp, at, end, wants_trust) ||
        (stamp & STAMP_UNREAD) != 0 ||
        atomic_load_explicit (&page->number, memory_order_relaxed) !=
            at / PAGE_BYTES)
      return false;
    copy_out (buffer + (at - address),
              page_data (index, page) + at % PAGE_BYTES,
              page_stop (at, end) - at);
    atomic_thread_fence (memory_order_acquire);
    if ((atomic_load_explicit (&page->stamp, memory_order_relaxed) ^ stamp) >=
        STAMP_GENERATION)
      return false;
    page_note_use (index, page);
  }
  return true;
}
