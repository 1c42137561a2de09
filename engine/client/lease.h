/* The plugin's calls: engine/store/lease.h over the control socket, and that
 * header says what each one means.  libmemfis does not export them; link
 * engine/libclient.la.  The rules of memfis.h apply, pipelining included.
 *
 * A lease belongs to the connection that opened it.  It ends with lease_close,
 * or uncleanly once that connection closes, and at no other time while memfisd
 * serves.  So stop all I/O under a lease before disconnecting.
 */

#ifndef MEMFIS_CLIENT_LEASE_H
#define MEMFIS_CLIENT_LEASE_H

#include <stdbool.h>

#include "engine/client/memfis.h"

#define LEASE_BATCH 1024 /* Extents in one call. */
#define LEASE_GROUP_LIMIT 1024

/* As memfis_connect, given the socket's own path. */
struct memfis *memfis_connect_socket (const char *socket_path);

/* A descriptor that polls POLLRDHUP once memfisd has gone.  Never read, write
 * or close it.  shutdown(2) on it, from any thread, ends the connection and
 * fails a call that is waiting.
 */
int memfis_socket (const struct memfis *store);

/* memfisd's own words on the latest failure, if it had the errno CODE and came
 * with any; otherwise NULL.
 */
const char *memfis_cause (const struct memfis *store, int code);

struct lease_user {
  uint32_t uid, gid;
  const uint32_t *groups;
  size_t group_count;
};

/* Returns the lease's id, which is positive and never repeats while memfisd
 * runs.  USER is the NBD peer, or NULL for the caller.  Only root and the
 * store's owner may name another user or take a write lease (EPERM).  PEER is a
 * description, cut to 63 bytes.
 */
int64_t lease_open (struct memfis *store, const char *path,
                    const struct lease_user *user, bool writable,
                    const char *peer, struct memfis_stat *stat);

/* A cluster needs this one instead.  It gives EXDEV unless the file lies on
 * the volume whose superblock has the token OWNER.
 */
int64_t lease_open_on (struct memfis *store, uint64_t owner, const char *path,
                       const struct lease_user *user, bool writable,
                       const char *peer, struct memfis_stat *stat);

/* These five work only on the lease's own connection (EBADF). */
ssize_t lease_extents (struct memfis *store, int64_t lease, uint64_t offset,
                       struct memfis_extent *extents, size_t count);
ssize_t lease_allocate (struct memfis *store, int64_t lease, uint32_t bytes,
                        struct memfis_extent *spares, size_t count);
/* Not durable until memfis_sync.  EINVAL past LEASE_BATCH. */
int lease_update (struct memfis *store, int64_t lease,
                  const struct memfis_extent *extents, size_t count);
/* The same for its shard alone.  Every cluster has this, but not every store.
 */
int lease_sync (struct memfis *store, int64_t lease);
int lease_close (struct memfis *store, int64_t lease, bool clean);

/* These two also work on another connection of the same uid.  lease_wait
 * returns 1 on a recall and 0 after TIMEOUT nanoseconds.  It fails with EBADF
 * once the lease has ended, also if that happens while it waits.
 */
int lease_wait (struct memfis *store, int64_t lease, int64_t timeout);
int lease_yield (struct memfis *store, int64_t lease);

#endif
