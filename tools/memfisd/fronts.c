/* The table of front ends. */

#include "tools/memfisd/front.h"

#include "tools/memfisd/control/control.h"
#include "tools/memfisd/http/http.h"
#include "tools/memfisd/mount/mount.h"

/* clang-format off */
const struct front *const fronts[] = {
  /* Files, by libmemfis. */
  &control_front,

  /* Files, by URL. */
  &http_front,

  /* Files, by the kernel. */
  &mount_front,

  NULL,
};
/* clang-format on */
