#include "tools/memfisd/http/text/range.h"

#include <ctype.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/size.h"

/* A number too large for 64 bits saturates. */
static bool
read_number (const char **text, uint64_t *number)
{
  char *end;

  if (!isdigit ((unsigned char)**text))
    return false;
  *number = strtoull (*text, &end, 10);
  *text = end;
  return true;
}

/* A range that lies past the end comes out with START >= END. */
static bool
read_range (const char **text, uint64_t size, struct range *range)
{
  uint64_t first = 0, last = UINT64_MAX;
  const bool has_first = read_number (text, &first);
  bool has_last;

  if (**text != '-')
    return false;
  ++*text;
  has_last = read_number (text, &last);
  if (!has_first) {
    *range = (struct range){ size - MIN (last, size), size };
    return has_last;
  }
  *range = (struct range){ first, last < size ? last + 1 : size };
  return first <= last;
}

int
range_parse (const char *header, uint64_t size,
             struct range ranges[RANGE_LIMIT])
{
  static const char unit[] = "bytes=";
  uint64_t total = 0;
  int asked = 0, count = 0;

  if (strncasecmp (header, unit, strlen (unit)) != 0)
    return -1;
  header += strlen (unit);
  while (*(header += strspn (header, ", \t")) != '\0') {
    const bool is_suffix = *header == '-';
    struct range range;

    if (++asked > RANGE_LIMIT || !read_range (&header, size, &range))
      return -1;
    header += strspn (header, " \t");
    if (*header != ',' && *header != '\0')
      return -1;
    /* The tail of an empty file is valid, but no 206 can describe it. */
    if (is_suffix && size == 0)
      return -1;
    if (range.start >= range.end)
      continue;
    total += range.end - range.start;
    if (total > size)
      return -1;
    ranges[count++] = range;
  }
  return asked == 0 ? -1 : count;
}
