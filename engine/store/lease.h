/* Leases let the plugin move a file's data itself.  The rules of store.h
 * apply.  A lease is the caller's until store_lease_close, which may only come
 * once its holder can no longer write, and no other call on it is running.
 *
 * A file has many read leases or one write lease; any conflict with another
 * lease or a writer gives EBUSY.  Under a write lease the file has no checksums
 * on the volume, so the holder may overwrite any extent that is not SHARED.
 */

#ifndef MEMFIS_STORE_LEASE_H
#define MEMFIS_STORE_LEASE_H

#include "engine/store/store.h"

#define STORE_LEASE_BATCH 1024 /* Extents in one call. */
#define STORE_LEASE_SPARES 256 /* Allocated but not mapped. */
#define STORE_LEASE_LIMIT 4096 /* In the store; then EMFILE. */
#define STORE_LEASES_EACH 128  /* For a user but root and the owner. */

struct store_lease;

struct store_lease_info {
  char path[MEMFIS_PATH_MAX + 1];
  char peer[64]; /* As the holder described it. */
  uint64_t size;
  uint32_t uid;
  bool writable;
  int64_t since;
};

/* AT's user is the NBD peer.  Returns once the file is whole on the volume. */
int store_lease_open (struct store *store, const struct store_at *at,
                      bool writable, const char *peer,
                      struct store_lease **lease, struct memfis_stat *stat);

/* The owner's token on the volume that its extents lie on: in a cluster, its
 * shard's.  Unlike the volume's id, it tells copies of one image apart.
 */
uint64_t store_lease_volume_owner (const struct store_lease *lease);

/* As store_extents.  A checksum here is that of the extent as the lease found
 * it, so the holder can verify it before first use.
 */
ssize_t store_lease_extents (struct store_lease *lease, uint64_t offset,
                             struct memfis_extent *extents, size_t count);

/* Hands out up to COUNT spare runs, as address and capacity: for BYTES each,
 * unless the volume is too fragmented.  0 and anything larger mean 1 MiB.  They
 * hold old bytes.  Returns how many, or -ENOSPC if none.
 */
ssize_t store_lease_allocate (struct store_lease *lease, uint32_t bytes,
                              struct memfis_extent *spares, size_t count);

/* Changes the map, in order and as one commit.  The holder has written all
 * LENGTH bytes of each.  By ADDRESS, an item
 * - that of the extent at OFFSET: sets its length and marks it as written;
 * - that of a spare: maps it at OFFSET, and frees the extent that began there;
 * - 0: frees the extent that begins at OFFSET, which the holder no longer uses.
 */
int store_lease_update (struct store_lease *lease,
                        const struct memfis_extent *extents, size_t count);

/* As store_sync, but in a cluster it waits for no other shard. */
int store_lease_sync (struct store_lease *lease);

/* A clone needs the holder to stand still.  The holder keeps a thread in
 * store_lease_wait, which returns 1 on such a recall and 0 after TIMEOUT
 * nanoseconds.  It then finishes its I/O and updates, calls store_lease_yield,
 * which returns after the clone, and reads the map again.  A clone that gets no
 * answer in ten seconds fails with EBUSY.
 */
int store_lease_wait (struct store_lease *lease, int64_t timeout);
void store_lease_yield (struct store_lease *lease);

/* CLEAN promises that every extent written was reported by an update, so that
 * the others keep their checksums.  The rest get new ones in the background.
 */
void store_lease_close (struct store_lease *lease, bool clean);

/* Instead of closing it, just before store_stop, if the holder may still write.
 * Its blocks are left alone, and the next start gives them checksums.
 */
void store_lease_abandon (struct store_lease *lease);

/* Describes the INDEXth lease on a file that USER may stat.  -ENOENT past the
 * last.
 */
int store_lease_describe (struct store *store, const struct store_user *user,
                          size_t index, struct store_lease_info *info);

#endif
