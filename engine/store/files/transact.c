/* Transactions, optimistically.  The steps are first tried on a sketch of the
 * names; then their data is staged; then, if a second sketch comes out the
 * same, they are all made in one hold of the lock.
 */

#include <stdlib.h>

#include "engine/store/core/access.h"
#include "engine/store/core/chores.h"
#include "engine/store/core/inherit.h"
#include "engine/store/files/file.h"
#include "engine/store/core/quota.h"

#define NO_STEP SIZE_MAX

/* A file as the sketch knows it: an existing one, or the one a step makes. */
struct file {
  struct inode *inode;
  size_t maker;
};

struct name {
  struct place place;
  struct file file;
};

struct plan {
  struct place place, new_place;
  struct file target; /* Of a put or append. */
  struct file staged; /* The target that the data was staged for. */
  bool has_patch;     /* It is the first step with that target. */
  struct patch patch;
};

struct transaction {
  struct change change;
  struct memfis_step *steps;
  struct plan *plans;
  size_t count, current;
  struct name *names;
  size_t name_count;
};

static const struct file no_file = { NULL, NO_STEP };

static bool
is_same (struct file a, struct file b)
{
  return a.inode == b.inode && a.maker == b.maker;
}

static bool
exists (struct file file)
{
  return !is_same (file, no_file);
}

/* NULL if no step so far has used that name. */
static struct name *
find_name (const struct transaction *transaction, const struct place *place)
{
  for (size_t i = 0; i < transaction->name_count && place->folder != NULL;
       i++) {
    struct name *name = &transaction->names[i];

    if (name->place.folder == place->folder &&
        name->place.length == place->length &&
        memcmp (name->place.name, place->name, place->length) == 0)
      return name;
  }
  return NULL;
}

/* An earlier step may have moved or replaced a symlink on the way. */
static int
amend_spot (void *context, struct spot *spot)
{
  const struct transaction *transaction = context;
  const struct store *store = transaction->change.store;
  const struct place place = place_of (store, spot);
  const struct name *name = find_name (transaction, &place);

  if (name == NULL)
    return 0;
  spot->id = name->file.inode != NULL ? id_of (store, name->file.inode) : 0;
  return name->file.maker != NO_STEP ? -ENOTDIR : 0;
}

static int
sketch_name (struct transaction *transaction, const char *path,
             struct place *place, struct name **name)
{
  const struct store_at at = { .user = transaction->change.user,
                               .base = ROOT_ID,
                               .path = path };
  const struct walk_overlay overlay = { amend_spot, transaction };
  const int result =
      path != NULL
          ? path_resolve_ahead (transaction->change.store, &at, &overlay, place)
          : -EINVAL;

  if (result < 0)
    return result;
  *name = find_name (transaction, place);
  if (*name == NULL) {
    *name = &transaction->names[transaction->name_count++];
    **name = (struct name){ *place, { place->inode, NO_STEP } };
  }
  return 0;
}

static int
check_sketched_condition (struct file file, uint64_t if_version)
{
  if (file.maker == NO_STEP)
    return check_condition (file.inode, if_version);
  return if_version == MEMFIS_IF_ANY || if_version == MEMFIS_IF_PRESENT
             ? 0
             : -ECANCELED;
}

/* Whether the name may be given to another file, or to none. */
static int
check_replaceable (const struct transaction *transaction,
                   const struct place *place, const struct name *name)
{
  struct place sketched = *place;

  sketched.inode = name->file.inode;
  return change_check_place (&transaction->change, &sketched);
}

static int
sketch_rename (struct transaction *transaction, const struct memfis_step *step,
               struct plan *plan, struct name *from)
{
  struct name *to;
  int result = sketch_name (transaction, step->new_path, &plan->new_place, &to);

  if (result == 0)
    result = check_replaceable (transaction, &plan->new_place, to);
  if (result == 0 && !is_same (from->file, to->file)) {
    to->file = from->file;
    from->file = no_file;
  }
  return result;
}

static int
sketch_step (struct transaction *transaction, size_t index)
{
  const struct memfis_step *step = &transaction->steps[index];
  struct plan *plan = &transaction->plans[index];
  struct inode *inode;
  struct name *name;
  int result = sketch_name (transaction, step->path, &plan->place, &name);

  plan->target = no_file;
  if (result == 0)
    result = check_sketched_condition (name->file, step->if_version);
  if (result < 0 || step->kind == MEMFIS_STEP_CHECK)
    return result;
  inode = name->file.inode;
  if (step->kind == MEMFIS_STEP_APPEND && exists (name->file)) {
    plan->target = name->file;
    if (inode == NULL)
      return 0;
    return is_leased (inode)
               ? -EBUSY
               : check_data_access (transaction->change.user, inode, W_OK);
  }
  result = check_replaceable (transaction, &plan->place, name);
  if (result < 0)
    return result;
  if (step->kind == MEMFIS_STEP_PUT || step->kind == MEMFIS_STEP_APPEND) {
    plan->target = name->file = (struct file){ NULL, index };
    return 0;
  }
  if (step->kind != MEMFIS_STEP_RENAME && step->kind != MEMFIS_STEP_UNLINK)
    return -EINVAL;
  if (!exists (name->file))
    return -ENOENT;
  if (step->kind == MEMFIS_STEP_RENAME)
    return sketch_rename (transaction, step, plan, name);
  name->file = no_file;
  return inode != NULL ? check_not_busy (transaction->change.store, inode, 0)
                       : 0;
}

static int
sketch (struct transaction *transaction)
{
  const struct store *store = transaction->change.store;
  uint64_t inodes = 0;

  transaction->name_count = 0;
  for (size_t i = 0; i < transaction->count; i++) {
    const int result = sketch_step (transaction, i);

    transaction->current = i;
    if (result < 0)
      return result;
    if (transaction->plans[i].target.maker == i &&
        change_check_files (store, ++inodes) < 0)
      return -ENOSPC;
  }
  return 0;
}

/* Claims all the files to append to, or none: so two transactions cannot each
 * wait for the other.  Returns 1 if it had to wait.
 */
static int
claim_targets (struct transaction *transaction)
{
  struct store *store = transaction->change.store;

  for (size_t i = 0; i < transaction->count; i++) {
    const struct inode *inode = transaction->plans[i].target.inode;

    if (inode != NULL && !inode_can_claim (store, inode)) {
      pthread_cond_wait (&store->released, &store->lock);
      return 1;
    }
  }
  for (size_t i = 0; i < transaction->count; i++) {
    struct plan *plan = &transaction->plans[i];
    struct inode *inode = plan->target.inode;

    plan->staged = plan->target;
    if (inode != NULL ? !inode_can_claim (store, inode)
                      : plan->target.maker != i)
      continue;
    if (inode != NULL) {
      if (inode_pin (store, inode) < 0)
        return -ENOMEM;
      inode_claim (store, inode);
    }
    patch_init (&plan->patch, store, inode, 0);
    plan->has_patch = true;
  }
  return 0;
}

static void
release_targets (struct transaction *transaction)
{
  struct store *store = transaction->change.store;

  for (size_t i = 0; i < transaction->count; i++) {
    struct plan *plan = &transaction->plans[i];

    if (!plan->has_patch)
      continue;
    plan->has_patch = false;
    patch_discard (&plan->patch);
    if (plan->staged.inode != NULL) {
      tidy_postpone (plan->staged.inode);
      inode_unclaim (store, plan->staged.inode);
      inode_unpin (store, plan->staged.inode);
    }
  }
}

/* Stages the data of step FIRST and of the later ones for the same file. */
static int
stage (struct transaction *transaction, size_t first)
{
  struct plan *plan = &transaction->plans[first];
  struct memfis_step *steps = transaction->steps;
  const uint64_t start = plan->patch.size;
  const void *data = steps[first].data;
  uint8_t *joined = NULL;
  size_t length = 0;
  int result;

  for (size_t i = first; i < transaction->count; i++)
    if (is_same (transaction->plans[i].staged, plan->staged)) {
      steps[i].offset = start + length;
      length += steps[i].length;
    }
  if (length > steps[first].length) {
    data = joined = malloc (length);
    if (joined == NULL)
      return -ENOMEM;
    for (size_t i = first; i < transaction->count; i++)
      if (is_same (transaction->plans[i].staged, plan->staged) &&
          steps[i].length > 0)
        memcpy (joined + (steps[i].offset - start), steps[i].data,
                steps[i].length);
  }
  plan->patch.size += length;
  result = plan->staged.inode != NULL
               ? patch_write (&plan->patch, start, data, length)
               : patch_add (&plan->patch, 0, data, length, length, 0);
  free (joined);
  return result;
}

static void
make_step (struct transaction *transaction, size_t index)
{
  struct change *change = &transaction->change;
  const struct memfis_step *step = &transaction->steps[index];
  struct plan *plan = &transaction->plans[index];
  const struct memfis_attributes attributes = {
    .set = step->mode != 0 ? MEMFIS_SET_MODE : 0, .mode = step->mode
  };

  if (step->kind == MEMFIS_STEP_CHECK || change->store->journal.failure < 0)
    return;
  place_refresh (change->store, &plan->place);
  if (step->kind == MEMFIS_STEP_UNLINK)
    change_unlink (change, &plan->place);
  else if (step->kind == MEMFIS_STEP_RENAME) {
    place_refresh (change->store, &plan->new_place);
    if (plan->place.inode != plan->new_place.inode)
      change_rename (change, &plan->place, &plan->new_place, false);
  }
  else if (plan->has_patch && plan->staged.inode != NULL)
    patch_apply (change, &plan->patch);
  else if (plan->has_patch)
    change_require (
        change->store,
        data_create (change, &plan->place, &attributes, &plan->patch) == 0);
}

/* By the last sketch.  A rename may carry a list to any other step's name. */
static bool
may_inherit (const struct transaction *transaction)
{
  for (size_t i = 0; i < transaction->count; i++)
    if (has_list_to_inherit (&transaction->plans[i].place))
      return true;
  return false;
}

/* Quotas. */

/* Where FILE's staged data ends, or 0 if it has none. */
static uint64_t
staged_end (const struct transaction *transaction, struct file file)
{
  for (size_t i = 0; i < transaction->count; i++)
    if (transaction->plans[i].has_patch &&
        is_same (transaction->plans[i].staged, file))
      return transaction->plans[i].patch.size;
  return 0;
}

static bool
ends_with_a_name (const struct transaction *transaction, struct file file)
{
  for (size_t i = 0; i < transaction->name_count; i++)
    if (is_same (transaction->names[i].file, file))
      return true;
  return false;
}

/* Only the outcome has to fit, whatever the steps on the way. */
static int
check_quotas (struct transaction *transaction)
{
  struct bill bill = { .change = &transaction->change };

  if (!accounts_are_used (&transaction->change.store->table))
    return 0;
  for (size_t i = 0; i < transaction->count; i++) {
    const struct plan *plan = &transaction->plans[i];

    if (plan->has_patch && plan->staged.inode != NULL)
      bill_grow (&bill, plan->staged.inode, plan->patch.size);
  }
  for (size_t i = 0; i < transaction->name_count; i++) {
    const struct name *name = &transaction->names[i];
    const struct file old = { name->place.inode, NO_STEP };

    if (is_same (old, name->file))
      continue;
    if (exists (old))
      (ends_with_a_name (transaction, old) ? bill_take : bill_drop) (
          &bill, &name->place, old.inode, staged_end (transaction, old));
    if (exists (name->file))
      bill_give (&bill, &name->place, name->file.inode,
                 staged_end (transaction, name->file));
  }
  return bill_close (&bill);
}

/* As quota_makes_way, and spares every file that a step names. */
static bool
makes_way (struct transaction *transaction, int *result)
{
  struct store *store = transaction->change.store;
  const struct name *names = transaction->names;
  size_t pinned = 0;
  bool is_made;

  if (*result != -EDQUOT)
    return false;
  for (; pinned < transaction->name_count; pinned++)
    if (names[pinned].place.inode != NULL &&
        inode_pin (store, names[pinned].place.inode) < 0) {
      *result = -ENOMEM;
      break;
    }
  is_made = quota_makes_way (&transaction->change, result);
  while (pinned-- > 0)
    if (names[pinned].place.inode != NULL)
      inode_unpin (store, names[pinned].place.inode);
  return is_made;
}

/* Making the steps. */

/* Returns 1 if the names have changed too much since the data was staged. */
static int
check_again (struct transaction *transaction, bool inherits, uint64_t log_bytes,
             uint64_t growth)
{
  int result = change_admit (&transaction->change, log_bytes + growth, growth);

  if (result >= 0)
    result = sketch (transaction);
  if (result < 0)
    return result;
  if (!inherits && may_inherit (transaction))
    return 1;
  for (size_t i = 0; i < transaction->count; i++)
    if (!is_same (transaction->plans[i].target, transaction->plans[i].staged))
      return 1;
  return check_quotas (transaction);
}

/* With the lock.  Returns 1 if the names changed too much meanwhile. */
static int
stage_and_make (struct transaction *transaction)
{
  struct store *store = transaction->change.store;
  const bool inherits = may_inherit (transaction);
  const uint64_t each = inherits ? new_name_growth (store) : NEW_NAME_GROWTH;
  uint64_t growth = 0, log_bytes = 0;
  int result = 0;

  store_unlock (store);
  for (size_t i = 0; i < transaction->count && result == 0; i++) {
    const struct plan *plan = &transaction->plans[i];

    transaction->current = i;
    log_bytes += 3 * NEW_NAME_GROWTH;
    if (transaction->steps[i].kind == MEMFIS_STEP_RENAME)
      growth += MEMFIS_NAME_MAX;
    if (plan->has_patch) {
      result = stage (transaction, i);
      growth += each + plan->patch.count * RECORD_EXTENT_BYTES;
    }
  }
  store_lock (store);
  if (result == 0)
    do
      result = check_again (transaction, inherits, log_bytes, growth);
    while (makes_way (transaction, &result));
  for (size_t i = 0; i < transaction->count && result == 0; i++)
    make_step (transaction, i);
  return result;
}

int
plain_transact (struct store *store, const struct store_user *user,
                struct memfis_step *steps, size_t count, size_t *failed_step)
{
  struct transaction transaction = { .change = { .store = store, .user = user },
                                     .steps = steps,
                                     .count = count };
  int result;

  if (failed_step != NULL)
    *failed_step = 0;
  if (count > MEMFIS_TRANSACTION_MAX)
    return -E2BIG;
  transaction.plans = calloc (count + 1, sizeof (struct plan));
  transaction.names = calloc (2 * count + 1, sizeof (struct name));
  result = transaction.plans != NULL && transaction.names != NULL ? 1 : -ENOMEM;

  store_lock (store);
  while (result > 0) {
    result = sketch (&transaction);
    if (result == 0)
      result = claim_targets (&transaction);
    if (result == 0)
      result = stage_and_make (&transaction);
    release_targets (&transaction);
  }
  result = change_end (&transaction.change, result);
  if (result < 0 && failed_step != NULL)
    *failed_step = transaction.current;
  free (transaction.plans);
  free (transaction.names);
  return result;
}
