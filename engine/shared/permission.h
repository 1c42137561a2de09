/* Who may read, write or search an inode.  These return 0 or the error. */

#ifndef MEMFIS_SHARED_PERMISSION_H
#define MEMFIS_SHARED_PERMISSION_H

#include <unistd.h>

#include "engine/shared/at.h"
#include "engine/shared/inode.h"

bool is_in_group (const struct store_user *user, uint32_t gid);

/* MODE is as for access(2).  Writing to a snapshot gives EROFS. */
int check_access (const struct store_user *user, const struct inode *inode,
                  int mode);

/* Whether a regular file's data may be read or written, by MODE. */
int check_data_access (const struct store_user *user, const struct inode *inode,
                       int mode);

#endif
