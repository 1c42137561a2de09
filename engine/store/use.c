/* Reports on rules, and on what folders hold. */

#include "engine/store/core/access.h"
#include "engine/store/core/pin.h"
#include "engine/store/core/policy.h"
#include "engine/store/core/tour.h"
#include "engine/store/rules.h"

/* A cursor is a folder's id, and then 0 for its quota or 1 on for an expiry. */
#define CURSOR_SHIFT 16

static uint64_t
clamp (wide_sum sum)
{
  return (uint64_t)MIN (MAX (sum, 0), INT64_MAX);
}

static struct memfis_use
use_of (const struct account *account)
{
  return (struct memfis_use){ .bytes = clamp (account->bytes),
                              .files = clamp (account->files),
                              .held_bytes = clamp (account->held_bytes) };
}

static void
write_path (const struct store *store, const struct policy *policy,
            char path[MEMFIS_PATH_MAX + 1])
{
  size_t length;

  table_write_path (&store->table, NULL,
                    table_inode (&store->table, policy->folder), "", 0, path);
  /* It leaves pieces of itself behind its end. */
  length = strlen (path);
  memset (path + length, 0, MEMFIS_PATH_MAX - length);
  if (path[0] == '\0')
    memcpy (path, "/", sizeof "/");
}

/* du. */

/* Returns 1 if INODE is a folder whose contents are still to be added. */
static int
add_inode (struct store *store, const struct store_user *user,
           const struct inode *inode, struct account *sum, uint32_t *flags)
{
  const struct account *own;

  if (!S_ISDIR (inode->mode)) {
    sum->bytes += inode_weight (inode);
    return 0;
  }
  if (check_access (user, inode, R_OK | X_OK) < 0) {
    *flags |= MEMFIS_USE_PARTIAL;
    return 0;
  }
  own = account_of (&store->table, inode);
  if (!account_is_complete (own))
    return 1;
  sum->bytes += own->bytes;
  sum->held_bytes += own->held_bytes;
  sum->files += own->files;
  return 0;
}

static int
add_contents (struct store *store, const struct store_user *user,
              struct inode *top, struct account *sum, uint32_t *flags)
{
  const uint64_t slice = (uint64_t)store->slice_items * GLANCES_PER_ITEM;
  const struct inode *inode;
  struct tour tour;
  int result = tour_begin (&tour, store, top);

  /* Folders have bodies, so pinning them cannot fail. */
  inode_pin (store, top);
  for (uint64_t done = 1; result == 0 && (inode = tour_next (&tour)) != NULL;
       done++) {
    sum->files++;
    if (add_inode (store, user, inode, sum, flags) > 0)
      result = tour_enter (&tour, inode);
    if (done % slice == 0) {
      tour_let_go (&tour);
      store_pause (store);
    }
  }
  inode_unpin (store, top);
  tour_end (&tour);
  return result;
}

int
plain_du (struct store *store, const struct store_at *at,
          struct memfis_use *use)
{
  struct account sum = { 0 };
  struct inode *top = NULL;
  uint32_t flags = 0;
  int result;

  store_lock (store);
  result = path_find (store, at, &top);
  if (result == 0) {
    sum.files = !S_ISDIR (top->mode);
    if (add_inode (store, at->user, top, &sum, &flags) > 0)
      result = add_contents (store, at->user, top, &sum, &flags);
    else if (flags != 0)
      result = -EACCES;
  }
  store_unlock (store);
  *use = use_of (&sum);
  use->flags = flags;
  return result;
}

/* Room. */

static uint64_t
left_of (uint64_t limit, wide_sum used)
{
  return limit == MEMFIS_NO_LIMIT ? limit : clamp (limit - used);
}

static void
narrow (const struct store *store, const struct account *account,
        struct memfis_room *room)
{
  for (; account != NULL; account = account->parent) {
    const struct policy *policy = account->policy;

    if (policy == NULL || !policy->has_quota)
      continue;
    if (room->path[0] == '\0') {
      write_path (store, policy, room->path);
      room->quota = policy->quota;
      room->use = use_of (account);
    }
    room->free_bytes =
        MIN (room->free_bytes, left_of (policy->quota.byte_limit,
                                        account->bytes + account->held_bytes));
    room->free_files = MIN (room->free_files,
                            left_of (policy->quota.file_limit, account->files));
  }
}

static int
find_room (struct store *store, const struct store_at *at,
           struct memfis_room *room)
{
  const struct inode *inode;
  const struct stake *stakes;
  struct stake only;
  struct place place;
  int result = path_resolve (store, at, true, &place);

  if (result == 0 && place.inode == NULL)
    result = -ENOENT;
  if (result < 0 && (result != -ENOENT || (at->flags & MEMFIS_PARENTS) == 0 ||
                     place.folder == NULL))
    return result;
  inode = result == 0 && (S_ISDIR (place.inode->mode) || place.folder == NULL)
              ? place.inode
              : place.folder;
  if (accounts_stakes (&store->table, inode, &only, &stakes) > 0)
    narrow (store, stakes[0].account, room);
  return 0;
}

int
plain_room (struct store *store, const struct store_at *at,
            struct memfis_room *room)
{
  struct memfis_usage usage;
  int result;

  plain_usage (store, &usage);
  *room = (struct memfis_room){ .quota = { .byte_limit = MEMFIS_NO_LIMIT,
                                           .file_limit = MEMFIS_NO_LIMIT },
                                .free_bytes = usage.free_bytes,
                                .free_files = usage.free_files };
  store_lock (store);
  result = find_room (store, at, room);
  store_unlock (store);
  return result;
}

/* Rules. */

static struct memfis_expiry
describe_expiry (const struct expiry *expiry)
{
  return (struct memfis_expiry){ .after = expiry->after,
                                 .date = expiry->date,
                                 .flags = expiry->flags & ~EXPIRY_BY_OPERATOR,
                                 .uid = expiry->uid };
}

ssize_t
plain_get_lifecycle (struct store *store, const struct store_at *at,
                     struct store_lifecycle_rule rules[STORE_LIFECYCLE_LIMIT])
{
  const struct policy *policy = NULL;
  struct inode *folder;
  ssize_t count;

  store_lock (store);
  count = path_find (store, at, &folder);
  if (count == 0)
    policy = policy_of (store, folder);
  for (size_t i = 0; policy != NULL && i < policy->expiry_count; i++) {
    const struct expiry *expiry = &policy->expiries[i];

    if ((expiry->flags & MEMFIS_EXPIRY_LIFECYCLE) == 0)
      continue;
    rules[count].expiry = describe_expiry (expiry);
    rules[count].note = expiry->note;
    stpcpy (rules[count].label, expiry->label);
    stpcpy (rules[count++].prefix, expiry->prefix);
  }
  store_unlock (store);
  return count;
}

/* Whether USER could learn the folder's path by listing. */
static bool
is_in_sight (struct store *store, const struct store_user *user,
             const struct policy *policy)
{
  const struct table *table = &store->table;
  const struct inode *folder = table_inode (table, policy->folder);

  if (user->uid == store->owner)
    return true;
  while (folder != table_parent (table, folder)) {
    const int mode = folder->uid == user->uid ? X_OK : R_OK | X_OK;

    folder = table_parent (table, folder);
    if (check_access (user, folder, mode) < 0)
      return false;
  }
  return true;
}

/* Describes the first of its rules from SLOT on, if there is one. */
static bool
describe_rule (const struct store *store, const struct policy *policy,
               size_t slot, struct memfis_rule *rule)
{
  const struct expiry *expiries = policy->expiries;

  slot += slot == 0 && !policy->has_quota;
  while (slot > 0 && slot <= policy->expiry_count &&
         expiries[slot - 1].after == 0 && expiries[slot - 1].date == 0)
    slot++;
  if (slot > policy->expiry_count)
    return false;
  *rule = (struct memfis_rule){
    .next = ((uint64_t)policy->folder << CURSOR_SHIFT) + slot + 1,
    .kind = slot == 0 ? MEMFIS_RULE_QUOTA : MEMFIS_RULE_EXPIRY,
    .use = use_of (policy->account),
  };
  if (slot == 0)
    rule->quota = policy->quota;
  else {
    rule->expiry = describe_expiry (&expiries[slot - 1]);
    stpcpy (rule->prefix, expiries[slot - 1].prefix);
  }
  write_path (store, policy, rule->path);
  return true;
}

/* What a folder holds is told only to those who may list it. */
static bool
may_know (struct store *store, const struct store_user *user,
          const struct policy *policy)
{
  return is_in_sight (store, user, policy) &&
         (user->uid == store->owner ||
          check_access (user, table_inode (&store->table, policy->folder),
                        R_OK | X_OK) == 0);
}

int
plain_next_rule (struct store *store, const struct store_user *user,
                 uint64_t cursor, struct memfis_rule *rule)
{
  const struct rules *rules = &store->rules;
  uint64_t id = cursor >> CURSOR_SHIFT;
  int result = -ENOENT;
  size_t index;

  store_lock (store);
  for (size_t done = 1;
       result < 0 && (index = policies_seek (store, id)) < rules->count;
       done++) {
    const struct policy *policy = rules->policies[index];
    const size_t slot = policy->folder == cursor >> CURSOR_SHIFT
                            ? cursor % (1U << CURSOR_SHIFT)
                            : 0;

    id = policy->folder + UINT64_C (1);
    if (may_know (store, user, policy) &&
        describe_rule (store, policy, slot, rule))
      result = 0;
    else if (done % store->slice_items == 0)
      store_pause (store);
  }
  store_unlock (store);
  return result;
}
