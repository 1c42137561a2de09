#include "engine/base/cause.h"

#include <stddef.h>

static _Thread_local struct {
  int result;
  const char *text;
} latest;

int
cause_refuse (int code, const char *cause)
{
  latest.result = -code;
  latest.text = cause;
  return -code;
}

const char *
cause_take (int result)
{
  const char *text = latest.result == result ? latest.text : NULL;

  latest.text = NULL;
  return text;
}
