#include "tools/memfisd/option.h"

#include <errno.h>
#include <string.h>

#include "engine/base/duration.h"
#include "engine/base/number.h"
#include "engine/base/size.h"

static int
refuse (const struct front_option *option, const struct error *cause,
        struct error *error)
{
  return error_set (error, EINVAL, "--%s: %s", option->name, cause->text);
}

int
option_size (const struct front_option *option, const char *text,
             uint64_t least, uint64_t *size, struct error *error)
{
  char shown[SIZE_TEXT_SIZE];
  struct error cause;

  if (text != NULL && size_parse (text, size, &cause) < 0)
    return refuse (option, &cause, error);
  if (text != NULL && *size < least)
    return error_set (error, EINVAL, "--%s must be at least %s", option->name,
                      size_format (least, shown));
  return 0;
}

int
option_count (const struct front_option *option, const char *text,
              uint64_t most, uint64_t *count, struct error *error)
{
  struct error cause;

  if (text != NULL && count_parse (text, 1, most, count, &cause) < 0)
    return refuse (option, &cause, error);
  return 0;
}

int
option_timeout (const struct front_option *option, const char *text,
                int64_t *timeout, struct error *error)
{
  const struct duration_range range = { 100 * MILLISECOND, DAY, SECOND };
  struct error cause;

  if (text != NULL && duration_parse (text, range, timeout, &cause) < 0)
    return refuse (option, &cause, error);
  return 0;
}

int
option_interval (const struct front_option *option, const char *text,
                 int64_t *interval, struct error *error)
{
  const struct duration_range range = { SECOND, 3650 * DAY, 0 };
  struct error cause;

  if (text != NULL && strcmp (text, "never") == 0)
    *interval = 0;
  else if (text != NULL && duration_parse (text, range, interval, &cause) < 0)
    return refuse (option, &cause, error);
  return 0;
}

int
options_need (const struct front_option *list, const char *const *values,
              size_t first, size_t last, size_t needed, struct error *error)
{
  for (size_t i = first; i <= last; i++)
    if (values[i] != NULL && values[needed] == NULL)
      return error_set (error, EINVAL, "--%s needs --%s", list[i].name,
                        list[needed].name);
  return 0;
}
