/* The table of front ends. */

#include "tools/memfisd/front.h"

#include "tools/memfisd/control/control.h"
#include "tools/memfisd/http/http.h"

/* clang-format off */
const struct front *const fronts[] = {
  /* Files, by libmemfis. */
  &control_front,

  /* Files, by URL. */
  &http_front,

  /* Files, by the kernel. */

  NULL,
};
/* clang-format on */
