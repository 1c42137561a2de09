#include "engine/device/strays.h"

#include <errno.h>

#include "engine/base/array.h"

int
strays_add (struct strays *strays, const struct request *request,
            int64_t settles)
{
  if (array_reserve (&strays->items, &strays->capacity, strays->count + 1,
                     sizeof *strays->items) < 0)
    return -ENOMEM;
  strays->items[strays->count++] =
      (struct stray){ request->sequence, request->address, request->length,
                      settles };
  return 0;
}

void
strays_settle (struct strays *strays, int64_t now)
{
  size_t kept = 0;

  for (size_t i = 0; i < strays->count; i++)
    if (strays->items[i].settles > now)
      strays->items[kept++] = strays->items[i];
  strays->count = kept;
}

bool
strays_threaten (const struct strays *strays, const struct request *request)
{
  for (size_t i = 0; i < strays->count; i++) {
    const struct stray *stray = &strays->items[i];

    if (stray->sequence < request->sequence &&
        request_overlaps (request, stray->address, stray->length))
      return true;
  }
  return false;
}

void
strays_destroy (struct strays *strays)
{
  free (strays->items);
}
