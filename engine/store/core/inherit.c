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

static bool
stands_in_for (const struct inode *inode, const struct inode *replaced,
               uint32_t set)
{
  return replaced != NULL &&
         ((replaced->mode ^ inode->mode) & (S_IFMT | ACCESSPERMS)) == 0 &&
         (set & (MEMFIS_SET_MODE | MEMFIS_SET_UMASK)) == MEMFIS_SET_MODE;
}

static void
keep_list (struct store *store, struct inode *inode,
           const struct inode *replaced)
{
  struct xattr list =
      xattrs_find_acl (inode_xattrs (replaced), ACL_ACCESS_XATTR);
  uint8_t bytes[ACL_HEAD_BYTES + ACL_ENTRY_LIMIT * ACL_ENTRY_BYTES];

  if (list.name == NULL)
    return;
  list.value = memcpy (bytes, list.value, list.length);
  if (inode->gid != replaced->gid)
    acl_narrow_group (bytes, inode->mode & S_IRWXO);
  give_list (store, inode, ACL_ACCESS_XATTR, list);
}

void
inherit_permissions (struct change *change, struct inode *inode,
                     const struct place *place,
                     const struct memfis_attributes *attributes)
{
  const uint32_t set = attributes != NULL ? attributes->set : 0;
  struct xattr list;

  if (S_ISLNK (inode->mode))
    return;
  if (stands_in_for (inode, place->inode, set)) {
    keep_list (change->store, inode, place->inode);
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

bool
has_list_to_inherit (const struct place *place)
{
  return (place->inode != NULL && inode_acl (place->inode) != NULL) ||
         (place->folder != NULL &&
          xattrs_find (inode_xattrs (place->folder), ACL_DEFAULT_XATTR).name !=
              NULL);
}
