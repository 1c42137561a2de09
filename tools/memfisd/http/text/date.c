/* memfisd stays in the C locale, whose day and month names are HTTP's. */

#include "tools/memfisd/http/text/date.h"

#include <string.h>

#include "engine/base/array.h"

static const char *const forms[] = {
  "%a, %d %b %Y %H:%M:%S GMT",
  "%A, %d-%b-%y %H:%M:%S GMT",
  "%a %b %e %H:%M:%S %Y",
};

const char *
date_format (time_t time, char out[DATE_SIZE])
{
  struct tm parts;

  strftime (out, DATE_SIZE, forms[0], gmtime_r (&time, &parts));
  return out;
}

const char *
date_format_iso (time_t time, char out[DATE_SIZE])
{
  struct tm parts;

  strftime (out, DATE_SIZE, "%Y-%m-%dT%H:%M:%SZ", gmtime_r (&time, &parts));
  return out;
}

bool
date_parse (const char *text, time_t *time)
{
  for (size_t i = 0; text != NULL && i < ARRAY_LENGTH (forms); i++) {
    struct tm parts = { 0 };
    const char *end = strptime (text, forms[i], &parts);

    if (end != NULL && *end == '\0') {
      *time = timegm (&parts);
      return true;
    }
  }
  return false;
}
