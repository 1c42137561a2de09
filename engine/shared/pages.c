#include "engine/shared/pages.h"

#include <string.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "engine/base/memory.h"

/* Pages that are copied at once, if they lie side by side. */
#define RUN_PAGES 256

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

/* Stores that bypass the processor's cache need not read their lines first. */
static void
stream_out (uint8_t *to, const uint8_t *from, size_t length)
{
  size_t done = MIN (length, -(uintptr_t)to % 64);

  memcpy (to, from, done);
#ifdef __SSE2__
  for (; length - done >= sizeof (__m128i); done += sizeof (__m128i))
    _mm_stream_si128 ((void *)(to + done),
                      _mm_loadu_si128 ((const void *)(from + done)));
  _mm_sfence ();
#endif
  memcpy (to + done, from + done, length - done);
}

/* NULL unless the page at AT may be copied. */
static const struct page *
find_ready (const struct page_index *index, uint64_t at, uint64_t end,
            bool wants_trust, uint64_t *stamp)
{
  const struct page *page = page_find (index, at / PAGE_BYTES);

  if (page == NULL)
    return NULL;
  *stamp = atomic_load_explicit (&page->stamp, memory_order_acquire);
  /* A first use is left to memfisd, which reads ahead from it. */
  return page_covers (page, *stamp, at, end, wants_trust) &&
                 (*stamp & STAMP_UNREAD) == 0 &&
                 atomic_load_explicit (&page->number, memory_order_relaxed) ==
                     at / PAGE_BYTES
             ? page
             : NULL;
}

bool
pages_copy (const struct page_index *index, uint64_t address, uint64_t end,
            bool wants_trust, bool is_bulk, uint8_t *buffer)
{
  for (uint64_t at = address, stop; at < end; at = stop) {
    uint64_t stamps[RUN_PAGES];
    const struct page *first = find_ready (index, at, end, wants_trust, stamps);
    size_t count = 1;

    if (first == NULL)
      return false;
    for (stop = page_stop (at, end);
         stop < end && count < RUN_PAGES &&
         find_ready (index, stop, end, wants_trust, &stamps[count]) ==
             first + count;
         count++)
      stop = page_stop (stop, end);
    (is_bulk ? stream_out : copy_out) (
        buffer + (at - address), page_data (index, first) + at % PAGE_BYTES,
        stop - at);
    atomic_thread_fence (memory_order_acquire);
    for (size_t i = 0; i < count; i++) {
      if ((atomic_load_explicit (&first[i].stamp, memory_order_relaxed) ^
           stamps[i]) >= STAMP_GENERATION)
        return false;
      page_note_use (index, &first[i]);
    }
  }
  return true;
}
