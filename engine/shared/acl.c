#include "engine/shared/acl.h"

#include <errno.h>

#define NAMED_TAGS (ACL_USER | ACL_GROUP)
#define NEEDED_TAGS (ACL_USER_OBJ | ACL_GROUP_OBJ | ACL_OTHER)

/* Tags are single bits, which rise in the order that entries must have. */
int
acl_check (const uint8_t *acl, size_t length)
{
  unsigned tags = 0, last = 0;

  if (length > acl_bytes (ACL_ENTRY_LIMIT))
    return -E2BIG;
  if (length % ACL_ENTRY_BYTES != ACL_HEAD_BYTES ||
      load_le32 (acl) != ACL_FORMAT)
    return -EINVAL;
  for (size_t i = 0; i < length / ACL_ENTRY_BYTES; i++) {
    const struct acl_entry entry = acl_entry_at (acl, i);
    const bool is_named = (entry.tag & NAMED_TAGS) != 0;

    if (__builtin_popcount (entry.tag) != 1 || entry.tag > ACL_OTHER ||
        entry.tag < last + !is_named || entry.permissions > 7 ||
        (is_named && entry.id == UINT32_MAX))
      return -EINVAL;
    tags |= last = entry.tag;
  }
  return (tags & NEEDED_TAGS) == NEEDED_TAGS &&
                 ((tags & NAMED_TAGS) == 0 || (tags & ACL_MASK) != 0)
             ? 0
             : -EINVAL;
}

/* The entry before it is the mask or, with none, the group's. */
static size_t
index_of_others (const uint8_t *acl)
{
  size_t index = 0;

  while (acl_entry_at (acl, index).tag != ACL_OTHER)
    index++;
  return index;
}

uint32_t
acl_mode (const uint8_t *acl)
{
  const size_t others = index_of_others (acl);

  return (uint32_t)(acl_entry_at (acl, 0).permissions << 6 |
                    acl_entry_at (acl, others - 1).permissions << 3 |
                    acl_entry_at (acl, others).permissions);
}

void
acl_take_mode (uint8_t *acl, uint32_t mode)
{
  const size_t others = index_of_others (acl);

  store_le16 (acl + acl_bytes (0) + 2, mode >> 6 & 7);
  store_le16 (acl + acl_bytes (others - 1) + 2, mode >> 3 & 7);
  store_le16 (acl + acl_bytes (others) + 2, mode & 7);
}

void
acl_narrow_group (uint8_t *acl, uint32_t allowed)
{
  size_t index = 0;

  while (acl_entry_at (acl, index).tag != ACL_GROUP_OBJ)
    index++;
  store_le16 (acl + acl_bytes (index) + 2,
              (uint16_t)(acl_entry_at (acl, index).permissions & allowed));
}

bool
acl_permits (const uint8_t *acl, const struct store_user *user, uint32_t gid,
             uint32_t mode, uint32_t wanted)
{
  const bool is_within_mask = (mode >> 3 & wanted) == wanted;
  bool is_in_a_group = false;

  for (size_t i = 0;; i++) {
    const struct acl_entry entry = acl_entry_at (acl, i);
    const bool grants =
        is_within_mask && (entry.permissions & wanted) == wanted;

    if (entry.tag == ACL_OTHER)
      return !is_in_a_group && (mode & wanted) == wanted;
    if (entry.tag == ACL_USER && entry.id == user->uid)
      return grants;
    if ((entry.tag == ACL_GROUP_OBJ && is_in_group (user, gid)) ||
        (entry.tag == ACL_GROUP && is_in_group (user, entry.id))) {
      if (grants)
        return true;
      is_in_a_group = true;
    }
  }
}
