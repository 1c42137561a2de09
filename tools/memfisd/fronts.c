/* The table of front ends. */

#include "tools/memfisd/front.h"

#include "tools/memfisd/control/control.h"

/* clang-format off */
const struct front *const fronts[] = {
  /* Files, by libmemfis. */
  &control_front,

  /* Files, by URL. */

  /* Files, by the kernel. */

  NULL,
};
/* clang-format on */
