/* The mount point, and what an earlier memfisd may have left on it. */

#ifndef MEMFIS_MOUNT_POINT_H
#define MEMFIS_MOUNT_POINT_H

#include <limits.h>

#include "engine/base/error.h"

/* The file system's type is "fuse." and this. */
#define POINT_SUBTYPE "memfis"

/* Resolves GIVEN to PATH, takes off a dead mount of ours, and checks that an
 * empty folder is left.
 */
int point_prepare (const char *given, char path[PATH_MAX], struct error *error);

/* Fails every request of our mount at PATH, and leaves it in place. */
void point_abort (const char *path);

#endif
