#include "engine/base/error.h"

#include <stdarg.h>
#include <stdio.h>

#undef error_set

int
error_set (struct error *error, int code, const char *format, ...)
{
  va_list arguments;

  if (error != NULL) {
    error->code = code;
    va_start (arguments, format);
    vsnprintf (error->text, sizeof error->text, format, arguments);
    va_end (arguments);
  }
  return -code;
}
