/* The clock cache and write buffer, by volume address.
 *
 * Any thread may call any function but cache_destroy, which needs the device
 * closed.  Writes and misses take the cache's own lock, after the store's, and
 * never hold it while they wait for the device; a hit takes none.  Nothing
 * waits for a free page either: what does not fit goes straight to the device.
 * The caller keeps writers of one range apart.
 */

#ifndef MEMFIS_CACHE_CACHE_H
#define MEMFIS_CACHE_CACHE_H

#include "engine/cache/loan.h"
#include "engine/device/device.h"
#include "engine/layout/profile.h"
#include "engine/shared/pages.h"

#define CACHE_LEAST_BYTES MIB

struct cache;

/* The written bytes of an extent. */
struct cache_source {
  uint64_t address;
  uint32_t length;
  uint32_t checksum;
  bool has_checksum;
  /* Asked once the bytes are at hand and pinned, and before any reaches the
   * buffer: a client may be watching that.  It must not wait.  May be NULL.
   */
  bool (*is_current) (const void *context);
  const void *context;
};

/* Part of a write.  NULL data means zeros.  The data is read once, so SUM, if
 * it is not NULL, is extended by just what was written.
 */
struct cache_piece {
  const void *data;
  size_t length;
  uint32_t *sum;
};

enum cache_mode {
  CACHE_PEEK,   /* Fail with EWOULDBLOCK, or EINPROGRESS if it is on its way. */
  CACHE_LOAD,   /* Read it into the cache. */
  CACHE_DIRECT, /* Read it from the device, and leave the cache alone. */
};

struct cache_counters {
  uint64_t capacity, used, dirty; /* Bytes. */
  uint64_t hits, misses;
};

/* What a client needs to map the cache.  The descriptors stay the cache's, and
 * are -1 unless it is shared.
 */
struct cache_share {
  const struct page_index *index;
  int pages_fd, uses_fd;
};

int cache_create (struct cache **cache, struct device *device, uint64_t bytes,
                  bool write_through, bool is_shared);
void cache_destroy (struct cache *cache);
struct cache_share cache_share (const struct cache *cache);

/* Copies LENGTH bytes from OFFSET in SOURCE, once its checksum has held.  With
 * a NULL BUFFER it only checks.  Returns 0, or 1 if this was the first use of
 * something fetched, or -EBADMSG if the checksum fails, or -EIDRM if the
 * source is no longer current.
 */
int cache_read (struct cache *cache, const struct cache_source *source,
                uint32_t offset, void *buffer, uint32_t length,
                enum cache_mode mode);

/* Adds those bytes to LOAN if a read would only have to copy them; otherwise
 * gives -EAGAIN.
 */
int cache_lend (struct cache *cache, const struct cache_source *source,
                uint32_t offset, uint32_t length, struct cache_loan *loan);

/* Starts reading whatever of the range is missing.  Never waits, and takes no
 * lock if nothing is.
 */
void cache_fetch (struct cache *cache, uint64_t address, uint64_t end);

/* Writes the pieces from ADDRESS, a multiple of BLOCK_UNIT, and zeros up to
 * the next multiple; DEVICE_REQUEST_LIMIT bytes at most.  Once the buffer is
 * full, the writer that MAY_WAIT empties it, waiting for the device if need be.
 */
int cache_write (struct cache *cache, uint64_t address,
                 const struct cache_piece *pieces, size_t count, bool direct,
                 bool may_wait);

/* Whether it has pages that were never used, so that a fetch evicts nothing. */
bool cache_is_warming (struct cache *cache);

/* Whether writers should now wait. */
bool cache_is_full (struct cache *cache);

/* Submits all earlier writes to the device, sorted and merged. */
int cache_write_back (struct cache *cache);

/* Drops a range, written or not, that someone else is about to change. */
void cache_forget (struct cache *cache, uint64_t address, uint64_t length);

/* Drops everything that the device has too. */
void cache_forget_clean (struct cache *cache);

void cache_count (struct cache *cache, struct cache_counters *counters);

#endif
