#include "engine/store/core/evict.h"

#include "engine/store/core/desks.h"
#include "engine/store/core/patrol.h"

/* Searches in a row that may find only files which clients have open. */
#define VAIN_SEARCHES 8

struct amount {
  wide_sum bytes, files;
};

struct eviction {
  struct patrol patrol;
  struct amount needed;
  struct amount found; /* By the search, listed or not, until it is enough. */
  /* The list is its own.  A read does not save a file then, or steady readers
   * could keep a writer out for good.
   */
  bool has_searched;
};

static bool
covers (struct amount amount, struct amount needed)
{
  return amount.bytes >= needed.bytes && amount.files >= needed.files;
}

static bool
is_done (const struct eviction *eviction)
{
  return covers ((struct amount){ 0 }, eviction->needed);
}

static bool
is_pinned (const struct inode *inode)
{
  const struct inode_body *body = inode_body (inode);

  return body != NULL && body->pins > 0;
}

/* An access time that was set ahead does not count.  So this never falls, and a
 * file that is not listed cannot come before one that is.
 */
static int64_t
used_at (struct store *store, const struct inode *inode)
{
  int64_t atime;

  change_take_mark (store, inode);
  atime = inode->atime;
  return atime <= inode->ctime || atime > clock_wall_coarse () + SECOND
             ? inode->ctime
             : atime;
}

static int
judge (void *context, struct tour *tour, struct inode *inode, int64_t *time)
{
  struct eviction *eviction = context;

  if (!S_ISREG (inode->mode) || is_pinned (inode))
    return S_ISDIR (inode->mode);
  *time = MIN (used_at (tour->store, inode), INT64_MAX - 1);
  /* Looking at the desks for every file would be slow. */
  if (!covers (eviction->found, eviction->needed)) {
    eviction->patrol.glances += tour->store->seat_count;
    if (desks_have_open (tour->store, inode))
      return 0;
    eviction->found.bytes += inode_weight (inode);
    eviction->found.files++;
  }
  return 0;
}

static bool
may_go (struct eviction *eviction, const struct victim *victim,
        struct place *place)
{
  struct store *store = eviction->patrol.change.store;

  if (!patrol_find (&eviction->patrol, victim, place) ||
      !S_ISREG (place->inode->mode) || is_pinned (place->inode) ||
      (!eviction->has_searched &&
       used_at (store, place->inode) != victim->time))
    return false;
  if (!desks_have_open (store, place->inode))
    return true;
  /* Or the next search would list it again. */
  inode_set_atime (&store->table, place->inode, clock_wall ());
  return false;
}

/* Returns whether the listed files make enough room, or an error. */
static int
is_list_enough (struct eviction *eviction)
{
  struct victims *victims = eviction->patrol.victims;
  struct amount amount = { 0 };
  int result = 0;

  for (size_t i = victims->next;
       i < victims->count && result == 0 && !covers (amount, eviction->needed);
       i++) {
    struct place place;

    if (may_go (eviction, &victims->items[i], &place)) {
      amount.bytes += inode_weight (place.inode);
      amount.files++;
    }
    else if (i == victims->next)
      victims_pop (victims);
    result = patrol_rest (&eviction->patrol);
  }
  return result < 0 ? result : covers (amount, eviction->needed);
}

static int
drop_listed (struct eviction *eviction)
{
  struct patrol *patrol = &eviction->patrol;
  struct rules *rules = &patrol->change.store->rules;
  struct victims *victims = patrol->victims;
  int result = 0;

  while (victims->next < victims->count && result == 0 && !is_done (eviction)) {
    struct place place;

    if (may_go (eviction, &victims->items[victims->next], &place)) {
      const uint64_t bytes = inode_weight (place.inode);

      eviction->needed.bytes -= bytes;
      eviction->needed.files--;
      rules->evicted_bytes += bytes;
      rules->evicted_files++;
      patrol_remove (patrol, &place);
    }
    victims_pop (victims);
    if (!is_done (eviction))
      result = patrol_rest (patrol);
  }
  return result;
}

/* Returns whether it is worth dropping what is listed now, or an error. */
static int
search (struct eviction *eviction)
{
  int result;

  eviction->found = (struct amount){ 0 };
  eviction->has_searched = true;
  result = patrol_search (&eviction->patrol, judge, eviction);
  if (result < 0)
    return result;
  return eviction->patrol.victims->horizon == INT64_MAX
             ? is_list_enough (eviction)
             : covers (eviction->found, eviction->needed);
}

static int
make_room (struct eviction *eviction, bool is_any_welcome)
{
  for (int vain = 0; !is_done (eviction); vain++) {
    const wide_sum files = eviction->needed.files;
    int result = vain < VAIN_SEARCHES ? is_list_enough (eviction) : -EDQUOT;

    if (result == 0)
      result = search (eviction);
    if (result == 0 && (!is_any_welcome || eviction->found.files == 0))
      result = -EDQUOT;
    if (result >= 0)
      result = drop_listed (eviction);
    if (result < 0)
      return result;
    if (eviction->needed.files < files)
      vain = 0;
  }
  return 0;
}

int
evict (struct store *store, struct policy *policy, uint64_t bytes,
       uint64_t files, bool is_any_welcome)
{
  struct eviction eviction = { .needed = { bytes, files } };
  int result = patrol_begin (&eviction.patrol, store, policy, &policy->unused);

  if (result == 0)
    result = make_room (&eviction, is_any_welcome);
  patrol_end (&eviction.patrol);
  return result;
}
