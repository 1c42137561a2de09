/* Read-ahead in disk order, so that small files that were stored together come
 * back in one access.  Pure policy; the caller locks.
 */

#ifndef MEMFIS_CACHE_READAHEAD_H
#define MEMFIS_CACHE_READAHEAD_H

#include <stdbool.h>
#include <stdint.h>

#define READAHEAD_STREAMS 16

struct readahead_range {
  uint64_t address, end;
};

struct readahead_stream {
  uint64_t position; /* Where its last read ended. */
  uint64_t fetched;  /* Where its last fetch did. */
  uint64_t window;
  uint64_t last_use;
};

struct readahead {
  uint64_t least, most; /* The window's bounds, in bytes. */
  uint64_t clock;
  struct readahead_stream streams[READAHEAD_STREAMS];
};

static inline bool
readahead_adapts (const struct readahead *readahead)
{
  return readahead->least < readahead->most;
}

enum readahead_cause {
  READAHEAD_FIRST_USE, /* Of something that was fetched. */
  READAHEAD_MISS,
  READAHEAD_COLD_MISS, /* While the cache still has unused room. */
};

/* Takes note of a read, and returns what to fetch.  That may be empty; after a
 * miss it includes READ.
 */
struct readahead_range readahead_advise (struct readahead *readahead,
                                         struct readahead_range read,
                                         enum readahead_cause cause);

#endif
