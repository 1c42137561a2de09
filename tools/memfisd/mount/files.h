/* Requests about open files. */

#ifndef MEMFIS_MOUNT_FILES_H
#define MEMFIS_MOUNT_FILES_H

#include <fuse_lowlevel.h>

/* Also release and fsync for folders, which are the same work. */
void files_register (struct fuse_lowlevel_ops *operations);

struct call;

/* Answers a CREATE by opening the existing file ID.  Takes over one hold. */
void files_reply_reopened (struct call *call, fuse_ino_t id,
                           struct fuse_file_info *info);

#endif
