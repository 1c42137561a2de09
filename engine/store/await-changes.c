/* Waiting for changes, on any kind of store. */

#include <errno.h>
#include <string.h>

#include "engine/base/clock.h"
#include "engine/store/changes.h"

#define WAIT_SLICE (100 * MILLISECOND)
#define LONGEST_SLICE (30 * SECOND)

ssize_t
store_await_changes (struct store *store, const struct store_at *at,
                     struct store_changes_query query, int64_t wait,
                     bool (*is_wanted) (void *context), void *context,
                     void *buffer, size_t size)
{
  const int64_t start = clock_monotonic ();
  const bool waits = wait > 0 && query.since[0] != '\0';
  int64_t slice = WAIT_SLICE;

  query.flags |= waits ? STORE_CHANGES_WAIT : 0;
  for (;;) {
    const int64_t left = wait - (clock_monotonic () - start);
    ssize_t result;

    query.timeout = waits && left > 0 ? MIN (left, slice) : slice;
    result = store_changes (store, at, &query, buffer, size);
    /* A slow commit must not be too slow for every attempt. */
    if (result == -EAGAIN)
      slice = MIN (2 * slice, LONGEST_SLICE);
    else if (result != (ssize_t)MEMFIS_EVENT_END_SIZE || !waits ||
             clock_monotonic () - start >= wait)
      return result;
    else {
      struct memfis_event end;

      /* It may have passed changes that this user is not to see. */
      memcpy (&end, buffer, sizeof end);
      memcpy (query.since, end.cursor, sizeof query.since);
    }
    if (!is_wanted (context))
      return result;
  }
}
