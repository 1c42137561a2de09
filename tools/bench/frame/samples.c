#include "config.h"

#include "tools/bench/frame/samples.h"

#include "engine/base/array.h"
#include "engine/base/clock.h"
#include "tools/bench/frame/bench.h"

void
samples_add (struct samples *samples, double value)
{
  if (array_reserve (&samples->values, &samples->capacity, samples->count + 1,
                     sizeof value) < 0)
    die ("out of memory");
  samples->values[samples->count++] = value;
}

void
samples_free (struct samples *samples)
{
  free (samples->values);
  *samples = (struct samples){ 0 };
}

static int
compare_values (const void *left, const void *right)
{
  double a = *(const double *)left, b = *(const double *)right;

  return (a > b) - (a < b);
}

double
samples_quantile (struct samples *samples, double fraction)
{
  double place = fraction * (double)(samples->count - 1);
  size_t below = (size_t)place;
  const double *values = samples->values;

  qsort (samples->values, samples->count, sizeof *values, compare_values);
  if (below + 1 == samples->count)
    return values[below];
  return values[below] +
         (place - (double)below) * (values[below + 1] - values[below]);
}

double
seconds_since (int64_t start)
{
  return (double)(clock_monotonic () - start) / (double)SECOND;
}
