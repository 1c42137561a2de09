#include "engine/store/core/policy.h"

#include <stdlib.h>

#include "engine/base/array.h"
#include "engine/base/cause.h"

/* Policies in force. */

size_t
policies_seek (const struct store *store, uint64_t id)
{
  size_t low = 0;

  for (size_t high = store->rules.count; low < high;) {
    const size_t middle = (low + high) / 2;

    if (store->rules.policies[middle]->folder < id)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

/* MORE may wrap round, to take some away. */
static void
add_guards (const struct table *table, const struct inode *folder,
            uint32_t more)
{
  while (more != 0) {
    inode_body (folder)->guards += more;
    if (table_parent (table, folder) == folder)
      return;
    folder = table_parent (table, folder);
  }
}

void
policy_release (struct store *store, struct policy *policy)
{
  if (--policy->users > 0)
    return;
  store->table.policy_memory -= policy->memory;
  victims_free (&policy->unused);
  victims_free (&policy->due);
  free (policy);
}

static void
retire (struct store *store, const struct inode *folder)
{
  struct policy *policy = policy_of (store, folder);
  struct rules *rules = &store->rules;
  size_t index;

  if (policy == NULL)
    return;
  index = policies_seek (store, policy->folder);
  memmove (rules->policies + index, rules->policies + index + 1,
           (--rules->count - index) * sizeof (struct policy *));
  rules->expiring_count -= policy_expires (policy);
  add_guards (&store->table, folder, -(uint32_t)policy->is_guard);
  policy->account->policy = NULL;
  policy->is_retired = true;
  policy_release (store, policy);
}

static void
install (struct store *store, const struct inode *folder, struct policy *policy)
{
  struct rules *rules = &store->rules;
  const size_t index = policies_seek (store, id_of (store, folder));

  memmove (rules->policies + index + 1, rules->policies + index,
           (rules->count++ - index) * sizeof (struct policy *));
  rules->policies[index] = policy;
  rules->expiring_count += policy_expires (policy);
  add_guards (&store->table, folder, policy->is_guard);
  policy->users = 1;
  policy->folder = id_of (store, folder);
  policy->account = account_of (&store->table, folder);
  policy->account->policy = policy;
  policy->unused.horizon = policy->due.horizon = INT64_MIN;
  store->table.policy_memory += policy->memory;
  pthread_cond_signal (&rules->warden_wanted);
}

int
policy_adopt (struct store *store, struct inode *folder)
{
  struct rules *rules = &store->rules;
  struct policy *policy = NULL;
  int result = array_reserve (&rules->policies, &rules->capacity,
                              rules->count + 1, sizeof (struct policy *));

  if (result == 0)
    result = policy_decode (inode_xattrs (folder), &policy);
  if (result < 0)
    return result;
  retire (store, folder);
  if (policy != NULL)
    install (store, folder, policy);
  return 0;
}

void
policies_destroy (struct store *store)
{
  struct rules *rules = &store->rules;

  for (size_t i = 0; i < rules->count; i++)
    policy_release (store, rules->policies[i]);
  free (rules->policies);
  free (rules->excused.ids);
}

const char *
policy_key (const struct store *store, const struct policy *policy,
            const struct place *place, char buffer[MEMFIS_PATH_MAX + 1])
{
  const struct table *table = &store->table;

  return policy->has_prefixes &&
                 table_write_path (table, table_inode (table, policy->folder),
                                   place->folder, place->name, place->length,
                                   buffer)
             ? buffer + 1
             : "";
}

/* Guards. */

static uint32_t
guards_of (const struct inode *inode)
{
  return S_ISDIR (inode->mode) ? inode_body (inode)->guards : 0;
}

int
policy_check_removal (const struct inode *inode)
{
  return guards_of (inode) > 0
             ? cause_refuse (EPERM, "this folder, or one in it, has a quota or "
                                    "expiry that must be removed first")
             : 0;
}

int
policy_check_move (struct store *store, const struct store_user *user,
                   const struct inode *inode)
{
  return guards_of (inode) > 0 && user->uid != 0 && user->uid != store->owner
             ? cause_refuse (EPERM, "this folder, or one in it, has a quota or "
                                    "expiry, so only the store's owner may "
                                    "move it")
             : 0;
}

/* Following changes. */

static bool
has_rule_for (const struct store *store, const struct policy *policy,
              const struct place *place)
{
  char buffer[MEMFIS_PATH_MAX + 1];
  const char *key = policy_key (store, policy, place, buffer);

  for (size_t i = 0; i < policy->expiry_count; i++)
    if (text_starts_with (key, policy->expiries[i].prefix))
      return true;
  return false;
}

/* Brings the next search forward, unless PLACE is given and under no prefix. */
static void
note_age (const struct store *store, struct account *account, int64_t written,
          const struct place *place)
{
  for (; account != NULL && written != INT64_MAX; account = account->parent) {
    struct policy *policy = account->policy;
    int64_t due;

    account->oldest = MIN (account->oldest, written);
    if (policy == NULL || !policy_expires (policy))
      continue;
    due = time_after (written, policy->least_after);
    due = MIN (due, policy->first_date);
    if (due < policy->due.horizon &&
        (place == NULL || has_rule_for (store, policy, place)))
      victims_doubt (&policy->due, due);
  }
}

int
policies_count (struct store *store, struct account *account,
                const struct inode *inode, const struct place *place)
{
  const int result = accounts_enter (&store->table, account, inode);
  const struct account *own = account_of (&store->table, inode);

  if (own != NULL)
    note_age (store, account, own->oldest, NULL);
  else
    note_age (store, account, written_at (inode), place);
  return result;
}

void
policies_note_arrival (struct store *store, const struct place *place,
                       const struct inode *inode)
{
  struct table *table = &store->table;
  struct account *account =
      accounts_counter (table, place->folder, place->name, place->length);

  add_guards (table, place->folder, guards_of (inode));
  if (posting_kind (table, inode) == POSTING_LODGER)
    accounts_forget (table, inode);
  if (account != NULL && policies_count (store, account, inode, place) < 0)
    journal_fail (&store->journal, -ENOMEM);
}

void
policies_note_leaving (struct store *store, const struct place *place)
{
  struct table *table = &store->table;
  struct account *account =
      accounts_counter (table, place->folder, place->name, place->length);

  add_guards (table, place->folder, -guards_of (place->inode));
  if (account != NULL)
    accounts_leave (table, account, place->inode);
}

void
policies_note_end (struct store *store, const struct inode *folder)
{
  struct table *table = &store->table;
  struct account *own = account_of (table, folder);
  const struct inode *parent = table_parent (table, folder);

  if (own == NULL)
    return;
  retire (store, folder);
  if (parent != folder && account_of (table, parent) != NULL)
    accounts_bequeath (own, account_of (table, parent));
  accounts_forget (table, folder);
}

static bool
excuse (struct store *store, const struct inode *inode)
{
  struct id_list *excused = &store->rules.excused;

  if (array_reserve (&excused->ids, &excused->capacity, excused->count + 1,
                     sizeof *excused->ids) < 0)
    return false;
  if (excused->count == 0)
    pthread_cond_signal (&store->rules.warden_wanted);
  excused->ids[excused->count++] = id_of (store, inode);
  return true;
}

/* One that nobody has open is about to be forgotten by the mount, as a rule. */
void
policies_note_drop (struct store *store, const struct inode *folder,
                    const struct inode *inode)
{
  struct account *account = account_of (&store->table, folder);
  const struct inode_body *body;
  struct terms terms = { 0 };

  if (account == NULL || !S_ISREG (inode->mode) || inode_links (inode) > 0)
    return;
  body = inode_body (inode);
  terms.is_excused =
      body->opens == 0 && !body->is_kept && excuse (store, inode);
  if (accounts_lodge (&store->table, account, inode, &terms) < 0)
    journal_fail (&store->journal, -ENOMEM);
}

void
policies_note_time (struct store *store, const struct inode *inode)
{
  const struct stake *stakes = NULL;
  struct stake only;

  if (!S_ISDIR (inode->mode))
    for (size_t i = accounts_stakes (&store->table, inode, &only, &stakes);
         i-- > 0;)
      note_age (store, stakes[i].account, written_at (inode), NULL);
}

/* The kernel may serve the reads from its own cache, so the open is the use. */
void
policies_note_open (struct store *store, struct inode *inode)
{
  const struct stake *stakes = NULL;
  struct stake only;

  if (!S_ISREG (inode->mode) || (inode->flags & INODE_READ_ONLY) != 0)
    return;
  for (size_t i = accounts_stakes (&store->table, inode, &only, &stakes);
       i-- > 0;)
    for (const struct account *account = stakes[i].account; account != NULL;
         account = account->parent)
      if (policy_evicts (account->policy)) {
        inode_set_atime (&store->table, inode, clock_wall ());
        return;
      }
}
