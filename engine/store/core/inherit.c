#include "engine/store/core/inherit.h"

#include "engine/shared/acl.h"

static void
give_list (struct store *store, struct inode *inode, const char *name,
           struct xattr list)
{
  list.name = name;
  change_require (store,
                  inode_expand (&store->table, inode) != NULL &&
                      inode_set_xattr (&store->table, inode, &list) == 0);
}

void
inherit_permissions (struct change *change, struct inode *inode,
                     const struct place *place,
                     const struct memfis_attributes *attributes)
{
  const uint32_t set = attributes != NULL ? attributes->set : 0;
  const struct inode *replaced = place->inode;
  struct xattr list;

  if (S_ISLNK (inode->mode))
    return;
  if (replaced != NULL && inode_acl (replaced) != NULL &&
      replaced->mode == inode->mode &&
      (set & (MEMFIS_SET_MODE | MEMFIS_SET_UMASK)) == MEMFIS_SET_MODE) {
    give_list (change->store, inode, ACL_ACCESS_XATTR,
               xattrs_find (inode_xattrs (replaced), ACL_ACCESS_XATTR));
    return;
  }
  list = xattrs_find_acl (inode_xattrs (place->folder), ACL_DEFAULT_XATTR);
  if (list.name == NULL) {
    if (set & MEMFIS_SET_UMASK)
      inode->mode &= (uint16_t) ~(attributes->umask & ACCESSPERMS);
    return;
  }
  if ((set & MEMFIS_SET_MODE) == 0)
    inode->mode |= S_IWGRP | S_IWOTH;
  inode->mode &= (uint16_t)(acl_mode (list.value) | ~(uint32_t)ACCESSPERMS);
  if (!acl_is_trivial (list.length))
    give_list (change->store, inode, ACL_ACCESS_XATTR, list);
  if (S_ISDIR (inode->mode))
    give_list (change->store, inode, ACL_DEFAULT_XATTR, list);
}
