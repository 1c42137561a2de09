#include "engine/base/size.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

__extension__ typedef unsigned __int128 wide_t;

static const char prefixes[] = "KMGTP";

/* Returns 0 for an unknown unit. */
static uint64_t
unit_bytes (const char *unit)
{
  const char *prefix;
  uint64_t base, bytes = 1;

  if (*unit == '\0' || strcasecmp (unit, "B") == 0)
    return 1;
  prefix = strchr (prefixes, toupper ((unsigned char)*unit));
  if (prefix == NULL)
    return 0;
  if (unit[1] == '\0' || strcasecmp (unit + 1, "iB") == 0)
    base = 1024;
  else if (strcasecmp (unit + 1, "B") == 0)
    base = 1000;
  else
    return 0;
  for (const char *step = prefixes; step <= prefix; step++)
    bytes *= base;
  return bytes;
}

int
size_parse (const char *text, uint64_t *size, struct error *error)
{
  const char *next = text + strspn (text, " ");
  wide_t number = 0, divisor = 1;
  uint64_t unit;

  if (!isdigit ((unsigned char)*next))
    return error_set (error, EINVAL,
                      "size '%s' must start with a digit, as in 10G", text);
  for (; isdigit ((unsigned char)*next) && number <= INT64_MAX; next++)
    number = number * 10 + (unsigned)(*next - '0');
  if (number > INT64_MAX)
    return error_set (error, ERANGE, "size '%s' is too large", text);
  if (*next == '.' && isdigit ((unsigned char)next[1]))
    for (next++; isdigit ((unsigned char)*next); next++)
      if (number <= INT64_MAX / 10 && divisor <= INT64_MAX / 10) {
        number = number * 10 + (unsigned)(*next - '0');
        divisor *= 10;
      }
  if (*next == ',')
    return error_set (error, EINVAL,
                      "size '%s' has a comma: use a point for fractions, as "
                      "in 1.5G, and no thousands separator",
                      text);
  next += strspn (next, " ");
  unit = unit_bytes (next);
  if (unit == 0)
    return error_set (
        error, EINVAL,
        "size '%s' has the unknown unit '%s': use K, M, G, T or P", text, next);
  number = number * unit / divisor;
  if (number > INT64_MAX)
    return error_set (error, ERANGE, "size '%s' is too large", text);
  *size = (uint64_t)number;
  return 0;
}

const char *
size_format (uint64_t size, char out[SIZE_TEXT_SIZE])
{
  double scaled = (double)size / 1024;
  const char *prefix = prefixes;

  if (size < 1024) {
    snprintf (out, SIZE_TEXT_SIZE, "%u B", (unsigned)size);
    return out;
  }
  for (; scaled >= 1023.95 && prefix[1] != '\0'; prefix++)
    scaled /= 1024;
  snprintf (out, SIZE_TEXT_SIZE, "%.1f %ciB", scaled, *prefix);
  return out;
}
