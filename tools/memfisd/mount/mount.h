/* The store as a FUSE file system: memfisd --mount DIR. */

#ifndef MEMFIS_MOUNT_MOUNT_H
#define MEMFIS_MOUNT_MOUNT_H

#include "tools/memfisd/front.h"

extern const struct front mount_front;

#endif
