#include "plugin/disk/holder.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/client/lease.h"
#include "plugin/disk/spares.h"
#include "plugin/nbdkit.h"

#define STOP_PATIENCE_SECONDS 60

struct holder {
  struct volume *volume;
  int64_t lease;
  struct memfis *recalls; /* A second connection, to wait on. */
  bool is_in_cluster;
  bool is_supervised; /* That memfisd runs this server. */

  pthread_rwlock_t fence; /* Shared across each access to the volume. */
  _Atomic bool is_revoked;

  /* Updates that memfisd has taken, and how many of them are durable. */
  _Atomic uint64_t updates, synced_updates;

  pthread_mutex_t lock; /* For all below.  Held across calls to memfisd. */
  struct memfis *store;
  struct spares spares;
};

static int
dial (struct holder *holder, const char *control_socket, struct error *error)
{
  struct memfis_info info;
  struct ucred manager;
  socklen_t length = sizeof manager;

  holder->store = memfis_connect_socket (control_socket);
  if (holder->store != NULL)
    holder->recalls = memfis_connect_socket (control_socket);
  if (holder->recalls == NULL)
    return error_set (error, ENOTCONN, "%s", memfis_error (NULL));
  if (memfis_info (holder->store, &info) < 0)
    return error_set (error, ENOTCONN, "%s", memfis_error (holder->store));
  holder->is_in_cluster = (info.flags & MEMFIS_INFO_CLUSTER) != 0;
  /* Its maps would point into the files of this one.  A cluster has many
   * volumes, and checks each lease.
   */
  if (info.volume_id != volume_store_id (holder->volume) &&
      !holder->is_in_cluster)
    return error_set (error, EXDEV, "the memfisd at %s serves another volume",
                      control_socket);
  holder->is_supervised = getsockopt (memfis_socket (holder->store), SOL_SOCKET,
                                      SO_PEERCRED, &manager, &length) == 0 &&
                          manager.pid == getppid ();
  return 0;
}

int
holder_connect (struct holder **connected, struct volume *volume,
                const char *control_socket, struct error *error)
{
  struct holder *holder = calloc (1, sizeof *holder);
  int result;

  if (holder == NULL)
    return error_set (error, ENOMEM, "out of memory");
  holder->volume = volume;
  holder->fence =
      (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
  pthread_mutex_init (&holder->lock, NULL);
  result = dial (holder, control_socket, error);
  if (result < 0) {
    holder_free (holder);
    return result;
  }
  *connected = holder;
  return 0;
}

void
holder_free (struct holder *holder)
{
  memfis_disconnect (holder->recalls);
  memfis_disconnect (holder->store);
  free (holder);
}

int
holder_open (struct holder *holder, const char *path, const struct peer *peer,
             bool writable, struct memfis_stat *stat)
{
  uint32_t groups[LEASE_GROUP_LIMIT];
  const struct lease_user user = {
    .uid = peer->uid,
    .gid = peer->gid,
    .groups = groups,
    .group_count = peer_groups (peer, groups, LEASE_GROUP_LIMIT),
  };
  char description[64];

  if (peer->is_local)
    snprintf (description, sizeof description, "pid %jd", (intmax_t)peer->pid);
  else
    snprintf (description, sizeof description, "%s", peer->host);
  holder->lease =
      lease_open_on (holder->store, volume_store_owner (holder->volume), path,
                     &user, writable, description, stat);
  return holder->lease < 0 ? -errno : 0;
}

int
holder_stat (struct holder *holder, const char *path, struct memfis_stat *stat)
{
  return memfis_stat (holder->store, path, 0, stat) < 0 ? -errno : 0;
}

void
holder_close (struct holder *holder)
{
  /* Should this fail, hanging up ends the lease too. */
  if (!holder->is_revoked)
    lease_close (holder->store, holder->lease, true);
}

void
holder_revoke (struct holder *holder)
{
  pthread_rwlock_wrlock (&holder->fence);
  holder->is_revoked = true;
  pthread_rwlock_unlock (&holder->fence);
  shutdown (memfis_socket (holder->store), SHUT_RDWR);
  shutdown (memfis_socket (holder->recalls), SHUT_RDWR);
}

bool
holder_is_revoked (struct holder *holder)
{
  return holder->is_revoked;
}

int
holder_verdict (struct holder *holder, int result)
{
  struct pollfd manager = { memfis_socket (holder->store), POLLRDHUP, 0 };

  if (!holder->is_revoked &&
      (result >= 0 || (result != -ESHUTDOWN && poll (&manager, 1, 0) <= 0)))
    return result;
  if (holder->is_supervised)
    nbdkit_nanosleep (STOP_PATIENCE_SECONDS, 0);
  return -ESHUTDOWN;
}

/* On success the caller holds the fence. */
static bool
enter (struct holder *holder, uint64_t length, uint64_t address)
{
  const uint64_t size = volume_size (holder->volume);

  if (address < HEADER_BYTES || address > size || length > size - address)
    return false;
  pthread_rwlock_rdlock (&holder->fence);
  if (!holder->is_revoked)
    return true;
  pthread_rwlock_unlock (&holder->fence);
  return false;
}

int
holder_read (struct holder *holder, void *buffer, size_t length,
             uint64_t address)
{
  int result;

  if (!enter (holder, length, address))
    return -EIO;
  result = volume_read (holder->volume, SOURCE_FILE, buffer, length, address);
  pthread_rwlock_unlock (&holder->fence);
  return result;
}

int
holder_change (struct holder *holder, const struct change *change)
{
  int result;

  if (!enter (holder, change->length, change->address))
    return -EIO;
  result = volume_change (holder->volume, SOURCE_FILE, change);
  pthread_rwlock_unlock (&holder->fence);
  return result;
}

bool
holder_is_hole (struct holder *holder, uint64_t length, uint64_t address)
{
  bool is_hole;
  int64_t run;

  if (!enter (holder, length, address))
    return false;
  run = volume_extent (holder->volume, length, address, &is_hole);
  pthread_rwlock_unlock (&holder->fence);
  return run == (int64_t)length && is_hole;
}

int
holder_flush (struct holder *holder)
{
  const uint64_t wanted = holder->updates;
  int result = volume_flush (holder->volume);

  if (result == 0 && holder->synced_updates < wanted) {
    pthread_mutex_lock (&holder->lock);
    if (holder->synced_updates < wanted) {
      result = holder->is_in_cluster ? lease_sync (holder->store, holder->lease)
                                     : memfis_sync (holder->store);
      result = result < 0 ? -errno : 0;
      if (result == 0)
        holder->synced_updates = holder->updates;
    }
    pthread_mutex_unlock (&holder->lock);
  }
  return result;
}

ssize_t
holder_extents (struct holder *holder, uint64_t offset,
                struct memfis_extent *extents, size_t count)
{
  ssize_t result;

  pthread_mutex_lock (&holder->lock);
  result = lease_extents (holder->store, holder->lease, offset, extents, count);
  if (result < 0)
    result = -errno;
  pthread_mutex_unlock (&holder->lock);
  return result;
}

static int
fetch_spares (struct holder *holder, uint32_t size)
{
  struct memfis_extent fetched[SPARE_BATCH_LIMIT];
  ssize_t count = lease_allocate (holder->store, holder->lease, size, fetched,
                                  spares_next_batch (&holder->spares, size));

  if (count <= 0)
    return count < 0 ? -errno : -ENOSPC;
  while (count > 0)
    spares_add (&holder->spares, size, &fetched[--count]);
  return 0;
}

int
holder_take_spare (struct holder *holder, uint64_t bytes,
                   struct memfis_extent *spare)
{
  const uint32_t size = spare_size (bytes);
  int result = 0;

  pthread_mutex_lock (&holder->lock);
  if (!spares_take (&holder->spares, size, spare)) {
    result = fetch_spares (holder, size);
    if ((result == 0 || result == -ENOSPC || result == -ENOBUFS) &&
        spares_take (&holder->spares, 0, spare))
      result = 0;
  }
  pthread_mutex_unlock (&holder->lock);
  return result;
}

void
holder_put_back (struct holder *holder, const struct memfis_extent *spare)
{
  pthread_mutex_lock (&holder->lock);
  spares_add (&holder->spares, spare_size (spare->capacity), spare);
  pthread_mutex_unlock (&holder->lock);
}

static int
send_update (struct holder *holder, const struct memfis_extent *extents,
             size_t count, bool needs_sync)
{
  int result = 0;

  pthread_mutex_lock (&holder->lock);
  if (lease_update (holder->store, holder->lease, extents, count) < 0)
    result = -errno;
  else if (needs_sync)
    holder->updates++;
  pthread_mutex_unlock (&holder->lock);
  return result;
}

int
holder_update (struct holder *holder, const struct memfis_extent *extents,
               size_t count)
{
  return send_update (holder, extents, count, true);
}

int
holder_touch (struct holder *holder, const struct memfis_extent *extent)
{
  return send_update (holder, extent, 1, false);
}

int
holder_await_recall (struct holder *holder)
{
  int result;

  do
    result = lease_wait (holder->recalls, holder->lease, 60 * SECOND);
  while (result == 0);
  return result < 0 ? -errno : 0;
}

int
holder_yield (struct holder *holder)
{
  return lease_yield (holder->recalls, holder->lease) < 0 ? -errno : 0;
}
