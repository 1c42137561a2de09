/* From records back to a table and its space.  Only one thread may touch
 * either meanwhile.  The records are not trusted.
 */

#ifndef MEMFIS_JOURNAL_REPLAY_H
#define MEMFIS_JOURNAL_REPLAY_H

#include "engine/base/log.h"
#include "engine/space/space.h"
#include "engine/table/names.h"

struct journal;

struct replay {
  struct journal *journal; /* For the feeds. */
  struct table *table;
  struct space *space;
  const struct logger *logger;
  /* Records were lost: make up a missing folder, to keep the names in it. */
  bool has_gaps;
  bool is_in_log;
  bool met_unfinished;
  uint32_t last_id;  /* Of the last record. */
  uint64_t problems; /* Each was logged. */
  /* Names for one folder, which a checkpoint brings in order. */
  uint32_t batch_parent;
  struct folder_batch batch;
};

/* Returns 0, -EUCLEAN for a malformed record, -EPROTONOSUPPORT for one of a
 * newer release, or -ENOMEM.
 */
int replay_records (struct replay *replay, const uint8_t *bytes, size_t length);

/* Derives what is not stored: link counts, parents, bitmaps and shares.  What
 * contradicts itself is counted as a problem and mended, so that the table is
 * safe to read.  An empty table gets its root.  Unfinished copies stay, with no
 * name.  Returns 0 or -ENOMEM.
 */
int replay_finish (struct replay *replay);

/* Notes that records were lost at this point. */
void replay_gap (struct replay *replay);

void replay_problem (struct replay *replay, const char *format, ...)
    __attribute__ ((format (printf, 2, 3)));

#endif
