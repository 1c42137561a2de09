#include "tools/memfisd/control/operations.h"

#include <stdlib.h>
#include <string.h>

#include "engine/base/clock.h"
#include "engine/client/lease.h"
#include "engine/store/admin.h"
#include "engine/store/lease.h"

/* How soon a waiter notices that its lease or its client has gone. */
#define WAIT_SLICE (20 * MILLISECOND)
#define PEER_LENGTH 63

_Static_assert(LEASE_BATCH == STORE_LEASE_BATCH, "one batch is one commit");

struct held_lease {
  struct held_lease *next;
  int64_t id;
  const struct session *holder; /* Outlives the lease's place in the table. */
  struct store_lease *lease;
  size_t borrowers;
};

/* The link to HOLDER's lease ID, or to the list's end.  NULL and 0 mean any.
 * The caller holds the lock.
 */
static struct held_lease **
find_link (struct lease_table *table, const struct session *holder, int64_t id)
{
  struct held_lease **link = &table->first;

  while (*link != NULL && ((holder != NULL && (*link)->holder != holder) ||
                           (id != 0 && (*link)->id != id)))
    link = &(*link)->next;
  return link;
}

/* Only its holder ends a lease, so the result stays valid without the lock. */
static struct held_lease *
find_own (struct session *session, int64_t id)
{
  struct lease_table *table = &session->shared->leases;
  struct held_lease *held;

  pthread_mutex_lock (&table->lock);
  held = *find_link (table, session, id);
  pthread_mutex_unlock (&table->lock);
  return held;
}

static struct held_lease *
find_requested (struct session *session, const struct request *request)
{
  return request->head.handle > 0 ? find_own (session, request->head.handle)
                                  : NULL;
}

/* Keeps any session's lease from ending until give_back. */
static struct held_lease *
borrow (struct session *session, int64_t id)
{
  struct lease_table *table = &session->shared->leases;
  struct held_lease *held;

  pthread_mutex_lock (&table->lock);
  held = id > 0 ? *find_link (table, NULL, id) : NULL;
  if (held != NULL && held->holder->user.uid != session->user.uid)
    held = NULL;
  if (held != NULL)
    held->borrowers++;
  pthread_mutex_unlock (&table->lock);
  return held;
}

static void
give_back (struct session *session, struct held_lease *held)
{
  struct lease_table *table = &session->shared->leases;

  pthread_mutex_lock (&table->lock);
  held->borrowers--;
  pthread_cond_broadcast (&table->returned);
  pthread_mutex_unlock (&table->lock);
}

static void
end_lease (struct session *session, struct held_lease *held, bool clean)
{
  struct lease_table *table = &session->shared->leases;

  pthread_mutex_lock (&table->lock);
  *find_link (table, session, held->id) = held->next;
  while (held->borrowers > 0)
    pthread_cond_wait (&table->returned, &table->lock);
  pthread_mutex_unlock (&table->lock);
  /* A stop shuts the socket, so it cannot learn whether the holder is done. */
  if (!clean && atomic_load (&session->shared->stopping))
    store_lease_abandon (held->lease);
  else
    store_lease_close (held->lease, clean);
  free (held);
}

bool
leases_are_held (struct session *session)
{
  return find_own (session, 0) != NULL;
}

void
leases_close_all (struct session *session)
{
  struct held_lease *held;

  while ((held = find_own (session, 0)) != NULL)
    end_lease (session, held, false);
}

/* Finds whose permissions apply.  A write lease could map blocks without
 * writing them, and so read deleted files: it takes the owner's trust.
 */
static int
choose_user (struct session *session, const struct request *request,
             uint32_t ids[2 + LEASE_GROUP_LIMIT], struct store_user *user)
{
  bool is_trusted = store_is_owner (session->store, &session->user);
  size_t count = request->length / sizeof *ids;

  *user = session->user;
  if (request->head.mode != 0 && !is_trusted)
    return -EPERM;
  if (request->length == 0)
    return 0;
  if (request->length % sizeof *ids != 0 || count < 2 ||
      count > 2 + LEASE_GROUP_LIMIT)
    return -EINVAL;
  memcpy (ids, request->data, request->length);
  if (!is_trusted)
    return ids[0] == user->uid ? 0 : -EPERM;
  *user = (struct store_user){
    .uid = ids[0], .gid = ids[1], .groups = ids + 2, .group_count = count - 2
  };
  return 0;
}

int64_t
serve_lease_open (struct session *session, struct request *request)
{
  struct lease_table *table = &session->shared->leases;
  uint32_t ids[2 + LEASE_GROUP_LIMIT];
  struct store_at at = request->at;
  struct store_user user;
  struct held_lease *held;
  int result = choose_user (session, request, ids, &user);

  if (result < 0)
    return result;
  held = calloc (1, sizeof *held);
  if (held == NULL)
    return -ENOMEM;
  at.user = &user;
  request->name[PEER_LENGTH] = '\0';
  result = store_lease_open (session->store, &at, request->head.mode != 0,
                             request->name, &held->lease, &request->stat_space);
  /* The map of a file in another shard would point into the holder's. */
  if (result == 0 && store_is_cluster (session->store) &&
      store_lease_volume_owner (held->lease) != request->head.count) {
    store_lease_close (held->lease, true);
    result = -EXDEV;
  }
  if (result < 0) {
    free (held);
    return result;
  }
  held->holder = session;
  pthread_mutex_lock (&table->lock);
  held->id = ++table->last_id;
  held->next = table->first;
  table->first = held;
  pthread_mutex_unlock (&table->lock);
  return held->id;
}

int64_t
serve_lease_extents (struct session *session, struct request *request)
{
  struct held_lease *held = find_requested (session, request);
  struct memfis_extent extents[LEASE_BATCH];

  if (held == NULL)
    return -EBADF;
  return reply_extents (
      session, request, extents,
      store_lease_extents (held->lease, (uint64_t)request->head.offset, extents,
                           MIN (request->head.count, LEASE_BATCH)));
}

int64_t
serve_lease_allocate (struct session *session, struct request *request)
{
  struct held_lease *held = find_requested (session, request);
  struct memfis_extent spares[LEASE_BATCH];

  if (held == NULL)
    return -EBADF;
  memset (spares, 0, sizeof spares);
  return reply_extents (
      session, request, spares,
      store_lease_allocate (held->lease, request->head.mode, spares,
                            MIN (request->head.count, LEASE_BATCH)));
}

int64_t
serve_lease_update (struct session *session, struct request *request)
{
  struct held_lease *held = find_requested (session, request);
  struct memfis_extent extents[LEASE_BATCH];

  if (held == NULL)
    return -EBADF;
  if (request->length > sizeof extents ||
      request->length % sizeof *extents != 0)
    return -EINVAL;
  memcpy (extents, request->data, request->length);
  return store_lease_update (held->lease, extents,
                             request->length / sizeof *extents);
}

int64_t
serve_lease_sync (struct session *session, struct request *request)
{
  struct held_lease *held = find_requested (session, request);

  return held != NULL ? store_lease_sync (held->lease) : -EBADF;
}

int64_t
serve_lease_close (struct session *session, struct request *request)
{
  struct held_lease *held = find_requested (session, request);

  if (held == NULL)
    return -EBADF;
  end_lease (session, held, request->head.mode != 0);
  return 0;
}

int64_t
serve_lease_wait (struct session *session, struct request *request)
{
  int64_t left = MAX (request->head.offset, 0);

  for (;;) {
    struct held_lease *held = borrow (session, request->head.handle);
    int64_t slice = MIN (left, WAIT_SLICE);
    int result;

    if (held == NULL)
      return -EBADF;
    result = store_lease_wait (held->lease, slice);
    give_back (session, held);
    left -= slice;
    if (result != 0 || left == 0)
      return result;
    if (channel_await_hang_up (&session->channel, 0))
      return -ENOTCONN;
  }
}

int64_t
serve_lease_yield (struct session *session, struct request *request)
{
  struct held_lease *held = borrow (session, request->head.handle);

  if (held == NULL)
    return -EBADF;
  store_lease_yield (held->lease);
  give_back (session, held);
  return 0;
}
