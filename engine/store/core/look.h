/* How memfisd reads the table with no lock:
 *
 *   look_begin (store, &sight);
 *   do
 *     result = ...;
 *   while (look_again (store, &sight));
 *
 * The body runs in an RCU section, and must not wait.  If writers keep spoiling
 * it, its last run is under the lock.
 */

#ifndef MEMFIS_STORE_LOOK_H
#define MEMFIS_STORE_LOOK_H

#include "engine/shared/walk.h"
#include "engine/store/core/internal.h"
#include "engine/table/rcu.h"

static inline void
look_begin (struct store *store, struct sight *sight)
{
  rcu_enter ();
  sight_begin (sight, &store->table.image);
}

static inline bool
look_again (struct store *store, struct sight *sight)
{
  if (sight->clock == UINT64_MAX) {
    store_unlock (store);
    return false;
  }
  if (sight->is_spoilt && sight_renew (sight))
    return true;
  rcu_leave ();
  if (!sight->is_spoilt)
    return false;
  store_lock (store);
  sight_begin_locked (sight, &store->table.image);
  return true;
}

#endif
