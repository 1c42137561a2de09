#include "engine/base/duration.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "engine/base/array.h"
#include "engine/base/number.h"
#include "engine/base/text.h"

/* Falling.  The first name is the one that is shown. */
static const struct unit {
  int64_t length;
  const char *names[6];
} units[] = {
  { 7 * DAY, { "w", "week", "weeks" } },
  { DAY, { "d", "day", "days" } },
  { HOUR, { "h", "hr", "hrs", "hour", "hours" } },
  { MINUTE, { "m", "min", "mins", "minute", "minutes" } },
  { SECOND, { "s", "sec", "secs", "second", "seconds" } },
  { MILLISECOND, { "ms", "msec", "millisecond", "milliseconds" } },
  /* The micro sign, and the Greek letter. */
  { MICROSECOND,
    { "us", "\u00b5s", "\u03bcs", "usec", "microsecond", "microseconds" } },
  { 1, { "ns", "nsec", "nanosecond", "nanoseconds" } },
};

/* Returns 0 for an unknown one.  To some programs M is a month. */
static int64_t
unit_length (const char *name, size_t length)
{
  if (length == 1 && *name == 'M')
    return 0;
  for (size_t i = 0; i < ARRAY_LENGTH (units); i++)
    for (size_t j = 0; j < ARRAY_LENGTH (units[i].names); j++) {
      const char *known = units[i].names[j];

      if (known != NULL && strlen (known) == length &&
          strncasecmp (name, known, length) == 0)
        return units[i].length;
    }
  return 0;
}

/* Adds the number and unit at *NEXT, a place in TEXT, to *SUM. */
static int
read_part (const char *text, const char **next, int64_t bare_unit,
           uint64_t *sum, struct error *error)
{
  const bool is_first = *next == text_skip_blanks (text);
  struct decimal number;
  const char *name;
  uint64_t part;
  size_t length;
  int64_t unit;

  if (!decimal_read (next, &number))
    return error_set (error, EINVAL,
                      "'%s' is not a length of time such as 30s or 1h30m",
                      text);
  if (**next == ',')
    return error_set (error, EINVAL,
                      "'%s' has a comma: use a point for fractions, as in 1.5s",
                      text);
  name = text_skip_blanks (*next);
  length = strcspn (name, "0123456789. \t\r\n");
  *next = text_skip_blanks (name + length);
  if (length > 0)
    unit = unit_length (name, length);
  else if (is_first && **next == '\0')
    unit = number.digits == 0 ? 1 : bare_unit;
  else
    unit = 0;
  if (unit == 0)
    return error_set (error, EINVAL,
                      "'%s' needs a unit: ns, us, ms, s, m, h, d or w", text);
  part = decimal_scale (number, (uint64_t)unit);
  if (__builtin_add_overflow (*sum, part, sum))
    *sum = UINT64_MAX;
  return 0;
}

int
duration_parse (const char *text, struct duration_range range,
                int64_t *duration, struct error *error)
{
  char least[DURATION_TEXT_SIZE], most[DURATION_TEXT_SIZE];
  const char *next = text_skip_blanks (text);
  uint64_t sum = 0;

  do {
    if (read_part (text, &next, range.bare_unit, &sum, error) < 0)
      return -EINVAL;
  } while (*next != '\0');
  if (sum < (uint64_t)range.least || sum > (uint64_t)range.most)
    return error_set (error, EINVAL, "'%s' is not from %s to %s", text,
                      duration_format (range.least, least),
                      duration_format (range.most, most));
  *duration = (int64_t)sum;
  return 0;
}

const char *
duration_format (int64_t duration, char out[DURATION_TEXT_SIZE])
{
  size_t used = 0;

  snprintf (out, DURATION_TEXT_SIZE, "0s");
  /* Without weeks: 30d reads better than 4w2d. */
  for (size_t i = 1; i < ARRAY_LENGTH (units); i++)
    if (duration >= units[i].length) {
      used += (size_t)snprintf (out + used, DURATION_TEXT_SIZE - used,
                                "%" PRId64 "%s", duration / units[i].length,
                                units[i].names[0]);
      duration %= units[i].length;
    }
  return out;
}
