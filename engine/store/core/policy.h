/* A folder's rules, as they are in force.  They are stored as two of its
 * extended attributes, which no front end can see.  The caller holds the lock.
 *
 * A policy's rules never change: new ones retire it.  Whoever releases the lock
 * first counts among its users, and afterwards looks whether it is retired.
 */

#ifndef MEMFIS_STORE_POLICY_H
#define MEMFIS_STORE_POLICY_H

#include "engine/store/core/path.h"
#include "engine/store/core/victims.h"
#include "engine/table/accounts.h"
#include "engine/base/text.h"

#define RULE_XATTR_PREFIX "system.memfis."
#define QUOTA_XATTR RULE_XATTR_PREFIX "quota"
#define EXPIRY_XATTR RULE_XATTR_PREFIX "expiry"

#define QUOTA_BYTES 20
#define EXPIRY_GROUP_LIMIT 16
#define EXPIRY_BY_OPERATOR 0x200U

struct expiry {
  int64_t after, date; /* 0 if it has none. */
  uint64_t note;
  uint32_t flags;
  /* It removes only what this user could, unless an operator set it. */
  uint32_t uid, gid, group_count, groups[EXPIRY_GROUP_LIMIT];
  const char *prefix, *label;
};

struct policy {
  uint32_t folder;
  struct account *account;
  uint32_t users;
  bool is_retired;
  bool is_guard; /* It keeps its folder in place. */
  size_t memory;

  bool has_quota;
  struct memfis_quota quota;
  struct victims unused; /* To evict, by when they were last used. */

  /* The bill that is being drawn up. */
  bool is_billed;
  struct policy *next_billed;
  wide_sum asked_bytes;
  wide_sum kept_bytes; /* It gives these up, but open files keep them. */
  int64_t asked_files;

  int64_t least_after, first_date; /* INT64_MAX if no expiry has one. */
  bool has_prefixes;
  struct victims due;
  size_t expiry_count;
  struct expiry expiries[]; /* Their texts follow. */
};

static inline bool
policy_evicts (const struct policy *policy)
{
  return policy != NULL && (policy->quota.flags & MEMFIS_QUOTA_EVICT) != 0;
}

static inline bool
policy_expires (const struct policy *policy)
{
  return policy->least_after != INT64_MAX || policy->first_date != INT64_MAX;
}

/* NULL if it has no rules. */
static inline struct policy *
policy_of (const struct store *store, const struct inode *folder)
{
  const struct account *account = account_of (&store->table, folder);

  return account != NULL ? account->policy : NULL;
}

static inline bool
is_rule_xattr (const char *name)
{
  return text_starts_with (name, RULE_XATTR_PREFIX);
}

/* When an inode was last written.  A time that was set ahead does not count. */
static inline int64_t
written_at (const struct inode *inode)
{
  return MIN (inode->mtime, inode->ctime);
}

static inline int64_t
time_after (int64_t time, int64_t duration)
{
  return time > INT64_MAX - duration ? INT64_MAX : time + duration;
}

/* policy-format.c: docs/format.md has the bytes. */

void quota_encode (const struct memfis_quota *quota,
                   uint8_t bytes[QUOTA_BYTES]);

/* Adds it at *LENGTH.  False if the value would be too long. */
bool expiry_encode (const struct expiry *expiry,
                    uint8_t value[MEMFIS_XATTR_VALUE_MAX], size_t *length);

/* Makes *POLICY, which is NULL if XATTRS has no rules.  -EUCLEAN if they make
 * no sense, or -ENOMEM.
 */
int policy_decode (const struct xattrs *xattrs, struct policy **policy);

/* policy.c */

/* Puts in force what the attributes of FOLDER say.  If they have rules, its
 * account must be complete.  Fails as policy_decode.
 */
int policy_adopt (struct store *store, struct inode *folder);

void policy_release (struct store *store, struct policy *policy);
void policies_destroy (struct store *store);

/* The index of the first policy whose folder's id is ID or more. */
size_t policies_seek (const struct store *store, uint64_t id);

/* PLACE's path from the policy's folder, in BUFFER, for comparing with its
 * prefixes.  One that is too long has none.
 */
const char *policy_key (const struct store *store, const struct policy *policy,
                        const struct place *place,
                        char buffer[MEMFIS_PATH_MAX + 1]);

/* Whether an operator's rules let the name of INODE go, and USER move it. */
int policy_check_removal (const struct inode *inode);
int policy_check_move (struct store *store, const struct store_user *user,
                       const struct inode *inode);

/* Enters INODE in ACCOUNT.  Its PLACE may be NULL.  0 or -ENOMEM. */
int policies_count (struct store *store, struct account *account,
                    const struct inode *inode, const struct place *place);

/* For the steps of a change, while accounts are used: INODE is to get PLACE,
 * and PLACE's inode is to lose it.
 */
void policies_note_arrival (struct store *store, const struct place *place,
                            const struct inode *inode);
void policies_note_leaving (struct store *store, const struct place *place);

/* Likewise, after change_drop.  The name was in FOLDER. */
void policies_note_drop (struct store *store, const struct inode *folder,
                         const struct inode *inode);

/* For a folder that is being dropped. */
void policies_note_end (struct store *store, const struct inode *folder);

/* For a file that may be due sooner than was known. */
void policies_note_time (struct store *store, const struct inode *inode);

/* For a file that is being opened. */
void policies_note_open (struct store *store, struct inode *inode);

#endif
