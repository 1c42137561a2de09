/* A list of measurements.  Start it zeroed; one thread uses it at a time. */

#ifndef MEMFIS_BENCH_SAMPLES_H
#define MEMFIS_BENCH_SAMPLES_H

#include <stddef.h>
#include <stdint.h>

struct samples {
  double *values;
  size_t count, capacity;
};

void samples_add (struct samples *samples, double value);
void samples_free (struct samples *samples);

/* 0 gives the least, 0.5 the median and 1 the greatest.  Sorts the samples, of
 * which there must be one at least.
 */
double samples_quantile (struct samples *samples, double fraction);

/* Since START, which came from clock_monotonic. */
double seconds_since (int64_t start);

#endif
