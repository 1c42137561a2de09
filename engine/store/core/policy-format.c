/* Rules as the values of extended attributes. */

#include <stdlib.h>

#include "engine/base/bytes.h"
#include "engine/store/core/policy.h"
#include "engine/store/rules.h"

#define EXPIRY_GROUPS_AT 40
#define EXPIRY_HEAD_BYTES (EXPIRY_GROUPS_AT + EXPIRY_GROUP_LIMIT * 4)
#define EXPIRY_FLAGS                                                           \
  (MEMFIS_EXPIRY_PRUNE | MEMFIS_EXPIRY_AT_MIDNIGHT | MEMFIS_EXPIRY_LIFECYCLE | \
   STORE_EXPIRY_ENDS_FOLDER | EXPIRY_BY_OPERATOR)

void
quota_encode (const struct memfis_quota *quota, uint8_t bytes[QUOTA_BYTES])
{
  store_le64 (bytes, quota->byte_limit);
  store_le64 (bytes + 8, quota->file_limit);
  store_le32 (bytes + 16, quota->flags);
}

static bool
decode_quota (struct xattr xattr, struct memfis_quota *quota)
{
  if (xattr.length != QUOTA_BYTES)
    return false;
  *quota = (struct memfis_quota){ .byte_limit = load_le64 (xattr.value),
                                  .file_limit = load_le64 (xattr.value + 8),
                                  .flags = load_le32 (xattr.value + 16) };
  return (quota->flags & ~MEMFIS_QUOTA_EVICT) == 0;
}

bool
expiry_encode (const struct expiry *expiry,
               uint8_t value[MEMFIS_XATTR_VALUE_MAX], size_t *length)
{
  const size_t size =
      EXPIRY_HEAD_BYTES + strlen (expiry->prefix) + strlen (expiry->label) + 2;
  uint8_t *bytes = value + *length;

  if (size > MEMFIS_XATTR_VALUE_MAX - *length)
    return false;
  *length += size;
  store_le64 (bytes, (uint64_t)expiry->after);
  store_le64 (bytes + 8, (uint64_t)expiry->date);
  store_le64 (bytes + 16, expiry->note);
  store_le32 (bytes + 24, expiry->flags);
  store_le32 (bytes + 28, expiry->uid);
  store_le32 (bytes + 32, expiry->gid);
  store_le32 (bytes + 36, expiry->group_count);
  for (size_t i = 0; i < EXPIRY_GROUP_LIMIT; i++)
    store_le32 (bytes + EXPIRY_GROUPS_AT + 4 * i, expiry->groups[i]);
  stpcpy (stpcpy ((char *)bytes + EXPIRY_HEAD_BYTES, expiry->prefix) + 1,
          expiry->label);
  return true;
}

/* Moves *AT past a text of up to LIMIT bytes.  NULL if there is none. */
static const char *
take_text (const uint8_t *value, size_t length, size_t *at, size_t limit)
{
  const char *text = (const char *)value + *at;
  const char *end = memchr (text, '\0', MIN (length - *at, limit + 1));

  if (end == NULL)
    return NULL;
  *at += (size_t)(end - text) + 1;
  return text;
}

static bool
decode_expiry (const uint8_t *value, size_t length, size_t *at,
               struct expiry *expiry)
{
  const uint8_t *bytes = value + *at;

  if (length - *at < EXPIRY_HEAD_BYTES)
    return false;
  *at += EXPIRY_HEAD_BYTES;
  *expiry = (struct expiry){ .after = (int64_t)load_le64 (bytes),
                             .date = (int64_t)load_le64 (bytes + 8),
                             .note = load_le64 (bytes + 16),
                             .flags = load_le32 (bytes + 24),
                             .uid = load_le32 (bytes + 28),
                             .gid = load_le32 (bytes + 32),
                             .group_count = load_le32 (bytes + 36) };
  for (size_t i = 0; i < EXPIRY_GROUP_LIMIT; i++)
    expiry->groups[i] = load_le32 (bytes + EXPIRY_GROUPS_AT + 4 * i);
  expiry->prefix = take_text (value, length, at, MEMFIS_PREFIX_MAX);
  expiry->label = take_text (value, length, at, STORE_LABEL_MAX);
  return expiry->prefix != NULL && expiry->label != NULL &&
         expiry->after >= 0 && expiry->date >= 0 &&
         (expiry->flags & ~EXPIRY_FLAGS) == 0 &&
         expiry->group_count <= EXPIRY_GROUP_LIMIT;
}

/* SIZE_MAX if they make no sense. */
static size_t
count_expiries (struct xattr xattr)
{
  size_t count = 0, lifecycle_count = 0;
  struct expiry expiry;

  for (size_t at = 0; at < xattr.length; count++) {
    if (!decode_expiry (xattr.value, xattr.length, &at, &expiry))
      return SIZE_MAX;
    lifecycle_count += (expiry.flags & MEMFIS_EXPIRY_LIFECYCLE) != 0;
  }
  return lifecycle_count <= STORE_LIFECYCLE_LIMIT &&
                 count - lifecycle_count <= 1
             ? count
             : SIZE_MAX;
}

static void
take_expiries (struct policy *policy, struct xattr xattr)
{
  uint8_t *value = (uint8_t *)&policy->expiries[policy->expiry_count];
  struct expiry *expiry = policy->expiries;

  if (xattr.length > 0)
    memcpy (value, xattr.value, xattr.length);
  policy->least_after = policy->first_date = INT64_MAX;
  for (size_t at = 0; at < xattr.length; expiry++) {
    decode_expiry (value, xattr.length, &at, expiry);
    if (expiry->after > 0)
      policy->least_after = MIN (policy->least_after, expiry->after);
    if (expiry->date > 0)
      policy->first_date = MIN (policy->first_date, expiry->date);
    policy->has_prefixes |= expiry->prefix[0] != '\0';
    policy->is_guard |=
        (expiry->flags & (EXPIRY_BY_OPERATOR | MEMFIS_EXPIRY_LIFECYCLE)) ==
        EXPIRY_BY_OPERATOR;
  }
}

static size_t
count_rule_xattrs (const struct xattrs *xattrs)
{
  size_t count = 0;

  for (size_t i = 0; i < xattrs_count (xattrs); i++)
    count += is_rule_xattr (xattrs_at (xattrs, i).name);
  return count;
}

int
policy_decode (const struct xattrs *xattrs, struct policy **decoded)
{
  const struct xattr quota = xattrs_find (xattrs, QUOTA_XATTR);
  const struct xattr expiries = xattrs_find (xattrs, EXPIRY_XATTR);
  const size_t known = (size_t)(quota.name != NULL) + (expiries.name != NULL);
  const size_t count = count_expiries (expiries);
  struct memfis_quota limits = { 0 };
  struct policy *policy;
  size_t memory;

  *decoded = NULL;
  if (count_rule_xattrs (xattrs) != known || count == SIZE_MAX ||
      (quota.name != NULL && !decode_quota (quota, &limits)))
    return -EUCLEAN;
  if (known == 0)
    return 0;
  memory = sizeof *policy + count * sizeof (struct expiry) + expiries.length;
  policy = *decoded = calloc (1, memory);
  if (policy == NULL)
    return -ENOMEM;
  policy->memory = memory;
  policy->has_quota = policy->is_guard = quota.name != NULL;
  policy->quota = limits;
  policy->expiry_count = count;
  take_expiries (policy, expiries);
  return 0;
}
