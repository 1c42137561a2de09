#include "engine/store/core/quota.h"

#include "engine/base/array.h"
#include "engine/base/cause.h"
#include "engine/store/core/census.h"
#include "engine/store/core/desks.h"
#include "engine/store/core/evict.h"

#define CAUSE_BYTES "that would pass a folder's quota on bytes"
#define CAUSE_FILES "that would pass a folder's quota on files"
#define CAUSE_NO_VICTIMS                                                       \
  "that would pass a folder's quota, even with all evicted that is not open"

/* Drawing up a bill. */

static void
add (struct bill *bill, const struct account *account, wide_sum bytes,
     int64_t files)
{
  for (; account != NULL; account = account->parent) {
    struct policy *policy = account->policy;

    if (policy == NULL || !policy->has_quota)
      continue;
    if (!policy->is_billed) {
      policy->is_billed = true;
      policy->asked_bytes = policy->kept_bytes = policy->asked_files = 0;
      policy->next_billed = bill->first;
      bill->first = policy;
    }
    policy->asked_bytes += bytes;
    policy->asked_files += files;
  }
}

static struct account *
counter_of (const struct bill *bill, const struct place *place)
{
  return accounts_counter (&bill->change->store->table, place->folder,
                           place->name, place->length);
}

static void
add_name (struct bill *bill, const struct place *place,
          const struct inode *inode, uint64_t end, int64_t sign)
{
  struct change *change = bill->change;
  const struct table *table = &change->store->table;
  const struct account *account = counter_of (bill, place), *own;

  if (account == NULL)
    return;
  if (inode == NULL || !S_ISDIR (inode->mode)) {
    const uint64_t bytes = inode != NULL ? inode_weight (inode) : 0;

    add (bill, account, sign * (wide_sum)MAX (bytes, end), sign);
    return;
  }
  own = account_of (table, inode);
  if (inode->size > 0 && !account_is_complete (own))
    change->obstacle.uncounted = table_id (table, inode);
  else if (own != NULL)
    add (bill, account, sign * (own->bytes + own->held_bytes),
         sign * (own->files + 1));
  else
    add (bill, account, 0, sign);
}

void
bill_take (struct bill *bill, const struct place *place,
           const struct inode *inode, uint64_t end)
{
  add_name (bill, place, inode, end, -1);
}

static bool
outlives_its_name (struct store *store, const struct inode *inode)
{
  const struct inode_body *body = inode_body (inode);

  return S_ISREG (inode->mode) && inode_links (inode) == 1 &&
         ((body != NULL && body->opens + body->holds > 0) ||
          desks_have_open (store, inode));
}

void
bill_drop (struct bill *bill, const struct place *place,
           const struct inode *inode, uint64_t end)
{
  bill_take (bill, place, inode, end);
  if (bill->first == NULL || !outlives_its_name (bill->change->store, inode))
    return;
  for (const struct account *account = counter_of (bill, place);
       account != NULL; account = account->parent)
    if (account->policy != NULL && account->policy->is_billed)
      account->policy->kept_bytes += MAX (inode_weight (inode), end);
}

void
bill_give (struct bill *bill, const struct place *place,
           const struct inode *inode, uint64_t end)
{
  add_name (bill, place, inode, end, 1);
}

static void
add_stakes (struct bill *bill, const struct inode *inode, wide_sum bytes)
{
  const struct stake *stakes = NULL;
  struct stake only;

  for (size_t i =
           accounts_stakes (&bill->change->store->table, inode, &only, &stakes);
       i-- > 0;)
    add (bill, stakes[i].account, bytes * stakes[i].names, 0);
}

/* How much more a file would count for. */
static uint64_t
growth_of (const struct table *table, const struct inode *inode, uint64_t end)
{
  uint64_t price;

  if (posting_kind (table, inode) == POSTING_NONE)
    return 0;
  price = accounts_price (table, inode, end);
  return price - MIN (price, posting_of (table, inode)->bytes);
}

void
bill_grow (struct bill *bill, const struct inode *inode, uint64_t end)
{
  add_stakes (bill, inode, growth_of (&bill->change->store->table, inode, end));
}

/* Judging it. */

struct excess {
  wide_sum bytes, files;
};

static wide_sum
beyond (wide_sum amount, uint64_t limit)
{
  return limit != MEMFIS_NO_LIMIT && amount > limit ? amount - limit : 0;
}

/* What asks for nothing always fits.  But a replacement counts only the
 * difference, so by keeping the old files open, one could fill the volume.
 */
static struct excess
excess_of (const struct bill *bill, const struct policy *policy)
{
  const struct account *account = policy->account;
  struct excess excess = { 0 };

  if (policy->asked_bytes > 0 ||
      (policy->asked_bytes + policy->kept_bytes > 0 && account->held_bytes > 0))
    excess.bytes =
        beyond (account->bytes + account->held_bytes + policy->asked_bytes,
                policy->quota.byte_limit);
  /* New parents are in the account already. */
  if (policy->asked_files > 0 ||
      (policy->asked_files == 0 && bill->change->made_count > 0))
    excess.files = beyond ((wide_sum)account->files + policy->asked_files,
                           policy->quota.file_limit);
  return excess;
}

static bool
is_within (const struct account *account, const struct account *ancestor)
{
  while (account != NULL && account != ancestor)
    account = account->parent;
  return account != NULL;
}

static bool
can_evict (const struct policy *policy, struct excess excess)
{
  return policy_evicts (policy) &&
         excess.bytes <= MIN (policy->account->bytes, UINT64_MAX) &&
         excess.files <= policy->account->files;
}

/* The innermost that is passed and can evict, or NULL. */
static const struct policy *
choose_evictor (const struct bill *bill, struct excess *needed)
{
  const struct policy *chosen = NULL;

  for (const struct policy *policy = bill->first; policy != NULL;
       policy = policy->next_billed) {
    const struct excess excess = excess_of (bill, policy);

    if (excess.bytes + excess.files > 0 && can_evict (policy, excess) &&
        (chosen == NULL || is_within (policy->account, chosen->account))) {
      chosen = policy;
      *needed = excess;
    }
  }
  return chosen;
}

static int
refuse (struct store *store, const char *cause)
{
  store->rules.refusals++;
  return cause_refuse (EDQUOT, cause);
}

/* Nothing is evicted for a change that another quota would still refuse. */
static int
judge (const struct bill *bill)
{
  struct excess needed = { 0 };
  const struct policy *evictor = choose_evictor (bill, &needed);
  struct obstacle *obstacle = &bill->change->obstacle;

  for (const struct policy *policy = bill->first; policy != NULL;
       policy = policy->next_billed) {
    const struct excess excess = excess_of (bill, policy);
    const bool is_helped =
        evictor != NULL && is_within (evictor->account, policy->account);

    if (can_evict (policy, excess))
      continue;
    if (excess.bytes > (is_helped ? needed.bytes : 0))
      return refuse (bill->change->store, CAUSE_BYTES);
    if (excess.files > (is_helped ? MAX (needed.files, 1) : 0))
      return refuse (bill->change->store, CAUSE_FILES);
  }
  if (evictor == NULL)
    return 0;
  obstacle->full = evictor->folder;
  obstacle->bytes = (uint64_t)needed.bytes;
  obstacle->files = (uint64_t)needed.files;
  return -EDQUOT;
}

int
bill_close (struct bill *bill)
{
  const int result =
      bill->change->obstacle.uncounted != 0 ? -EDQUOT : judge (bill);

  for (struct policy *policy = bill->first; policy != NULL;
       policy = policy->next_billed)
    policy->is_billed = false;
  return result;
}

/* The usual bills. */

static void
spare (struct change *change, const struct inode *one,
       const struct inode *other)
{
  change->obstacle.spared[0] = one != NULL ? id_of (change->store, one) : 0;
  change->obstacle.spared[1] = other != NULL ? id_of (change->store, other) : 0;
}

static int
close_replacing (struct bill *bill, const struct place *place,
                 const struct inode *inode)
{
  if (place->inode != NULL)
    bill_drop (bill, place, place->inode, 0);
  spare (bill->change, inode, place->inode);
  return bill_close (bill);
}

int
quota_check_new (struct change *change, const struct place *place,
                 uint64_t bytes)
{
  struct bill bill = { .change = change };

  if (account_of (&change->store->table, place->folder) == NULL)
    return 0;
  bill_give (&bill, place, NULL, bytes);
  return close_replacing (&bill, place, NULL);
}

int
quota_foresee (struct change *change, const struct place *place, uint64_t bytes,
               uint64_t files)
{
  struct bill bill = { .change = change };
  int result;

  if (account_of (&change->store->table, place->folder) == NULL)
    return 0;
  add (&bill, counter_of (&bill, place), bytes, (int64_t)files);
  result = close_replacing (&bill, place, NULL);
  if (change->obstacle.full != 0 || change->obstacle.uncounted != 0)
    result = 0;
  change->obstacle = (struct obstacle){ 0 };
  return result;
}

int
quota_check_link (struct change *change, const struct place *place,
                  const struct inode *inode)
{
  const struct table *table = &change->store->table;
  struct bill bill = { .change = change };

  if (account_of (table, place->folder) == NULL)
    return 0;
  if (posting_kind (table, inode) == POSTING_LODGER)
    add_stakes (&bill, inode, -(wide_sum)posting_of (table, inode)->bytes);
  bill_give (&bill, place, inode, 0);
  return close_replacing (&bill, place, inode);
}

int
quota_check_rename (struct change *change, const struct place *from,
                    const struct place *to, uint32_t flags)
{
  struct bill bill = { .change = change };

  if (!accounts_are_used (&change->store->table))
    return 0;
  add_name (&bill, from, from->inode, 0, -1);
  add_name (&bill, to, from->inode, 0, 1);
  if (to->inode != NULL)
    (flags & MEMFIS_EXCHANGE ? bill_take : bill_drop) (&bill, to, to->inode, 0);
  if (flags & (MEMFIS_EXCHANGE | STORE_WHITEOUT))
    add_name (&bill, from, flags & MEMFIS_EXCHANGE ? to->inode : NULL, 0, 1);
  spare (change, from->inode, to->inode);
  return bill_close (&bill);
}

int
quota_grant (struct change *change, const struct inode *inode, uint64_t end)
{
  struct table *table = &change->store->table;
  const uint64_t growth = growth_of (table, inode, end);
  struct bill bill = { .change = change };
  int result;

  if (growth == 0)
    return 0;
  add_stakes (&bill, inode, growth);
  result = bill_close (&bill);
  if (result == 0)
    accounts_charge (table, inode, posting_of (table, inode)->bytes + growth);
  return result;
}

/* All drafts together get no more than the limit itself. */
static uint64_t
credit_for (const struct account *account, uint64_t wanted)
{
  for (; account != NULL; account = account->parent)
    if (account->policy != NULL && account->policy->has_quota)
      wanted -=
          (uint64_t)MIN (wanted, beyond (account->lent_bytes + wanted,
                                         account->policy->quota.byte_limit));
  return wanted;
}

static int
lodge (struct change *change, struct account *account,
       const struct inode *draft, struct terms terms)
{
  struct bill bill = { .change = change };
  int result;

  terms.is_draft = true;
  terms.credit = credit_for (account, terms.credit);
  add (&bill, account,
       terms.reserve - MIN (terms.reserve, terms.start + terms.credit), 0);
  result = bill_close (&bill);
  return result < 0
             ? result
             : accounts_lodge (&change->store->table, account, draft, &terms);
}

int
quota_lodge_draft (struct change *change, const struct inode *draft,
                   const struct place *place, uint64_t size)
{
  struct account *account = account_of (&change->store->table, place->folder);
  const uint64_t old = place->inode != NULL ? inode_weight (place->inode) : 0;

  spare (change, place->inode, NULL);
  return account == NULL
             ? 0
             : lodge (change, account, draft,
                      (struct terms){ .reserve = size,
                                      .credit =
                                          size > 0 ? MIN (old, size) : old });
}

int
quota_lodge_stage (struct change *change, const struct inode *stage,
                   const struct inode *target, uint64_t start, uint64_t end)
{
  const uint64_t old_end = MIN (inode_weight (target), end);
  const struct stake *stakes;
  struct stake only;

  return accounts_stakes (&change->store->table, target, &only, &stakes) == 0
             ? 0
             : lodge (
                   change, stakes[0].account, stage,
                   (struct terms){ .start = start,
                                   .reserve = end,
                                   .credit = old_end - MIN (old_end, start) });
}

/* Making way. */

static int
clear (struct store *store, const struct obstacle *obstacle)
{
  struct table *table = &store->table;
  struct policy *policy;
  int result;

  if (obstacle->uncounted != 0) {
    struct inode *folder = table_inode (table, obstacle->uncounted);

    /* Folders have bodies, so pinning them cannot fail. */
    inode_pin (store, folder);
    result = census_take (store, folder);
    inode_unpin (store, folder);
    return result;
  }
  policy = policy_of (store, table_inode (table, obstacle->full));
  result = evict (store, policy, obstacle->bytes, obstacle->files, false);
  if (result == -EDQUOT)
    return refuse (store, CAUSE_NO_VICTIMS);
  return result == -ESTALE && !store->rules.dismisses_warden ? 0 : result;
}

bool
quota_remove_obstacle (struct change *change, int *result)
{
  const struct obstacle obstacle = change->obstacle;
  struct inode *pinned[ARRAY_LENGTH (obstacle.spared)];
  struct store *store = change->store;
  size_t count = 0;

  change->obstacle = (struct obstacle){ 0 };
  if (obstacle.full != 0 || obstacle.uncounted != 0)
    *result = 0;
  for (size_t i = 0; i < ARRAY_LENGTH (pinned) && *result == 0; i++) {
    pinned[count] = table_live_inode (&store->table, obstacle.spared[i]);
    if (pinned[count] == NULL)
      continue;
    *result = inode_pin (store, pinned[count]);
    count += *result == 0;
  }
  if (*result == 0)
    *result = clear (store, &obstacle);
  while (count > 0)
    inode_unpin (store, pinned[--count]);
  return *result == 0;
}
