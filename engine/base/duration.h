/* The one rule for reading and showing a length of time, in nanoseconds. */

#ifndef MEMFIS_BASE_DURATION_H
#define MEMFIS_BASE_DURATION_H

#include "engine/base/clock.h"
#include "engine/base/error.h"

#define MINUTE (60 * SECOND)
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)

#define DURATION_TEXT_SIZE 48

struct duration_range {
  int64_t least, most;
  int64_t bare_unit; /* Of a number that has none; 0 if it must have one. */
};

/* Reads numbers with units, as in 500ms, 1.5h, 1h30m or "30 days".  The units
 * are ns, us, ms, s, m, h, d and w, or their names.
 */
int duration_parse (const char *text, struct duration_range range,
                    int64_t *duration, struct error *error);

/* Writes DURATION, which is not negative, exactly, as in 1h30m.  Returns OUT.
 */
const char *duration_format (int64_t duration, char out[DURATION_TEXT_SIZE]);

#endif
