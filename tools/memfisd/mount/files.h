/* Requests about open files. */

#ifndef MEMFIS_MOUNT_FILES_H
#define MEMFIS_MOUNT_FILES_H

#include <fuse_lowlevel.h>

/* Also release and fsync for folders, which are the same work. */
void files_register (struct fuse_lowlevel_ops *operations);

#endif
