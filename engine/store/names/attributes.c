/* Changing owners, modes, times and sizes. */

#include "engine/store/core/access.h"
#include "engine/store/data/data.h"
#include "engine/store/core/policy.h"

/* Whether the kernel would be left with the old owner; see is_owner. */
static bool
gives_away (const struct store_user *user, const struct inode *inode,
            const struct memfis_attributes *attributes)
{
  const struct inode_body *body = inode_body (inode);

  return (attributes->set & MEMFIS_SET_UID) != 0 &&
         attributes->uid != inode->uid && !user->is_kernel && body != NULL &&
         body->holds > 0;
}

static int
change_pinned (struct change *change, const struct store_at *at,
               struct inode *inode, const struct memfis_attributes *attributes)
{
  const uint32_t set = attributes->set;
  int result = 0;

  if (set & MEMFIS_SET_SIZE) {
    result = S_ISREG (inode->mode) || S_ISDIR (inode->mode)
                 ? check_data_access (change->user, inode, W_OK)
                 : -EINVAL;
    if (result == 0)
      result = data_truncate (change->store, at, inode, attributes->size);
    if (result < 0 || set == MEMFIS_SET_SIZE)
      return result;
    /* The lock was released, and the file may have a new owner. */
    result = check_attribute_change (change->user, inode, attributes);
    if (result < 0)
      return result;
    change->now = clock_wall ();
  }
  change_touch (change->store, inode);
  if ((set & (MEMFIS_SET_UID | MEMFIS_SET_GID)) != 0 &&
      !S_ISDIR (inode->mode)) {
    inode->mode = mode_without_set_id (inode->mode);
    change_drop_privileges (change, inode, 0);
  }
  if (gives_away (change->user, inode, attributes))
    inode->flags |= INODE_GIVEN_AWAY;
  change_set_attributes (change, inode, attributes);
  change_finish_attributes (change, inode);
  if (set & MEMFIS_SET_MTIME)
    policies_note_time (change->store, inode);
  return 0;
}

/* Returns -EAGAIN if the file lost its name meanwhile. */
static int
try_change (struct store *store, const struct store_at *at,
            const struct memfis_attributes *attributes,
            struct memfis_stat *stat)
{
  struct change change;
  struct inode *inode = NULL;
  int result = change_begin (&change, store, at->user, 0);

  if (result == 0)
    result = find_subject (store, at, &inode);
  if (result == 0)
    result = check_attribute_change (at->user, inode, attributes);
  if (result == 0 && S_ISLNK (inode->mode) &&
      (attributes->set & MEMFIS_SET_MODE) != 0)
    result = -EOPNOTSUPP;
  if (result == 0 && (at->flags & MEMFIS_INSIDE) != 0 &&
      gives_away (at->user, inode, attributes))
    result = -EXDEV;
  if (result == 0)
    result = inode_pin (store, inode);
  if (result == 0) {
    result = change_pinned (&change, at, inode, attributes);
    inode_report (store, inode, 0, stat);
    inode_unpin (store, inode);
  }
  return change_end (&change, result);
}

int
plain_change (struct store *store, const struct store_at *at,
              const struct memfis_attributes *attributes,
              struct memfis_stat *stat)
{
  static const struct memfis_attributes nothing;
  int result;

  do
    result = try_change (store, at, attributes != NULL ? attributes : &nothing,
                         stat);
  while (result == -EAGAIN);
  return result;
}
