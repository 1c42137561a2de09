/* Requests that read a folder. */

#ifndef MEMFIS_MOUNT_FOLDERS_H
#define MEMFIS_MOUNT_FOLDERS_H

#include <fuse_lowlevel.h>

void folders_register (struct fuse_lowlevel_ops *operations);

#endif
