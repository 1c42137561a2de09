/* The cache's pages as readers find them, in memfisd and in clients alike.
 *
 * A page covers four units, since blocks are that small.  Its stamp says which
 * of them may be read, and has a generation that rises before any byte or the
 * number of such a unit changes.  A client copies, and then checks that the
 * generation is the same.  memfisd's readers pin the page instead, since what
 * they copy may be in sight of a client that must not see another's bytes.
 */

#ifndef MEMFIS_SHARED_PAGES_H
#define MEMFIS_SHARED_PAGES_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

#include "engine/layout/geometry.h"

#define PAGE_BYTES (4 * BLOCK_UNIT)
#define ALL_UNITS 0xfU

/* In a stamp, the lowest bits are the units that are valid.  Next are those
 * that are trusted as well: written here, or a checksum has held over them.
 */
#define STAMP_TRUSTED_SHIFT 4
#define STAMP_UNREAD UINT64_C (0x100) /* Fetched, and not used yet. */
#define STAMP_GENERATION UINT64_C (0x200)

struct page {
  _Atomic uint64_t stamp;
  _Atomic uint64_t number; /* Address / PAGE_BYTES. */
  _Atomic uint32_t next;   /* In its bucket, as an index plus one. */
  _Atomic uint32_t pins;
  /* How many bytes of each unit the trust is for.  A clone that was cut shares
   * its last unit with a longer file, and its checksum covers only a part.
   */
  _Atomic uint16_t trusted_bytes[PAGE_BYTES / BLOCK_UNIT];

  /* Under the cache's lock. */
  uint8_t dirty;
  uint8_t filling; /* The device is reading into these, */
  uint8_t wanted;  /* and these of them will then be valid. */
  uint8_t lent;    /* These must not change before every loan has ended. */
  bool is_listed;  /* This and the next keep the page from the clock. */
  uint16_t holds;  /* Loads and loans. */
};

struct page_index {
  _Atomic uint32_t *buckets;
  struct page *pages;
  uint8_t *data;
  /* A byte a page, set at each use.  Clients write these, in a region of their
   * own; the worst that one can do is to mislead the clock.
   */
  _Atomic uint8_t *uses;
  uint32_t count, bucket_bits;
};

/* The size of the region for COUNT pages. */
size_t page_index_bytes (uint32_t count);
void page_index_init (struct page_index *index, uint8_t *base, uint8_t *uses,
                      uint32_t count);

/* Neighbours on the volume get neighbouring buckets, and so share CPU cache
 * lines.
 */
static inline _Atomic uint32_t *
page_bucket (const struct page_index *index, uint64_t number)
{
  const uint64_t spread = (number >> index->bucket_bits) * 0x9e3779b1U;

  return &index->buckets[(number + spread) & ((1U << index->bucket_bits) - 1)];
}

/* Without the cache's lock it may miss a page that is there, and the page that
 * it returns may become another.
 */
struct page *page_find (const struct page_index *index, uint64_t number);

/* For a client: copies [ADDRESS, END) if all of it is cached and has been read
 * before, and trusted if that is asked for.  If not, BUFFER holds garbage.
 * IS_BULK: it is part of a read that no processor's cache would hold.
 */
bool pages_copy (const struct page_index *index, uint64_t address, uint64_t end,
                 bool wants_trust, bool is_bulk, uint8_t *buffer);

static inline uint8_t *
page_data (const struct page_index *index, const struct page *page)
{
  return index->data + (size_t)(page - index->pages) * PAGE_BYTES;
}

static inline _Atomic uint8_t *
page_use (const struct page_index *index, const struct page *page)
{
  return &index->uses[page - index->pages];
}

/* Readers of a hot page leave its cache line shared. */
static inline void
page_note_use (const struct page_index *index, const struct page *page)
{
  _Atomic uint8_t *use = page_use (index, page);

  if (atomic_load_explicit (use, memory_order_relaxed) == 0)
    atomic_store_explicit (use, 1, memory_order_relaxed);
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

/* Whether, by STAMP, the page has its part of [ADDRESS, END). */
static inline bool
page_covers (const struct page *page, uint64_t stamp, uint64_t address,
             uint64_t end, bool wants_trust)
{
  const uint8_t units = page_units (address, end);

  for (uint64_t at = round_down (address, BLOCK_UNIT);
       wants_trust && at < page_stop (address, end); at += BLOCK_UNIT)
    if (page->trusted_bytes[at % PAGE_BYTES / BLOCK_UNIT] <
        MIN (end - at, BLOCK_UNIT))
      return false;
  return (stamp >> (wants_trust ? STAMP_TRUSTED_SHIFT : 0) & units) == units;
}

#endif
