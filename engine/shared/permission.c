#include "engine/shared/permission.h"

#include <errno.h>

#include "engine/shared/acl.h"

int
permission_check (const struct store_user *user, const struct inode *inode,
                  const uint8_t *acl, int mode)
{
  int granted = inode->mode;

  if ((mode & W_OK) != 0 && (inode->flags & INODE_READ_ONLY) != 0)
    return -EROFS;
  if (user->is_kernel)
    return 0;
  if (user->uid == 0)
    granted = S_ISDIR (inode->mode) || (inode->mode & 0111) != 0 ? 7 : 6;
  else if (user->uid == inode->uid)
    granted >>= 6;
  /* As in Linux, a list with an empty mask does not count. */
  else if (acl != NULL && (inode->mode & S_IRWXG) != 0) {
    if (user->is_outside)
      return -EINPROGRESS;
    granted = acl_permits (acl, user, inode->gid, inode->mode, (uint32_t)mode)
                  ? mode
                  : 0;
  }
  else if (is_in_group (user, inode->gid))
    granted >>= 3;
  return (granted & mode) == mode ? 0 : -EACCES;
}

int
permission_check_data (const struct store_user *user, const struct inode *inode,
                       const uint8_t *acl, int mode)
{
  if (S_ISDIR (inode->mode))
    return -EISDIR;
  if (!S_ISREG (inode->mode))
    return S_ISLNK (inode->mode) ? -ELOOP : -ENXIO;
  return permission_check (user, inode, acl, mode);
}
