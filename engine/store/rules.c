/* Setting and removing rules. */

#include "engine/store/rules.h"

#include <stdlib.h>

#include "engine/base/cause.h"
#include "engine/store/core/access.h"
#include "engine/store/core/census.h"
#include "engine/store/core/change.h"
#include "engine/store/core/evict.h"
#include "engine/store/upkeep/expire.h"

#define LIFECYCLE_FLAGS                                                        \
  (MEMFIS_EXPIRY_PRUNE | MEMFIS_EXPIRY_AT_MIDNIGHT | STORE_EXPIRY_ENDS_FOLDER)

/* A change to one of the two attributes. */
struct edict {
  struct change change;
  struct inode *folder;
  /* Checks the right to it, and fills in XATTR.  It is asked again whenever the
   * lock has been released.
   */
  int (*draw_up) (struct edict *edict);
  struct xattr xattr;
  uint8_t *value; /* Room for that. */

  const struct memfis_quota *quota;
  const struct store_lifecycle_rule *rules;
  size_t count;
  bool replaces_plain, replaces_lifecycle;
};

static bool
is_by_operator (const struct edict *edict)
{
  const uint32_t uid = edict->change.user->uid;

  return uid == 0 || uid == edict->change.store->owner;
}

static int
draw_up_quota (struct edict *edict)
{
  const struct policy *old = policy_of (edict->change.store, edict->folder);

  if (!is_by_operator (edict))
    return cause_refuse (EPERM, "only the store's owner may change a quota");
  edict->xattr = (struct xattr){ .name = QUOTA_XATTR };
  if (edict->quota == NULL)
    return old != NULL && old->has_quota
               ? 0
               : cause_refuse (ENODATA, "this folder has no quota");
  quota_encode (edict->quota, edict->value);
  edict->xattr.value = edict->value;
  edict->xattr.length = QUOTA_BYTES;
  return 0;
}

static struct expiry
expiry_from (const struct edict *edict, const struct store_lifecycle_rule *rule)
{
  const struct store_user *user = edict->change.user;
  struct expiry expiry = {
    .after = rule->expiry.after,
    .date = rule->expiry.date,
    .note = rule->note,
    .flags = rule->expiry.flags |
             (edict->replaces_plain ? 0 : MEMFIS_EXPIRY_LIFECYCLE) |
             (is_by_operator (edict) ? EXPIRY_BY_OPERATOR : 0),
    .uid = user->uid,
    .gid = user->gid,
    .group_count = (uint32_t)MIN (user->group_count, EXPIRY_GROUP_LIMIT),
    .prefix = rule->prefix,
    .label = rule->label,
  };

  for (size_t i = 0; i < expiry.group_count; i++)
    expiry.groups[i] = user->groups[i];
  return expiry;
}

static int
draw_up_expiries (struct edict *edict)
{
  const struct policy *old = policy_of (edict->change.store, edict->folder);
  const size_t old_count = old != NULL ? old->expiry_count : 0;
  size_t length = 0;
  bool fits = true;

  if (!is_by_operator (edict) && edict->change.user->uid != edict->folder->uid)
    return cause_refuse (EPERM, "only a folder's owner, or the store's, may "
                                "change its expiry");
  if (edict->replaces_plain && edict->count == 0 && old_count == 0)
    return cause_refuse (ENODATA, "this folder has no expiry");
  for (size_t i = 0; i < old_count; i++) {
    const struct expiry *expiry = &old->expiries[i];
    const bool is_plain = (expiry->flags & MEMFIS_EXPIRY_LIFECYCLE) == 0;

    if (!(is_plain ? edict->replaces_plain : edict->replaces_lifecycle))
      fits &= expiry_encode (expiry, edict->value, &length);
    else if (is_plain && (expiry->flags & EXPIRY_BY_OPERATOR) != 0 &&
             !is_by_operator (edict))
      return cause_refuse (EPERM, "the store's owner set this expiry, and "
                                  "nobody else may change it");
  }
  for (size_t i = 0; i < edict->count; i++) {
    const struct expiry expiry = expiry_from (edict, &edict->rules[i]);

    fits &= expiry_encode (&expiry, edict->value, &length);
  }
  edict->xattr =
      (struct xattr){ EXPIRY_XATTR, length > 0 ? edict->value : NULL, length };
  return fits ? 0
              : cause_refuse (E2BIG, "a folder's rules take 64 KiB at most");
}

static int
check (struct edict *edict)
{
  const struct store *store = edict->change.store;
  int result;

  if (inode_links (edict->folder) == 0)
    return -ENOENT;
  if (edict->folder->flags & INODE_READ_ONLY)
    return -EROFS;
  result = edict->draw_up (edict);
  if (result == 0 && edict->xattr.value != NULL && !is_by_operator (edict) &&
      policy_of (store, edict->folder) == NULL &&
      store->rules.count >= STORE_RULED_FOLDER_LIMIT)
    return cause_refuse (ENOSPC, "too many folders have rules");
  return result;
}

static int
enact (struct edict *edict)
{
  struct store *store = edict->change.store;
  struct inode *folder = edict->folder;
  const struct xattr *xattr = &edict->xattr;
  int result;

  if (xattr->value == NULL &&
      xattrs_find (inode_xattrs (folder), xattr->name).name == NULL)
    return 0;
  change_touch (store, folder);
  result = inode_set_xattr (&store->table, folder, xattr);
  if (result < 0)
    return result;
  record_xattr (&store->journal.pending, id_of (store, folder), xattr);
  change_finish_attributes (&edict->change, folder);
  inode_settle (&store->table, folder);
  return change_require (store, policy_adopt (store, folder) == 0) ? 0
                                                                   : -ENOMEM;
}

static uint64_t
beyond (wide_sum amount, uint64_t limit)
{
  return limit != MEMFIS_NO_LIMIT && amount > limit
             ? (uint64_t)MIN (amount - limit, UINT64_MAX)
             : 0;
}

/* The rule stands, even if not all can go that it would drop. */
static void
enforce (struct store *store, const struct inode *folder)
{
  struct policy *policy = policy_of (store, folder);

  if (policy != NULL)
    expire (store, policy);
  policy = policy_of (store, folder);
  if (policy_evicts (policy))
    evict (store, policy,
           beyond (policy->account->bytes, policy->quota.byte_limit),
           beyond (policy->account->files, policy->quota.file_limit), true);
}

static int
issue_pinned (struct edict *edict)
{
  struct store *store = edict->change.store;
  const bool adds = edict->quota != NULL || edict->count > 0;
  int result = check (edict);

  if (result == 0 && adds)
    result = census_take (store, edict->folder);
  if (result == 0) {
    const uint64_t bytes = 2 * (edict->xattr.length + NEW_NAME_GROWTH);

    result = change_admit (&edict->change, bytes, adds ? bytes : 0);
  }
  if (result >= 0)
    result = check (edict);
  if (result == 0)
    result = enact (edict);
  if (result == 0 && adds)
    enforce (store, edict->folder);
  return result;
}

static int
issue (struct store *store, const struct store_at *at, struct edict *edict)
{
  int result;

  edict->value = malloc (MEMFIS_XATTR_VALUE_MAX);
  if (edict->value == NULL)
    return -ENOMEM;
  result = change_begin (&edict->change, store, at->user, 0);
  if (result == 0)
    result = find_subject (store, at, &edict->folder);
  if (result == 0)
    result = S_ISDIR (edict->folder->mode) ? inode_pin (store, edict->folder)
                                           : -ENOTDIR;
  if (result == 0) {
    result = issue_pinned (edict);
    inode_unpin (store, edict->folder);
  }
  result = change_end (&edict->change, result);
  free (edict->value);
  return result;
}

int
plain_set_quota (struct store *store, const struct store_at *at,
                 const struct memfis_quota *quota)
{
  struct edict edict = { .draw_up = draw_up_quota, .quota = quota };

  if (quota != NULL && (quota->flags & ~MEMFIS_QUOTA_EVICT) != 0)
    return -EINVAL;
  return issue (store, at, &edict);
}

int
plain_set_expiry (struct store *store, const struct store_at *at,
                  const struct memfis_expiry *expiry)
{
  struct store_lifecycle_rule rule = { 0 };
  struct edict edict = { .draw_up = draw_up_expiries,
                         .rules = &rule,
                         .count = expiry != NULL,
                         .replaces_plain = true,
                         .replaces_lifecycle = expiry == NULL };

  if (expiry != NULL) {
    if (expiry->after <= 0 || expiry->date != 0 ||
        (expiry->flags & ~MEMFIS_EXPIRY_PRUNE) != 0)
      return -EINVAL;
    rule.expiry = *expiry;
  }
  return issue (store, at, &edict);
}

int
plain_set_lifecycle (struct store *store, const struct store_at *at,
                     const struct store_lifecycle_rule *rules, size_t count)
{
  struct edict edict = { .draw_up = draw_up_expiries,
                         .rules = rules,
                         .count = count,
                         .replaces_lifecycle = true };

  if (count > STORE_LIFECYCLE_LIMIT)
    return -E2BIG;
  for (const struct store_lifecycle_rule *rule = rules; count-- > 0; rule++)
    if (rule->expiry.after < 0 || rule->expiry.date < 0 ||
        (rule->expiry.flags & ~LIFECYCLE_FLAGS) != 0 ||
        memchr (rule->label, '\0', sizeof rule->label) == NULL ||
        memchr (rule->prefix, '\0', sizeof rule->prefix) == NULL)
      return -EINVAL;
  return issue (store, at, &edict);
}
