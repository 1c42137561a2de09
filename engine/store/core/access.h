/* Who may make which change.  The caller holds the lock.  These return 0 or the
 * error to report.
 */

#ifndef MEMFIS_STORE_ACCESS_H
#define MEMFIS_STORE_ACCESS_H

#include "engine/shared/permission.h"
#include "engine/store/core/internal.h"

static inline bool
is_privileged (const struct store_user *user)
{
  return user->uid == 0 || user->is_kernel;
}

/* The kernel judges this by the owner that it last saw, and does not ask again
 * when it is told of a change.
 */
static inline bool
is_owner (const struct store_user *user, const struct inode *inode)
{
  return user->uid == 0 || user->uid == inode->uid ||
         (user->is_kernel && (inode->flags & INODE_GIVEN_AWAY) == 0);
}

static inline bool
is_leased (const struct inode *inode)
{
  const struct inode_body *body = inode_body (inode);

  return body != NULL && body->leases > 0;
}

/* As in shared/permission.h. */
static inline int
check_access (const struct store_user *user, const struct inode *inode,
              int mode)
{
  return permission_check (user, inode, inode_acl (inode), mode);
}

static inline int
check_data_access (const struct store_user *user, const struct inode *inode,
                   int mode)
{
  return permission_check_data (user, inode, inode_acl (inode), mode);
}

/* As path_find, and AT's condition must hold. */
int find_subject (struct store *store, const struct store_at *at,
                  struct inode **inode);

int check_new_name (const struct store_user *user, const struct inode *folder);

/* Whether VICTIM's name may be taken from FOLDER, or given to another. */
int check_removal (const struct store_user *user, const struct inode *folder,
                   const struct inode *victim);

/* Whether the name of an open file may go; FLAGS may have MEMFIS_FORCE. */
int check_not_busy (struct store *store, const struct inode *inode,
                    uint32_t flags);

/* Whether USER may give these attributes to an inode of their own making. */
int check_new_attributes (const struct store_user *user,
                          const struct memfis_attributes *attributes);

int check_attribute_change (const struct store_user *user,
                            const struct inode *inode,
                            const struct memfis_attributes *attributes);

/* INODE may be NULL. */
int check_condition (const struct inode *inode, uint64_t if_version);

/* The mode once someone has changed the data or the owner. */
uint16_t mode_without_set_id (uint16_t mode);

#endif
