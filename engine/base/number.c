#include "engine/base/number.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/text.h"

#define DIGITS "0123456789"

__extension__ typedef unsigned __int128 wide_t;

static void
add_digit (struct decimal *decimal, char digit)
{
  const wide_t digits = (wide_t)decimal->digits * 10 + (unsigned)(digit - '0');

  decimal->is_huge |= digits > INT64_MAX;
  decimal->digits = (uint64_t)digits;
}

bool
decimal_read (const char **text, struct decimal *decimal)
{
  const char *next = *text;

  *decimal = (struct decimal){ .divisor = 1 };
  for (; isdigit ((unsigned char)*next); next++)
    add_digit (decimal, *next);
  if (*next == '.' && isdigit ((unsigned char)next[1]))
    for (next++; isdigit ((unsigned char)*next); next++)
      if (decimal->digits < INT64_MAX / 10 &&
          decimal->divisor < INT64_MAX / 10) {
        add_digit (decimal, *next);
        decimal->divisor *= 10;
      }
  if (next == *text)
    return false;
  *text = next;
  return true;
}

uint64_t
decimal_scale (struct decimal decimal, uint64_t unit)
{
  const wide_t product = (wide_t)decimal.digits * unit / decimal.divisor;

  return decimal.is_huge || product > INT64_MAX ? UINT64_MAX
                                                : (uint64_t)product;
}

bool
number_parse (const char *text, int base, uint64_t most, uint64_t *number)
{
  char *end;

  errno = 0;
  *number = strtoull (text, &end, base);
  return isdigit ((unsigned char)*text) && *end == '\0' && errno == 0 &&
         *number <= most;
}

/* Adds groups of three digits, as in 100,000.  "1,500k" could be a fraction,
 * so no unit may follow a comma.
 */
static void
read_groups (const char **text, struct decimal *decimal)
{
  const char *next = *text;

  while ((*next == ',' || *next == '_') && decimal->divisor == 1 &&
         strspn (next + 1, DIGITS) == 3) {
    for (int i = 1; i <= 3; i++)
      add_digit (decimal, next[i]);
    next += 4;
  }
  if (**text == '_' || *text_skip_blanks (next) == '\0')
    *text = next;
}

static bool
read_count (const char *text, uint64_t *count)
{
  static const char prefixes[] = "KMG";
  static const uint64_t units[] = { 1000, 1000000, 1000000000 };
  struct decimal decimal;
  const char *prefix;
  uint64_t unit = 1;

  text = text_skip_blanks (text);
  text += *text == '+';
  if (!decimal_read (&text, &decimal))
    return false;
  read_groups (&text, &decimal);
  text = text_skip_blanks (text);
  prefix = strchr (prefixes, toupper ((unsigned char)*text));
  if (*text != '\0' && prefix != NULL) {
    unit = units[prefix - prefixes];
    text = text_skip_blanks (text + 1);
  }
  *count = decimal_scale (decimal, unit);
  /* In some countries 1.000 is a thousand. */
  return *text == '\0' &&
         (unit == 1 ? decimal.divisor == 1
                    : (wide_t)decimal.digits * unit % decimal.divisor == 0);
}

int
count_parse (const char *text, uint64_t least, uint64_t most, uint64_t *count,
             struct error *error)
{
  uint64_t number;

  if (!read_count (text, &number) || number == UINT64_MAX || number < least ||
      number > most)
    return error_set (error, EINVAL,
                      "'%s' is not a whole number from %" PRIu64 " to %" PRIu64,
                      text, least, most);
  *count = number;
  return 0;
}
