/* Counts of the volume's traffic.  The caller locks. */

#ifndef MEMFIS_PLUGIN_STATS_H
#define MEMFIS_PLUGIN_STATS_H

#include <jansson.h>

#include "plugin/layout.h"
#include "plugin/timing/timing.h"

/* Which kind of export a request came through. */
enum source {
  SOURCE_MANAGER,
  SOURCE_RAW,
  SOURCE_FILE,
  SOURCES,
};

struct tally {
  uint64_t requests[DIRECTIONS], bytes[DIRECTIONS];
  uint64_t seeks, seek_time, transfer_time;
};

/* Start it zeroed. */
struct stats {
  struct tally by_source[SOURCES], by_place[PLACES];
  uint64_t flushes, trims, zeroes;
  /* A zone is written before the zone table says what it is for, so the
   * traffic of free zones waits here, by zone, for its place.
   */
  struct tally *waiting;
  size_t waiting_count;
};

/* An access counts for the place where it starts. */
void stats_count (struct stats *stats, const struct layout *layout,
                  enum source source, enum direction direction, uint64_t length,
                  uint64_t address, const struct cost *cost);

void stats_count_unplaced (struct stats *stats, enum source source,
                           enum direction direction, uint64_t requests,
                           uint64_t bytes);

/* Credits the waiting traffic of zones that now have a use. */
void stats_follow_layout (struct stats *stats, const struct layout *layout);

/* A blank volume's classes are not those of the store that replaces it. */
void stats_forget_classes (struct stats *stats);

/* Adds the counts to the object REPORT.  Returns 0 or -ENOMEM. */
int stats_report (const struct stats *stats, const struct layout *layout,
                  json_t *report);

void stats_free (struct stats *stats);

#endif
