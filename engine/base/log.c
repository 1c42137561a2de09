#include "engine/base/log.h"

#include <stdarg.h>
#include <stdio.h>

#include "engine/base/text.h"

#define LINE_LIMIT 5000

void
log_line (const struct logger *logger, enum log_level level, const char *format,
          ...)
{
  char raw[LINE_LIMIT], escaped[TEXT_ESCAPED_SIZE (LINE_LIMIT)];
  va_list arguments;

  if (logger->write == NULL)
    return;
  va_start (arguments, format);
  vsnprintf (raw, sizeof raw, format, arguments);
  va_end (arguments);
  logger->write (logger->context, level,
                 text_escape (raw, escaped, sizeof escaped));
}
