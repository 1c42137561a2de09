#include "engine/base/timestamp.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "engine/base/text.h"

/* Reads an optional point and digits as nanoseconds, and skips them.  "date
 * -Ins" writes the point as a comma.
 */
static long
read_fraction (const char **text)
{
  long nanoseconds = 0;

  if (**text != '.' && **text != ',')
    return 0;
  ++*text;
  for (long unit = SECOND / 10; isdigit ((unsigned char)**text); unit /= 10)
    nanoseconds += unit * (*(*text)++ - '0');
  return nanoseconds;
}

/* Reads seconds since 1970, with an optional sign and fraction, and nothing
 * else.
 */
static bool
timestamp_read_seconds (const char *text, struct timespec *time)
{
  const bool negative = *text == '-';
  const char *rest;
  char *end;

  if (!isdigit ((unsigned char)text[negative]))
    return false;
  time->tv_sec = strtoll (text + negative, &end, 10);
  rest = end;
  time->tv_nsec = read_fraction (&rest);
  if (negative) {
    time->tv_sec = -time->tv_sec - (time->tv_nsec > 0);
    time->tv_nsec = (SECOND - time->tv_nsec) % SECOND;
  }
  return *text_skip_blanks (rest) == '\0';
}

/* Returns what follows the time of day, which is optional, or NULL. */
static const char *
read_time_of_day (const char *text, struct tm *fields, long *nanoseconds)
{
  const char *start = toupper ((unsigned char)*text) == 'T'
                          ? text + 1
                          : text_skip_blanks (text);

  *nanoseconds = 0;
  if (!isdigit ((unsigned char)*start))
    return text;
  text = start > text ? strptime (start, "%H:%M", fields) : NULL;
  if (text != NULL && *text == ':' &&
      (text = strptime (text, ":%S", fields)) != NULL)
    *nanoseconds = read_fraction (&text);
  return text;
}

/* Returns what follows the zone, or NULL. */
static const char *
read_zone (const char *text, long *offset)
{
  struct tm fields = { 0 };

  if (strncasecmp (text, "UTC", 3) == 0 || strncasecmp (text, "GMT", 3) == 0)
    text += 3;
  else if (*text == 'z')
    text++;
  else
    text = strptime (text, "%z", &fields);
  *offset = fields.tm_gmtoff;
  return text;
}

static bool
read_date (const char *text, struct timespec *time)
{
  struct tm fields = { .tm_isdst = -1 };
  const char *rest = strspn (text, "0123456789") == 4
                         ? strptime (text, "%Y-%m-%d", &fields)
                         : NULL;
  const int day = fields.tm_mday;
  long offset;

  if (rest == NULL ||
      (rest = read_time_of_day (rest, &fields, &time->tv_nsec)) == NULL)
    return false;
  rest = text_skip_blanks (rest);
  if (*rest == '\0')
    time->tv_sec = mktime (&fields);
  else if ((rest = read_zone (rest, &offset)) != NULL)
    time->tv_sec = timegm (&fields) - offset;
  /* Both turn 30 February into a day of March. */
  return rest != NULL && *text_skip_blanks (rest) == '\0' &&
         fields.tm_mday == day;
}

int
timestamp_parse (const char *text, int64_t *time, struct error *error)
{
  const char *start = text_skip_blanks (text);
  struct timespec parts;

  if (*start == '@' ? !timestamp_read_seconds (start + 1, &parts)
                    : !read_date (start, &parts))
    return error_set (error, EINVAL,
                      "'%s' is not a time such as 2024-05-01 12:00, "
                      "2024-05-01T12:00:00Z or @1714564800",
                      text);
  if (parts.tv_sec >= INT64_MAX / SECOND || parts.tv_sec <= INT64_MIN / SECOND)
    return error_set (error, ERANGE, "'%s' is outside the years 1678 to 2262",
                      text);
  *time = clock_from_timespec (parts);
  return 0;
}
