/* Finding the files that are due, and removing them. */

#include "engine/store/upkeep/expire.h"

#include "engine/base/duration.h"
#include "engine/base/text.h"
#include "engine/shared/acl.h"
#include "engine/store/core/access.h"
#include "engine/store/core/patrol.h"
#include "engine/store/rules.h"

/* When to look again at a file that a user's rule may not remove. */
#define RETRY_TIME MINUTE

static const struct inode *
top_of (const struct patrol *patrol)
{
  return table_inode (&patrol->change.store->table, patrol->policy->folder);
}

static int64_t
due_by (const struct expiry *expiry, int64_t written)
{
  int64_t due =
      expiry->after > 0 ? time_after (written, expiry->after) : INT64_MAX;

  if ((expiry->flags & MEMFIS_EXPIRY_AT_MIDNIGHT) != 0 && due > 0)
    due = time_after (due, (DAY - due % DAY) % DAY);
  return expiry->date > 0 ? MIN (due, expiry->date) : due;
}

static const char *
key_of (struct patrol *patrol, const struct place *place,
        char buffer[MEMFIS_PATH_MAX + 1])
{
  if (patrol->policy->has_prefixes)
    patrol->glances += 2 + patrol->policy->expiry_count / 4;
  return policy_key (patrol->change.store, patrol->policy, place, buffer);
}

/* Whether the rule's maker could remove that name. */
static bool
may_remove (const struct patrol *patrol, const struct expiry *expiry,
            const struct place *place)
{
  const struct store_user user = { .uid = expiry->uid,
                                   .gid = expiry->gid,
                                   .groups = expiry->groups,
                                   .group_count = expiry->group_count };
  const struct table *table = &patrol->change.store->table;
  const struct inode *folder = place->folder;

  if (expiry->flags & EXPIRY_BY_OPERATOR)
    return true;
  while (folder != top_of (patrol) && folder != table_parent (table, folder)) {
    folder = table_parent (table, folder);
    if (check_access (&user, folder, X_OK) < 0)
      return false;
  }
  return check_removal (&user, place->folder, place->inode) == 0;
}

/* Returns when a file is to be looked at again.  If it is to go now, *RULE says
 * by which rule.  A lease tells when it ends.
 */
static int64_t
weigh (struct patrol *patrol, const struct place *place,
       const struct expiry **rule)
{
  const struct policy *policy = patrol->policy;
  const int64_t now = patrol->change.now;
  char buffer[MEMFIS_PATH_MAX + 1];
  const char *key = key_of (patrol, place, buffer);
  int64_t first = INT64_MAX;

  *rule = NULL;
  for (size_t i = 0; i < policy->expiry_count && !is_leased (place->inode);
       i++) {
    const struct expiry *expiry = &policy->expiries[i];
    const int64_t due = due_by (expiry, written_at (place->inode));

    if (!text_starts_with (key, expiry->prefix))
      continue;
    if (due <= now && may_remove (patrol, expiry, place)) {
      *rule = expiry;
      return INT64_MAX;
    }
    first = MIN (first, due > now ? due : now + RETRY_TIME);
  }
  return first;
}

/* Whether nobody has set anything on it, or been given it as a home. */
static bool
is_mere_parent (const struct inode *folder, const struct inode *parent,
                uint32_t maker)
{
  const struct xattrs *xattrs = inode_xattrs (folder);

  for (size_t i = 0; i < xattrs_count (xattrs); i++)
    if (!text_starts_with (xattrs_at (xattrs, i).name, ACL_XATTR_PREFIX))
      return false;
  return folder->uid == maker || folder->uid == parent->uid;
}

/* Removes FOLDER if it is empty now, and so on upwards. */
static void
prune (struct patrol *patrol, const struct expiry *rule, struct inode *folder,
       uint32_t maker)
{
  const struct table *table = &patrol->change.store->table;

  while (folder->size == 0 && !patrol->policy->is_retired) {
    char name[MEMFIS_NAME_MAX];
    struct place place = { .folder = table_parent (table, folder),
                           .name = name,
                           .length = inode_body (folder)->text_length,
                           .inode = folder };

    if (place.folder == folder || inode_body (folder)->guards > 0 ||
        inode_body (folder)->border != 0 ||
        (folder == top_of (patrol)
             ? (rule->flags & STORE_EXPIRY_ENDS_FOLDER) == 0
             : !is_mere_parent (folder, place.folder, maker)) ||
        !may_remove (patrol, rule, &place))
      return;
    memcpy (name, inode_text (table, folder), place.length);
    patrol_remove (patrol, &place);
    folder = place.folder;
  }
}

static void
remove_by (struct patrol *patrol, const struct expiry *rule,
           struct place *place)
{
  const uint32_t maker = place->inode->uid;

  patrol->change.store->rules.expired_files++;
  patrol_remove (patrol, place);
  if (rule->flags & MEMFIS_EXPIRY_PRUNE)
    prune (patrol, rule, place->folder, maker);
}

/* Whether any rule concerns paths that go through that folder. */
static bool
leads_to_any (struct patrol *patrol, const struct place *place)
{
  const struct policy *policy = patrol->policy;
  char buffer[MEMFIS_PATH_MAX + 1];
  const char *key = key_of (patrol, place, buffer);
  const size_t length = strlen (key);

  for (size_t i = 0; i < policy->expiry_count; i++) {
    const char *prefix = policy->expiries[i].prefix;

    if (text_starts_with (key, prefix) ||
        (strncmp (prefix, key, length) == 0 && prefix[length] == '/'))
      return true;
  }
  return false;
}

static int
judge (void *context, struct tour *tour, struct inode *inode, int64_t *time)
{
  struct patrol *patrol = context;
  struct place place = tour_place (tour, inode);
  const struct expiry *rule;

  if (S_ISDIR (inode->mode))
    return inode->size > 0 && leads_to_any (patrol, &place);
  *time = weigh (patrol, &place, &rule);
  if (rule != NULL) {
    tour_let_go (tour);
    remove_by (patrol, rule, &place);
  }
  return 0;
}

static bool
is_first_due (const struct victims *victims, int64_t now)
{
  return victims->next < victims->count &&
         victims->items[victims->next].time <= now;
}

static int
remove_listed (struct patrol *patrol)
{
  struct victims *victims = patrol->victims;
  int result = 0;

  while (result == 0 && is_first_due (victims, patrol->change.now)) {
    const struct expiry *rule = NULL;
    struct place place;

    if (patrol_find (patrol, &victims->items[victims->next], &place))
      victims_doubt (victims, weigh (patrol, &place, &rule));
    if (rule != NULL)
      remove_by (patrol, rule, &place);
    victims_pop (victims);
    result = patrol_rest (patrol);
  }
  return result;
}

int
expire (struct store *store, struct policy *policy)
{
  const int64_t now = clock_wall ();
  struct victims *due = &policy->due;
  struct patrol patrol;
  int result;

  if (!policy_expires (policy) ||
      (!due->is_busy && due->horizon > now && !is_first_due (due, now)))
    return 0;
  result = patrol_begin (&patrol, store, policy, due);
  if (result == 0)
    result = remove_listed (&patrol);
  if (result == 0 && due->horizon <= patrol.change.now)
    result = patrol_search (&patrol, judge, &patrol);
  patrol_end (&patrol);
  return result == -ESTALE ? 0 : result;
}
