/* Requests about open files. */

#ifndef MEMFIS_MOUNT_FILES_H
#define MEMFIS_MOUNT_FILES_H

#include <fuse_lowlevel.h>

/* Also release and fsync for folders, which are the same work. */
void files_register (struct fuse_lowlevel_ops *operations);

struct call;
struct memfis_stat;

/* Answers a CREATE by opening the file of HELD.  Takes over that hold. */
void files_reply_reopened (struct call *call, const struct memfis_stat *held,
                           struct fuse_file_info *info);

#endif
