#include "engine/store/core/patrol.h"

#include "engine/store/core/housekeeper.h"

/* A search lists one file in so many, so each that goes costs as many glances.
 */
#define LISTED_SHARE 16
#define LISTED_MOST 262144

/* Its changes are news to the mount, even if a write there brings them on. */
static const struct store_user remover;

static int
admit (struct patrol *patrol)
{
  const int result = change_admit (&patrol->change, 0, 0);

  if (patrol->policy->is_retired ||
      patrol->change.store->rules.dismisses_warden)
    return -ESTALE;
  return MIN (result, 0);
}

int
patrol_begin (struct patrol *patrol, struct store *store, struct policy *policy,
              struct victims *victims)
{
  *patrol = (struct patrol){ .change = { .store = store, .user = &remover },
                             .policy = policy,
                             .victims = victims };
  policy->users++;
  while (victims->is_busy)
    pthread_cond_wait (&store->rules.patrol_ended, &store->lock);
  victims->is_busy = true;
  return admit (patrol);
}

void
patrol_end (struct patrol *patrol)
{
  struct store *store = patrol->change.store;

  patrol->victims->is_busy = false;
  pthread_cond_broadcast (&store->rules.patrol_ended);
  policy_release (store, patrol->policy);
  housekeeper_poke (store);
}

static bool
is_tired (const struct patrol *patrol)
{
  return patrol->glances >=
         (uint64_t)patrol->change.store->slice_items * GLANCES_PER_ITEM;
}

int
patrol_rest (struct patrol *patrol)
{
  struct store *store = patrol->change.store;

  if (patrol->policy->is_retired)
    return -ESTALE;
  if (!is_tired (patrol))
    return 0;
  patrol->glances = 0;
  housekeeper_poke (store);
  store_pause (store);
  journal_give_way (&store->journal);
  return admit (patrol);
}

static int
list (struct patrol *patrol, struct tour *tour, struct inode *inode,
      int64_t time)
{
  const struct store *store = patrol->change.store;
  struct place place;

  if (!victims_want (patrol->victims, time))
    return 0;
  place = tour_place (tour, inode);
  patrol->glances += GLANCES_PER_ITEM / 2;
  return victims_add (patrol->victims,
                      (struct victim){ time, id_of (store, place.folder),
                                       id_of (store, inode),
                                       (char *)place.name });
}

static int
visit (struct patrol *patrol, struct tour *tour, struct inode *inode,
       patrol_judge *judge, void *context)
{
  int64_t time = INT64_MAX;
  int result = 0;

  patrol->glances++;
  if ((inode->flags & INODE_READ_ONLY) == 0)
    result = judge (context, tour, inode, &time);
  if (result > 0)
    result = tour_enter (tour, inode);
  else if (result == 0 && time != INT64_MAX)
    result = list (patrol, tour, inode, time);
  if (is_tired (patrol))
    tour_let_go (tour);
  return result < 0 ? result : patrol_rest (patrol);
}

/* Others only move the horizon, so a long list is sorted with no lock. */
static int
sort (struct patrol *patrol)
{
  struct store *store = patrol->change.store;

  if (patrol->victims->count <= store->slice_items) {
    victims_sort (patrol->victims);
    return 0;
  }
  store_unlock (store);
  victims_sort (patrol->victims);
  store_lock (store);
  return admit (patrol);
}

int
patrol_search (struct patrol *patrol, patrol_judge *judge, void *context)
{
  struct store *store = patrol->change.store;
  const struct policy *policy = patrol->policy;
  const size_t share =
      ((size_t)policy->account->files + store->slice_items) / LISTED_SHARE;
  struct inode *inode;
  struct tour tour;
  int result =
      tour_begin (&tour, store, table_inode (&store->table, policy->folder));

  victims_begin (patrol->victims, MIN (share + 1, LISTED_MOST));
  while (result == 0 && (inode = tour_next (&tour)) != NULL)
    result = visit (patrol, &tour, inode, judge, context);
  tour_end (&tour);
  if (result == 0)
    return sort (patrol);
  victims_free (patrol->victims);
  victims_doubt (patrol->victims, INT64_MIN);
  return result;
}

bool
patrol_find (struct patrol *patrol, const struct victim *victim,
             struct place *place)
{
  struct store *store = patrol->change.store;
  struct inode *folder = table_inode (&store->table, victim->folder);
  const struct account *account = account_of (&store->table, folder);

  patrol->glances += GLANCES_PER_ITEM / 2;
  while (account != NULL && account != patrol->policy->account)
    account = account->parent;
  if (account == NULL)
    return false;
  *place = (struct place){ .folder = folder,
                           .name = victim->name,
                           .length = strlen (victim->name) };
  place_refresh (store, place);
  return place->inode == table_inode (&store->table, victim->id) &&
         !S_ISDIR (place->inode->mode) &&
         ((place->inode->flags | folder->flags) & INODE_READ_ONLY) == 0;
}

void
patrol_remove (struct patrol *patrol, struct place *place)
{
  patrol->glances += GLANCES_PER_ITEM * (1 + inode_extra_bytes (place->inode) /
                                                 RECORD_FILE_BYTES) +
                     patrol->change.store->seat_count;
  change_unlink (&patrol->change, place);
}
