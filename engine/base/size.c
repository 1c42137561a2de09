#include "engine/base/size.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "engine/base/number.h"
#include "engine/base/text.h"

static const char prefixes[] = "KMGTP";

/* Whether TEXT is WORD, in any case, and then only blanks. */
static bool
is_word (const char *text, const char *word)
{
  return strncasecmp (text, word, strlen (word)) == 0 &&
         *text_skip_blanks (text + strlen (word)) == '\0';
}

/* Returns 0 for an unknown unit. */
static uint64_t
unit_bytes (const char *unit)
{
  const char *prefix;
  uint64_t base, bytes = 1;

  if (*unit == '\0' || is_word (unit, "B") || is_word (unit, "byte") ||
      is_word (unit, "bytes"))
    return 1;
  prefix = strchr (prefixes, toupper ((unsigned char)*unit++));
  if (prefix == NULL)
    return 0;
  if (is_word (unit, "") || is_word (unit, "i") || is_word (unit, "iB"))
    base = 1024;
  else if (is_word (unit, "B"))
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
  const char *next = text_skip_blanks (text);
  struct decimal number;
  uint64_t unit;

  if (!decimal_read (&next, &number))
    return error_set (error, EINVAL,
                      "size '%s' must start with a digit, as in 10G", text);
  if (*next == ',')
    return error_set (error, EINVAL,
                      "size '%s' has a comma: use a point for fractions, as "
                      "in 1.5G, and no thousands separator",
                      text);
  next = text_skip_blanks (next);
  unit = unit_bytes (next);
  if (unit == 0)
    return error_set (
        error, EINVAL,
        "size '%s' has the unknown unit '%s': use K, M, G, T or P", text, next);
  if (decimal_scale (number, unit) == UINT64_MAX)
    return error_set (error, ERANGE, "size '%s' is too large", text);
  *size = decimal_scale (number, unit);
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
