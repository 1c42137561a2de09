#include "engine/client/lease.h"

#include <errno.h>

#include "engine/client/call.h"

int64_t
lease_open (struct memfis *store, const char *path,
            const struct lease_user *user, bool writable, const char *peer,
            struct memfis_stat *stat)
{
  return lease_open_on (store, 0, path, user, writable, peer, stat);
}

int64_t
lease_open_on (struct memfis *store, uint64_t owner, const char *path,
               const struct lease_user *user, bool writable, const char *peer,
               struct memfis_stat *stat)
{
  uint32_t ids[2 + LEASE_GROUP_LIMIT];
  size_t count = 0;

  if (user != NULL) {
    if (user->group_count > LEASE_GROUP_LIMIT)
      return call_fail (store, E2BIG);
    ids[count++] = user->uid;
    ids[count++] = user->gid;
    for (size_t i = 0; i < user->group_count; i++)
      ids[count++] = user->groups[i];
  }
  return CALL (int64_t, store, .operation = WIRE_LEASE_OPEN, .path = path,
               .name = peer, .mode = writable, .count = owner, .data = ids,
               .length = count * sizeof *ids, .out.stat = stat);
}

ssize_t
lease_extents (struct memfis *store, int64_t lease, uint64_t offset,
               struct memfis_extent *extents, size_t count)
{
  return CALL (ssize_t, store, .operation = WIRE_LEASE_EXTENTS, .handle = lease,
               .offset = (int64_t)offset, .count = MIN (count, LEASE_BATCH),
               .out.buffer = extents,
               .out.size = MIN (count, LEASE_BATCH) * sizeof *extents);
}

ssize_t
lease_allocate (struct memfis *store, int64_t lease, uint32_t bytes,
                struct memfis_extent *spares, size_t count)
{
  return CALL (ssize_t, store, .operation = WIRE_LEASE_ALLOCATE, .mode = bytes,
               .handle = lease, .count = MIN (count, LEASE_BATCH),
               .out.buffer = spares,
               .out.size = MIN (count, LEASE_BATCH) * sizeof *spares);
}

int
lease_update (struct memfis *store, int64_t lease,
              const struct memfis_extent *extents, size_t count)
{
  return CALL (int, store, .operation = WIRE_LEASE_UPDATE, .handle = lease,
               .data = extents,
               .length = MIN (count, LEASE_BATCH + 1) * sizeof *extents);
}

int
lease_sync (struct memfis *store, int64_t lease)
{
  return CALL (int, store, .operation = WIRE_LEASE_SYNC, .handle = lease);
}

int
lease_close (struct memfis *store, int64_t lease, bool clean)
{
  return CALL (int, store, .operation = WIRE_LEASE_CLOSE, .handle = lease,
               .mode = clean);
}

int
lease_wait (struct memfis *store, int64_t lease, int64_t timeout)
{
  return CALL (int, store, .operation = WIRE_LEASE_WAIT, .handle = lease,
               .offset = timeout);
}

int
lease_yield (struct memfis *store, int64_t lease)
{
  return CALL (int, store, .operation = WIRE_LEASE_YIELD, .handle = lease);
}
