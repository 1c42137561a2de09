/* Opening, for the calls that are built on it. */

#ifndef MEMFIS_PRELOAD_OPEN_H
#define MEMFIS_PRELOAD_OPEN_H

#include "tools/preload/place.h"

/* As openat.  If it declines, PLACE still says whether it is on the mount. */
int64_t serve_open (struct place *place, int fd, const char *path, int flags,
                    mode_t mode);

#endif
