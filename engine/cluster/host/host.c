#include "engine/cluster/host/host.h"

#include <errno.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/store/admin.h"
#include "engine/store/lease.h"

#define VISITOR_MICROSECONDS 100
#define GUEST_MICROSECONDS 2000

void
host_init (struct host *host, uint32_t shard)
{
  host->shard = shard;
  pthread_mutex_init (&host->guests.lock, NULL);
  pthread_mutex_init (&host->watch_lock, NULL);
}

/* Each side writes and then reads, so this or shut_door sees the other. */
bool
host_visit (struct host *host)
{
  if (!atomic_load_explicit (&host->is_open, memory_order_relaxed))
    return false;
  host->visitors++;
  if (host->is_open)
    return true;
  host_leave (host);
  return false;
}

/* What is in RAM once this has passed was still the truth when it did, and the
 * call began before that.  So a pause afterwards does no harm.
 */
bool
host_enter (struct host *host)
{
  struct timespec now;

  if (!host_visit (host))
    return false;
  clock_gettime (CLOCK_BOOTTIME, &now);
  if (now.tv_sec * SECOND + now.tv_nsec < *host->tenure.term &&
      store_health (host->tenure.store) != -ESTALE)
    return true;
  host_leave (host);
  return false;
}

uint64_t
host_id (const struct host *host, uint32_t id)
{
  return id == STORE_ROOT ? id_of_top (host->top)
                          : store_handle (host->tenure.store, id) |
                                (uint64_t)host->shard << ID_SHARD_SHIFT;
}

static void
pass_change_on (void *context, uint64_t id, const char *name,
                bool child_was_held)
{
  const struct host *host = context;

  host->watcher.changed (host->watcher.context, host_id (host, (uint32_t)id),
                         name, child_was_held);
}

static void
pass_drain_on (void *context)
{
  const struct host *host = context;

  host->watcher.drain (host->watcher.context);
}

/* With the watch lock. */
static void
tell_watcher (struct host *host, bool tells)
{
  const struct store_watcher relay = { pass_change_on, pass_drain_on, host };

  if (host->watcher.changed != NULL && tells != host->tells_watcher)
    store_watch (host->tenure.store, tells ? &relay : NULL);
  host->tells_watcher = tells;
}

void
host_watch (struct host *host, const struct store_watcher *watcher)
{
  bool told;

  pthread_mutex_lock (&host->watch_lock);
  told = host->tells_watcher;
  tell_watcher (host, false);
  host->watcher = watcher != NULL ? *watcher : (struct store_watcher){ 0 };
  tell_watcher (host, told);
  pthread_mutex_unlock (&host->watch_lock);
}

void
host_open (struct host *host)
{
  pthread_mutex_lock (&host->watch_lock);
  tell_watcher (host, true);
  pthread_mutex_unlock (&host->watch_lock);
  host->is_open = true;
}

/* The watcher goes first.  A visitor might wait in it for the kernel, and that
 * for a call that the door holds up.
 */
static void
shut_door (struct host *host)
{
  pthread_mutex_lock (&host->watch_lock);
  tell_watcher (host, false);
  pthread_mutex_unlock (&host->watch_lock);
  host->is_open = false;
  while (host->visitors > 0)
    usleep (VISITOR_MICROSECONDS);
}

/* What cannot follow the shard to another node, or NULL. */
static const char *
find_obstacle (struct host *host)
{
  static const struct store_user root;
  struct store_lease_info lease;

  if (store_lease_describe (host->tenure.store, &root, 0, &lease) == 0)
    return "a file of it is attached as a disk";
  return guests_have_unnamed (&host->guests)
             ? "an upload to it is under way, or a removed file is still open"
             : NULL;
}

int
host_close (struct host *host, int64_t patience, bool force,
            struct error *error)
{
  const int64_t deadline = clock_monotonic () + patience;
  const char *obstacle;

  host->is_leaving = true;
  for (;;) {
    obstacle = find_obstacle (host);
    if (obstacle == NULL) {
      shut_door (host);
      obstacle = find_obstacle (host);
      if (obstacle != NULL)
        host_open (host);
    }
    if (obstacle == NULL || clock_monotonic () >= deadline)
      break;
    usleep (GUEST_MICROSECONDS);
  }
  if (obstacle == NULL || force) {
    shut_door (host);
    guests_close_all (&host->guests, 0);
    host->keeps_tags = false;
  }
  host->is_leaving = false;
  return obstacle == NULL || force
             ? 0
             : error_set (error, EBUSY, "shard %u cannot move: %s", host->shard,
                          obstacle);
}
