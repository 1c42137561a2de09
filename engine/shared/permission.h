/* Who may read, write or search an inode.  These return 0 or the error. */

#ifndef MEMFIS_SHARED_PERMISSION_H
#define MEMFIS_SHARED_PERMISSION_H

#include <unistd.h>

#include "engine/shared/at.h"
#include "engine/shared/seen.h"

/* MODE is as for access(2).  Writing to a snapshot gives EROFS.  ACL is the
 * body's; if it matters to a user who is outside, that gives EINPROGRESS.
 */
int permission_check (const struct store_user *user, const struct inode *inode,
                      const uint8_t *acl, int mode);

/* Whether a regular file's data may be read or written, by MODE. */
int permission_check_data (const struct store_user *user,
                           const struct inode *inode, const uint8_t *acl,
                           int mode);

/* The same for an inode that see_inode has returned as whole. */
static inline int
seen_check (const struct store_user *user, const struct seen *seen, int mode)
{
  return permission_check (user, &seen->inode, seen->body.acl, mode);
}

static inline int
seen_check_data (const struct store_user *user, const struct seen *seen,
                 int mode)
{
  return permission_check_data (user, &seen->inode, seen->body.acl, mode);
}

#endif
