/* The one rule for reading a point in time, as nanoseconds since 1970. */

#ifndef MEMFIS_BASE_TIMESTAMP_H
#define MEMFIS_BASE_TIMESTAMP_H

#include <stdbool.h>

#include "engine/base/clock.h"
#include "engine/base/error.h"

/* Reads @SECONDS, or YYYY-MM-DD[ HH:MM[:SS[.FRACTION]]][ ZONE] with a T or
 * blanks before the time.  ZONE is Z, UTC, GMT or an offset such as +01:00;
 * without one the time is local.
 */
int timestamp_parse (const char *text, int64_t *time, struct error *error);

#endif
