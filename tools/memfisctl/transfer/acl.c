#include "tools/memfisctl/transfer/acl.h"

#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <linux/xattr.h>
#include <string.h>

#include "engine/base/bytes.h"

uint32_t
acl_narrow_mode (const struct acl_summary *acl, uint32_t mode)
{
  /* A named user would now count as one of the group, or of the others. */
  const uint32_t named = acl->named & acl->mask;

  return mode &
         (~(uint32_t)(S_IRWXG | S_IRWXO) | (acl->group & named) << 3 | named);
}

bool
acl_narrow_by_xattr (const struct xattr *xattr, uint32_t *mode)
{
  const size_t step = sizeof (struct posix_acl_xattr_entry);
  struct acl_summary acl = ACL_SUMMARY_START;

  if (strcmp (xattr->name, XATTR_NAME_POSIX_ACL_ACCESS) != 0)
    return strcmp (xattr->name, XATTR_NAME_POSIX_ACL_DEFAULT) == 0;
  for (size_t at = sizeof (struct posix_acl_xattr_header);
       at + step <= xattr->length; at += step) {
    const uint8_t *entry = (const uint8_t *)xattr->value + at;
    const uint16_t tag = load_le16 (entry);
    const uint32_t permissions = load_le16 (entry + 2) & 7U;

    if (tag == ACL_MASK)
      acl.mask = permissions;
    else if (tag == ACL_GROUP_OBJ)
      acl.group = permissions;
    else if (tag == ACL_USER || tag == ACL_GROUP)
      acl.named &= permissions;
  }
  *mode = acl_narrow_mode (&acl, *mode);
  return true;
}
