/* The table of front ends. */

#include "tools/memfisd/front.h"

/* clang-format off */
const struct front *const fronts[] = {
  /* Files, by libmemfis. */

  /* Files, by URL. */

  /* Files, by the kernel. */

  NULL,
};
/* clang-format on */
