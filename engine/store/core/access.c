#include "engine/store/core/access.h"

#include "engine/base/cause.h"
#include "engine/store/core/desks.h"
#include "engine/store/core/path.h"

int
find_subject (struct store *store, const struct store_at *at,
              struct inode **inode)
{
  const int result = path_find (store, at, inode);

  return result < 0 ? result : check_condition (*inode, at->if_version);
}

int
check_new_name (const struct store_user *user, const struct inode *folder)
{
  return inode_links (folder) == 0 ? -ENOENT
                                   : check_access (user, folder, W_OK | X_OK);
}

int
check_removal (const struct store_user *user, const struct inode *folder,
               const struct inode *victim)
{
  const int result = check_access (user, folder, W_OK | X_OK);

  if (result == 0 && (folder->mode & S_ISVTX) != 0 &&
      user->uid != folder->uid && !is_owner (user, victim))
    return -EPERM;
  if (result == 0 && S_ISDIR (victim->mode) && inode_body (victim)->border != 0)
    return cause_refuse (EBUSY, "a shard lies in this folder, so it can be "
                                "neither moved nor removed");
  return result;
}

int
check_not_busy (struct store *store, const struct inode *inode, uint32_t flags)
{
  const struct inode_body *body = inode_body (inode);

  if (is_leased (inode))
    return -EBUSY;
  if (flags & MEMFIS_FORCE)
    return 0;
  return (body != NULL && body->opens > 0) || desks_have_open (store, inode)
             ? -EBUSY
             : 0;
}

static int
check_owners (const struct store_user *user, uint32_t uid, uint32_t gid,
              const struct memfis_attributes *attributes)
{
  if (is_privileged (user))
    return 0;
  if ((attributes->set & MEMFIS_SET_UID) != 0 && attributes->uid != uid)
    return -EPERM;
  if ((attributes->set & MEMFIS_SET_GID) != 0 && attributes->gid != gid &&
      !is_in_group (user, attributes->gid))
    return -EPERM;
  return 0;
}

int
check_new_attributes (const struct store_user *user,
                      const struct memfis_attributes *attributes)
{
  return attributes != NULL
             ? check_owners (user, user->uid, user->gid, attributes)
             : 0;
}

/* As the kernel asks on behalf of any writer. */
static bool
only_drops_set_id (const struct inode *inode,
                   const struct memfis_attributes *attributes)
{
  return (attributes->mode & ~(uint32_t)inode->mode) == 0 &&
         (inode->mode & ~attributes->mode & (ACCESSPERMS | S_ISVTX)) == 0;
}

int
check_attribute_change (const struct store_user *user,
                        const struct inode *inode,
                        const struct memfis_attributes *attributes)
{
  const uint32_t set = attributes->set;

  if ((inode->flags & INODE_READ_ONLY) != 0)
    return -EROFS;
  if (is_owner (user, inode))
    return check_owners (user, inode->uid, inode->gid, attributes);
  if ((set & (MEMFIS_SET_UID | MEMFIS_SET_GID)) != 0 ||
      ((set & MEMFIS_SET_MODE) != 0 &&
       !(user->is_kernel && only_drops_set_id (inode, attributes))) ||
      ((set & MEMFIS_SET_ATIME) != 0 && attributes->atime != MEMFIS_TIME_NOW) ||
      ((set & MEMFIS_SET_MTIME) != 0 && attributes->mtime != MEMFIS_TIME_NOW))
    return -EPERM;
  return check_access (user, inode, W_OK);
}

int
check_condition (const struct inode *inode, uint64_t if_version)
{
  bool holds = inode != NULL;

  if (if_version == MEMFIS_IF_ANY)
    return 0;
  if (if_version == MEMFIS_IF_ABSENT)
    holds = inode == NULL;
  else if (if_version != MEMFIS_IF_PRESENT)
    holds = holds && inode->version == if_version;
  return holds ? 0 : -ECANCELED;
}

uint16_t
mode_without_set_id (uint16_t mode)
{
  if (S_ISDIR (mode))
    return mode;
  return mode & (uint16_t) ~(S_ISUID | (mode & S_IXGRP ? S_ISGID : 0));
}

bool
plain_is_owner (struct store *store, const struct store_user *user)
{
  return user->uid == 0 || user->uid == store->owner;
}
