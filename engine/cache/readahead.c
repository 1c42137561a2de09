#include "engine/cache/readahead.h"

#include <stddef.h>

#include "engine/base/size.h"

/* A reader that skips no more than this is still going in order. */
#define STEP_LIMIT (128 * KIB)
#define FIRST_WINDOW (32 * KIB)
#define WINDOW_GROWTH 4
/* A request costs more than its first pages do, so a cache warms up sooner if a
 * small miss brings its neighbours.  Once they would evict something, it stops.
 */
#define CLUSTER (64 * KIB)

static struct readahead_stream *
find_stream (struct readahead *readahead, uint64_t address)
{
  for (size_t i = 0; i < READAHEAD_STREAMS; i++) {
    struct readahead_stream *stream = &readahead->streams[i];

    if (address >= stream->position &&
        address <= stream->position + MAX (STEP_LIMIT, stream->window / 4))
      return stream;
  }
  return NULL;
}

static struct readahead_stream *
oldest_stream (struct readahead *readahead)
{
  struct readahead_stream *oldest = readahead->streams;

  for (size_t i = 1; i < READAHEAD_STREAMS; i++)
    if (readahead->streams[i].last_use < oldest->last_use)
      oldest = &readahead->streams[i];
  return oldest;
}

struct readahead_range
readahead_advise (struct readahead *readahead, struct readahead_range read,
                  enum readahead_cause cause)
{
  const bool missed = cause != READAHEAD_FIRST_USE;
  struct readahead_stream *stream = readahead_adapts (readahead)
                                        ? find_stream (readahead, read.address)
                                        : NULL;
  struct readahead_range fetch = { read.address, read.address };

  if (stream == NULL) {
    if (!missed)
      return fetch;
    /* A jump: whatever was read ahead went unused, so start small again. */
    stream = oldest_stream (readahead);
    stream->window = readahead->least;
    fetch.end = stream->fetched = MAX (read.end, read.address + stream->window);
    if (cause == READAHEAD_COLD_MISS && readahead_adapts (readahead) &&
        read.end - read.address <= CLUSTER / 4)
      fetch = (struct readahead_range){ round_down (read.address, CLUSTER),
                                        round_up (read.end, CLUSTER) };
  }
  else if (read.end + stream->window / 2 >= stream->fetched) {
    /* Fetch the next window while half of this one is still to be used. */
    stream->window = MIN (readahead->most,
                          MAX (stream->window * WINDOW_GROWTH, FIRST_WINDOW));
    fetch.end = stream->fetched =
        MAX (stream->fetched, read.end) + stream->window;
    if (!missed)
      fetch.address = fetch.end - stream->window;
  }
  else if (missed)
    fetch.end = read.end;
  stream->position = read.end;
  stream->last_use = ++readahead->clock;
  return fetch;
}
