/* Extended attributes, and the access control lists among them. */

#include <sys/xattr.h>

#include "engine/base/text.h"
#include "engine/shared/acl.h"
#include "engine/store/core/access.h"
#include "engine/store/core/change.h"
#include "engine/store/core/look.h"
#include "engine/store/core/policy.h"

#define XATTR_BYTES_LIMIT (128 * KIB)
/* Beyond this, whoever retires a set also waits for the grace period. */
#define RETIRED_BYTES_LIMIT (16 * MIB)

static bool
is_acl_name (const char *name)
{
  return strcmp (name, ACL_ACCESS_XATTR) == 0 ||
         strcmp (name, ACL_DEFAULT_XATTR) == 0;
}

static int
check_xattr_access (const struct store_user *user, const struct inode *inode,
                    const uint8_t *acl, const char *name, int mode)
{
  const int refusal = mode == W_OK ? -EPERM : -ENODATA;

  if (name[0] == '\0' || strlen (name) > MEMFIS_NAME_MAX)
    return -ERANGE;
  if (mode == W_OK && (inode->flags & INODE_READ_ONLY) != 0)
    return -EROFS;
  if (text_starts_with (name, "trusted."))
    return is_privileged (user) ? 0 : refusal;
  if (text_starts_with (name, "security."))
    return is_privileged (user) || mode == R_OK ? 0 : refusal;
  if (is_acl_name (name) && !S_ISLNK (inode->mode))
    return mode == R_OK || is_owner (user, inode) ? 0 : -EPERM;
  if (!text_starts_with (name, "user."))
    return -EOPNOTSUPP;
  if (!S_ISREG (inode->mode) && !S_ISDIR (inode->mode))
    return refusal;
  if (mode == W_OK && S_ISDIR (inode->mode) && (inode->mode & S_ISVTX) != 0 &&
      !is_owner (user, inode))
    return refusal;
  return permission_check (user, inode, acl, mode);
}

/* XATTRS is the inode's set. */
static struct xattr
find_xattr (const struct inode *inode, const struct xattrs *xattrs,
            const char *name)
{
  const char *type = media_from_flags (inode->flags);

  return type != NULL && strcmp (name, MEDIA_XATTR) == 0
             ? (struct xattr){ name, (const uint8_t *)type, strlen (type) }
             : xattrs_find (xattrs, name);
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
plain_get_xattr (struct store *store, const struct store_at *at,
                 const char *name, void *value, size_t size)
{
  struct sight sight;
  struct seen seen;
  ssize_t result;

  look_begin (store, &sight);
  do {
    result = walk_find (&sight, at, &seen);
    if (result == 0)
      result =
          check_xattr_access (at->user, &seen.inode, seen.body.acl, name, R_OK);
    if (result == 0 && !sight.is_spoilt)
      result = copy_value (find_xattr (&seen.inode, seen.body.xattrs, name),
                           value, size);
    if (result > 0 && size > 0 && !sight.is_spoilt && seen.body.acl != NULL &&
        strcmp (name, ACL_ACCESS_XATTR) == 0)
      acl_take_mode (value, seen.inode.mode);
  } while (look_again (store, &sight));
  return result;
}

static ssize_t
copy_names (const struct store_user *user, const struct seen *seen, char *names,
            size_t size)
{
  const struct xattrs *xattrs = seen->body.xattrs;
  const size_t count = xattrs_count (xattrs);
  size_t used = 0;

  for (size_t i = 0; i < count + (media_from_flags (seen->inode.flags) != NULL);
       i++) {
    const char *name = i < count ? xattrs_at (xattrs, i).name : MEDIA_XATTR;
    const size_t length = strlen (name) + 1;

    if ((user->uid != 0 && text_starts_with (name, "trusted.")) ||
        is_rule_xattr (name))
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
plain_list_xattrs (struct store *store, const struct store_at *at, char *names,
                   size_t size)
{
  struct sight sight;
  struct seen seen;
  ssize_t result;

  look_begin (store, &sight);
  do {
    result = walk_find (&sight, at, &seen);
    if (result == 0 && !sight.is_spoilt)
      result = copy_names (at->user, &seen, names, size);
  } while (look_again (store, &sight));
  return result;
}

static int
check_xattr_change (const struct inode *inode, const char *name,
                    const void *value, size_t length, int flags)
{
  const struct xattr old = xattrs_find (inode_xattrs (inode), name);
  const bool exists =
      find_xattr (inode, inode_xattrs (inode), name).name != NULL;
  const size_t others = xattrs_bytes (inode_xattrs (inode)) -
                        (old.name != NULL ? strlen (name) + old.length : 0);

  if (!exists && (value == NULL || (flags & XATTR_REPLACE) != 0))
    return -ENODATA;
  if (exists && (flags & XATTR_CREATE) != 0)
    return -EEXIST;
  return value != NULL && others + strlen (name) + length > XATTR_BYTES_LIMIT
             ? -ENOSPC
             : 0;
}

/* Turns XATTR into a removal if there is nothing to keep, and gives in *MODE
 * what the inode's is to be.
 */
static int
digest_acl (const struct store_user *user, const struct inode *inode,
            struct xattr *xattr, uint16_t *mode)
{
  const bool is_default = strcmp (xattr->name, ACL_DEFAULT_XATTR) == 0;
  int result;

  if (xattr->value == NULL || xattr->length == 0 ||
      xattr->length == ACL_HEAD_BYTES) {
    xattr->value = NULL;
    return 0;
  }
  result = acl_check (xattr->value, xattr->length);
  if (result < 0 || is_default)
    return result == 0 && !S_ISDIR (inode->mode) ? -EACCES : result;
  *mode =
      (uint16_t)((*mode & ~(uint32_t)ACCESSPERMS) | acl_mode (xattr->value));
  if (user->uid != 0 && !is_in_group (user, inode->gid))
    *mode &= (uint16_t)~S_ISGID;
  if (acl_is_trivial (xattr->length))
    xattr->value = NULL;
  return 0;
}

static int
set_xattr (struct change *change, struct inode *inode, struct xattr xattr,
           int flags)
{
  struct store *store = change->store;
  const bool is_acl = is_acl_name (xattr.name);
  uint16_t mode = inode->mode, media = inode->flags & INODE_MEDIA;
  int result = check_xattr_access (change->user, inode, inode_acl (inode),
                                   xattr.name, W_OK);

  if (result == 0 && is_acl)
    result = digest_acl (change->user, inode, &xattr, &mode);
  if (result == 0 && !(is_acl && xattr.value == NULL))
    result = check_xattr_change (inode, xattr.name, xattr.value, xattr.length,
                                 is_acl ? 0 : flags);
  if (result == 0)
    result = inode_pin (store, inode);
  if (result < 0)
    return result;
  if (S_ISREG (mode) && strcmp (xattr.name, MEDIA_XATTR) == 0) {
    media = xattr.value != NULL ? media_flags (xattr.value, xattr.length) : 0;
    if (media != 0)
      xattr.value = NULL;
  }
  change_touch (store, inode);
  if (xattr.value != NULL ||
      xattrs_find (inode_xattrs (inode), xattr.name).name != NULL) {
    result = inode_set_xattr (&store->table, inode, &xattr);
    if (result == 0)
      record_xattr (records_for (store, inode), id_of (store, inode), &xattr);
  }
  if (result == 0) {
    inode->mode = mode;
    inode->flags = (uint16_t)((inode->flags & ~INODE_MEDIA) | media);
    change_finish_attributes (change, inode);
  }
  inode_unpin (store, inode);
  return result;
}

int
plain_set_xattr (struct store *store, const struct store_at *at,
                 const char *name, const void *value, size_t length,
                 int xattr_flags)
{
  struct change change;
  struct inode *inode = NULL;
  int result;

  if (value != NULL && length > MEMFIS_XATTR_VALUE_MAX)
    return -E2BIG;
  result = change_begin (&change, store, at->user,
                         value != NULL ? 2 * (length + NEW_NAME_GROWTH) : 0);
  if (result == 0)
    result = find_subject (store, at, &inode);
  if (result == 0)
    result = set_xattr (&change, inode, (struct xattr){ name, value, length },
                        xattr_flags);
  if (store->table.retired_memory > RETIRED_BYTES_LIMIT)
    table_collect (&store->table, &store->lock);
  return change_end (&change, result);
}
