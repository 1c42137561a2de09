/* One step of a scrub: reading the volume again, past the cache. */

#ifndef MEMFIS_STORE_INSPECT_H
#define MEMFIS_STORE_INSPECT_H

#include "engine/store/core/internal.h"

struct inspection {
  uint64_t budget; /* The step ends once it has done this much work. */
  /* In bytes read, of which a file counts for some, however small it is. */
  uint64_t work;
  uint32_t damaged_id;
};

/* With the lock, which it releases meanwhile.  Moves SCRUB on, and returns 1 if
 * it stopped at a damaged file.  The last step checks the tables, and rewrites
 * them if they are damaged.
 */
int inspect_step (struct store *store, struct store_scrub *scrub,
                  struct inspection *inspection);

#endif
