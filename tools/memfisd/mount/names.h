/* Requests about names and attributes. */

#ifndef MEMFIS_MOUNT_NAMES_H
#define MEMFIS_MOUNT_NAMES_H

#include <fuse_lowlevel.h>

void names_register (struct fuse_lowlevel_ops *operations);

#endif
