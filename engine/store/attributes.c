/* Changing attributes, and extended attributes. */

#include <sys/xattr.h>

#include "engine/store/access.h"
#include "engine/store/data.h"
#include "engine/store/look.h"

#define XATTR_BYTES_LIMIT (128 * KIB)
/* Beyond this, whoever retires a set also waits for the grace period. */
#define RETIRED_BYTES_LIMIT (16 * MIB)

static int
find_for_change (struct store *store, const struct store_at *at,
                 struct inode **inode)
{
  const int result = path_find (store, at, inode);

  return result < 0 ? result : check_condition (*inode, at->if_version);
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
    change_drop_privileges (change, inode, change->user->uid);
  }
  change_set_attributes (change, inode, attributes);
  change_finish (change, inode);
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
    result = find_for_change (store, at, &inode);
  if (result == 0)
    result = check_attribute_change (at->user, inode, attributes);
  if (result == 0 && S_ISLNK (inode->mode) &&
      (attributes->set & MEMFIS_SET_MODE) != 0)
    result = -EOPNOTSUPP;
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
store_change (struct store *store, const struct store_at *at,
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

static bool
starts_with (const char *text, const char *prefix)
{
  return strncmp (text, prefix, strlen (prefix)) == 0;
}

static int
check_xattr_access (const struct store_user *user, const struct inode *inode,
                    const char *name, int mode)
{
  const int refusal = mode == W_OK ? -EPERM : -ENODATA;

  if (name[0] == '\0' || strlen (name) > MEMFIS_NAME_MAX)
    return -ERANGE;
  if (mode == W_OK && (inode->flags & INODE_READ_ONLY) != 0)
    return -EROFS;
  if (starts_with (name, "trusted."))
    return is_privileged (user) ? 0 : refusal;
  if (starts_with (name, "security."))
    return is_privileged (user) || mode == R_OK ? 0 : refusal;
  /* That leaves out ACLs, which would be stored but not enforced. */
  if (!starts_with (name, "user."))
    return -EOPNOTSUPP;
  if (!S_ISREG (inode->mode) && !S_ISDIR (inode->mode))
    return refusal;
  if (mode == W_OK && S_ISDIR (inode->mode) && (inode->mode & S_ISVTX) != 0 &&
      !is_owner (user, inode))
    return refusal;
  return check_access (user, inode, mode);
}

static ssize_t
copy_value (struct xattr xattr, void *value, size_t size)
{
  if (xattr.name == NULL)
    return -ENODATA;
  if (size > 0 && xattr.length > size)
    return -ERANGE;
  if (size > 0)
    memcpy (value, xattr.value, xattr.length);
  return (ssize_t)xattr.length;
}

ssize_t
store_get_xattr (struct store *store, const struct store_at *at,
                 const char *name, void *value, size_t size)
{
  struct sight sight;
  struct seen seen;
  ssize_t result;

  look_begin (store, &sight);
  do {
    result = walk_find (&sight, at, &seen);
    if (result == 0)
      result = check_xattr_access (at->user, &seen.inode, name, R_OK);
    if (result == 0 && !sight.is_spoilt)
      result = copy_value (xattrs_find (seen.body.xattrs, name), value, size);
  } while (look_again (store, &sight));
  return result;
}

static ssize_t
copy_names (const struct store_user *user, const struct xattrs *xattrs,
            char *names, size_t size)
{
  size_t used = 0;

  for (size_t i = 0; i < xattrs_count (xattrs); i++) {
    const char *name = xattrs_at (xattrs, i).name;
    const size_t length = strlen (name) + 1;

    if (user->uid != 0 && starts_with (name, "trusted."))
      continue;
    if (size > 0 && used + length > size)
      return -ERANGE;
    if (size > 0)
      memcpy (names + used, name, length);
    used += length;
  }
  return (ssize_t)used;
}

ssize_t
store_list_xattrs (struct store *store, const struct store_at *at, char *names,
                   size_t size)
{
  struct sight sight;
  struct seen seen;
  ssize_t result;

  look_begin (store, &sight);
  do {
    result = walk_find (&sight, at, &seen);
    if (result == 0 && !sight.is_spoilt)
      result = copy_names (at->user, seen.body.xattrs, names, size);
  } while (look_again (store, &sight));
  return result;
}

static int
check_xattr_change (const struct inode *inode, const char *name,
                    const void *value, size_t length, int flags)
{
  const struct xattr old = xattrs_find (inode_xattrs (inode), name);
  const size_t others = xattrs_bytes (inode_xattrs (inode)) -
                        (old.name != NULL ? strlen (name) + old.length : 0);

  if (old.name == NULL && (value == NULL || (flags & XATTR_REPLACE) != 0))
    return -ENODATA;
  if (old.name != NULL && (flags & XATTR_CREATE) != 0)
    return -EEXIST;
  return value != NULL && others + strlen (name) + length > XATTR_BYTES_LIMIT
             ? -ENOSPC
             : 0;
}

int
store_set_xattr (struct store *store, const struct store_at *at,
                 const char *name, const void *value, size_t length,
                 int xattr_flags)
{
  const struct xattr xattr = { name, value, length };
  struct change change;
  struct inode *inode = NULL;
  int result;

  if (value != NULL && length > MEMFIS_XATTR_VALUE_MAX)
    return -E2BIG;
  result = change_begin (&change, store, at->user,
                         value != NULL ? 2 * (length + NEW_NAME_GROWTH) : 0);
  if (result == 0)
    result = find_for_change (store, at, &inode);
  if (result == 0)
    result = check_xattr_access (at->user, inode, name, W_OK);
  if (result == 0)
    result = check_xattr_change (inode, name, value, length, xattr_flags);
  if (result == 0)
    result = inode_pin (store, inode);
  if (result < 0)
    return change_end (&change, result);
  change_touch (store, inode);
  result = inode_set_xattr (&store->table, inode, &xattr);
  if (result == 0) {
    record_xattr (records_for (store, inode), id_of (store, inode), &xattr);
    change_finish (&change, inode);
  }
  inode_unpin (store, inode);
  if (store->table.retired_memory > RETIRED_BYTES_LIMIT)
    table_collect (&store->table, &store->lock);
  return change_end (&change, result);
}
