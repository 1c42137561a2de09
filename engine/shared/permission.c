#include "engine/shared/permission.h"

#include <errno.h>

bool
is_in_group (const struct store_user *user, uint32_t gid)
{
  for (size_t i = 0; i < user->group_count; i++)
    if (user->groups[i] == gid)
      return true;
  return user->gid == gid;
}

int
check_access (const struct store_user *user, const struct inode *inode,
              int mode)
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
  else if (is_in_group (user, inode->gid))
    granted >>= 3;
  return (granted & mode) == mode ? 0 : -EACCES;
}

int
check_data_access (const struct store_user *user, const struct inode *inode,
                   int mode)
{
  if (S_ISDIR (inode->mode))
    return -EISDIR;
  if (!S_ISREG (inode->mode))
    return S_ISLNK (inode->mode) ? -ELOOP : -ENXIO;
  return check_access (user, inode, mode);
}
