/* POSIX access control lists, in the bytes that Linux gives them as extended
 * attributes.  Pure functions.
 *
 * An access list's entries for the owner, the mask and the others are the bits
 * of the file's mode, whatever its bytes say.  So chmod never rewrites a list.
 */

#ifndef MEMFIS_SHARED_ACL_H
#define MEMFIS_SHARED_ACL_H

#include <linux/posix_acl.h>

#include "engine/base/bytes.h"
#include "engine/shared/at.h"

#define ACL_XATTR_PREFIX "system.posix_acl_"
#define ACL_ACCESS_XATTR ACL_XATTR_PREFIX "access"
#define ACL_DEFAULT_XATTR ACL_XATTR_PREFIX "default"

#define ACL_FORMAT 2
#define ACL_HEAD_BYTES ((size_t)4)
#define ACL_ENTRY_BYTES ((size_t)8)
/* FUSE passes a list in one page, and refuses access to a file with more. */
#define ACL_ENTRY_LIMIT 511

struct acl_entry {
  uint16_t tag, permissions;
  uint32_t id;
};

static inline size_t
acl_bytes (size_t count)
{
  return ACL_HEAD_BYTES + count * ACL_ENTRY_BYTES;
}

static inline struct acl_entry
acl_entry_at (const uint8_t *acl, size_t index)
{
  const uint8_t *bytes = acl + acl_bytes (index);

  return (struct acl_entry){ load_le16 (bytes), load_le16 (bytes + 2),
                             load_le32 (bytes + 4) };
}

/* 0, -EINVAL or -E2BIG.  The rest take only lists that have passed this, which
 * end with the entry for others.
 */
int acl_check (const uint8_t *acl, size_t length);

/* Whether a mode says it all. */
static inline bool
acl_is_trivial (size_t length)
{
  return length <= acl_bytes (3);
}

/* The nine bits that it stands for, and the other way round. */
uint32_t acl_mode (const uint8_t *acl);
void acl_take_mode (uint8_t *acl, uint32_t mode);

/* Leaves the owning group no more than the three bits ALLOWED. */
void acl_narrow_group (uint8_t *acl, uint32_t allowed);

/* Whether a USER who does not own the file, of GID and MODE, has all of WANTED.
 */
bool acl_permits (const uint8_t *acl, const struct store_user *user,
                  uint32_t gid, uint32_t mode, uint32_t wanted);

#endif
