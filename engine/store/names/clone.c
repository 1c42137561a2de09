/* Clones and snapshots: new inodes that share the old ones' blocks.
 *
 * The source is copied from a past, so others go on changing it.  Only those
 * who were writing to its blocks as that past began have to stand still, for a
 * second attempt: write leases are recalled, and the gate is closed on new
 * claims until there are none.
 */

#include <stdlib.h>

#include "engine/base/cause.h"
#include "engine/shared/border.h"
#include "engine/store/core/access.h"
#include "engine/store/core/errand.h"
#include "engine/store/core/parents.h"
#include "engine/store/names/copy.h"
#include "engine/store/core/quota.h"

#define RECALL_TIMEOUT (10 * SECOND)

struct clone {
  struct change change;
  const struct store_at *from, *to;
  bool is_snapshot;
  uint32_t source;
  bool is_folder;
  struct id_list busy;
  int64_t deadline;
};

static bool
was_busy (const struct clone *clone, const struct inode *inode)
{
  for (size_t i = 0; i < clone->busy.count; i++)
    if (clone->busy.ids[i] == id_of (clone->change.store, inode))
      return true;
  return false;
}

/* Returns whether any holder has yet to answer. */
static bool
recall_leases (const struct clone *clone)
{
  struct store *store = clone->change.store;
  struct store_lease *lease;
  bool awaits = false;

  cds_list_for_each_entry (lease, &store->leases, link)
    if (lease->info.writable && lease->recall != RECALL_GRANTED &&
        was_busy (clone, lease->inode)) {
      awaits = true;
      lease->recall = RECALL_ASKED;
    }
  pthread_cond_broadcast (&store->recalled);
  return awaits;
}

/* release_writers follows, also if it fails. */
static int
still_writers (struct clone *clone)
{
  struct store *store = clone->change.store;

  while (store->is_stilling)
    pthread_cond_wait (&store->released, &store->lock);
  store->is_stilling = true;
  if (clone->deadline == 0)
    clone->deadline = clock_monotonic () + RECALL_TIMEOUT;
  while (recall_leases (clone))
    if (clock_wait_until (&store->released, &store->lock, clone->deadline) < 0)
      return -EBUSY;
  store->is_gated = true;
  while (store->claims > 0)
    pthread_cond_wait (&store->released, &store->lock);
  return 0;
}

static void
release_writers (struct store *store, struct past *past)
{
  struct store_lease *lease;

  cds_list_for_each_entry (lease, &store->leases, link) {
    if (lease->recall == RECALL_GRANTED)
      past_keep_leased (past, lease->inode);
    lease->recall = RECALL_NONE;
  }
  store->is_stilling = store->is_gated = false;
  pthread_cond_broadcast (&store->released);
}

static int
find_source (struct clone *clone)
{
  const struct store_at *from = clone->from;
  struct inode *source;
  int result = path_find (clone->change.store, from, &source);

  if (result == 0)
    result = check_condition (source, from->if_version);
  if (result < 0)
    return result;
  clone->source = id_of (clone->change.store, source);
  clone->is_folder = S_ISDIR (source->mode);
  if (clone->is_folder && !clone->is_snapshot &&
      ((from->flags | clone->to->flags) & MEMFIS_RECURSIVE) == 0)
    return -EISDIR;
  if (clone->is_folder && (inode_body (source)->border & BORDER_ABOVE) != 0)
    return cause_refuse (EXDEV, "the folder spans several shards");
  /* A snapshot keeps its owner, who alone could remove it again. */
  if (clone->is_snapshot && !is_owner (from->user, source))
    return check_access (from->user, source, R_OK) < 0 ? -EACCES : -EPERM;
  return 0;
}

static int
check_target (const struct clone *clone, const struct place *place)
{
  if (!clone->is_folder && !clone->is_snapshot)
    return change_check_place (&clone->change, place);
  return place->inode != NULL
             ? -EEXIST
             : check_new_name (clone->change.user, place->folder);
}

static int
try_naming (struct clone *clone, struct copy *copy)
{
  struct place place;
  int result = parents_prepare (&clone->change, clone->to, false, &place);

  if (result == 0)
    result = check_target (clone, &place);
  if (result == 0)
    result = quota_check_link (&clone->change, &place, copy->top);
  if (result == 0)
    copy_name (copy, &place);
  /* The lock may be released before the call ends. */
  errand_conclude (clone->change.store, result);
  clone->change.obstacle.spared[0] = clone->source;
  return parents_conclude (&clone->change, result);
}

/* A copy that is recorded can wait for room in a quota. */
static int
name_copy (struct clone *clone, struct copy *copy)
{
  int result = try_naming (clone, copy);

  while (result == -EDQUOT && copy->is_top_recorded) {
    copy_pause (copy);
    if (!quota_makes_way (&clone->change, &result))
      break;
    result = copy_resume (copy);
    if (result == 0)
      result = try_naming (clone, copy);
  }
  return result;
}

/* The copy gets its name last, so that it may lie within its source. */
static int
copy_and_name (struct clone *clone, const struct past *past)
{
  struct copy copy = {
    .change = &clone->change,
    .past = past,
    .source = clone->source,
    .is_snapshot = clone->is_snapshot,
    .spare_bytes =
        NEW_NAME_GROWTH + parents_growth (clone->change.store, clone->to),
    .busy = &clone->busy,
  };
  struct place place;
  int result = copy_measure (&copy);

  if (result == 0)
    result = parents_foresee (clone->change.store, clone->to, &place);
  if (result == 0)
    result = check_target (clone, &place);
  if (result == 0)
    result = quota_foresee (&clone->change, &place, copy.weight, copy.inodes);
  if (result == 0)
    result = copy_build (&copy, place.folder);
  if (result == 0)
    result = name_copy (clone, &copy);
  copy_end (&copy);
  /* Any other is small, and is made again. */
  return quota_makes_way (&clone->change, &result) ? -EAGAIN : result;
}

static int
attempt (struct clone *clone)
{
  struct store *store = clone->change.store;
  const bool meets_writers = clone->busy.count > 0;
  struct past past;
  int result = meets_writers ? still_writers (clone) : 0;

  past_begin (&past, store);
  if (meets_writers)
    release_writers (store, &past);
  if (result == 0)
    result = find_source (clone);
  past.top = clone->source;
  if (result == 0)
    result = copy_and_name (clone, &past);
  past_end (&past);
  return result;
}

int
plain_clone (struct store *store, const struct store_at *from,
             const struct store_at *to)
{
  struct clone clone = {
    .change = { .store = store, .user = to->user },
    .from = from,
    .to = to,
    .is_snapshot = ((from->flags | to->flags) & MEMFIS_SNAPSHOT) != 0,
  };
  int result;

  store_lock (store);
  do
    result = attempt (&clone);
  while (result == -EAGAIN &&
         (clone.deadline == 0 || clock_monotonic () < clone.deadline));
  free (clone.busy.ids);
  return change_end (&clone.change, result == -EAGAIN ? -EBUSY : result);
}
