/* The holding of one lease: the calls to memfisd, and the only way for a disk
 * to reach the volume, so that revoking the holder stops all its I/O.
 *
 * One thread sets it up and frees it.  In between, any thread may call any
 * function.  Functions return 0 or a count, or a negative errno; after
 * holder_revoke, -EIO.
 */

#ifndef MEMFIS_PLUGIN_HOLDER_H
#define MEMFIS_PLUGIN_HOLDER_H

#include "engine/client/memfis-types.h"
#include "plugin/peer.h"
#include "plugin/volume.h"

struct holder;

int holder_connect (struct holder **connected, struct volume *volume,
                    const char *control_socket, struct error *error);

/* Takes the lease for PEER.  It may be tried again after a failure. */
int holder_open (struct holder *holder, const char *path,
                 const struct peer *peer, bool writable,
                 struct memfis_stat *stat);

/* Looks PATH up as the server's own user. */
int holder_stat (struct holder *holder, const char *path,
                 struct memfis_stat *stat);

/* Gives the lease back.  All I/O must have ended. */
void holder_close (struct holder *holder);

/* Waits for the I/O under way, fails all that follows, and only then hangs up,
 * since memfisd takes that as leave to reuse the blocks.  Never waits for
 * memfisd.
 */
void holder_revoke (struct holder *holder);
bool holder_is_revoked (struct holder *holder);

/* What a client is told of a request that ended with RESULT: once the lease is
 * gone, -ESHUTDOWN.  A memfisd that runs this server is about to end it, so
 * then the request first waits: a client sends again what a dropped connection
 * left unanswered, but passes any error on.  Call it with no lock held.
 */
int holder_verdict (struct holder *holder, int result);

void holder_free (struct holder *holder);

int holder_read (struct holder *holder, void *buffer, size_t length,
                 uint64_t address);
int holder_change (struct holder *holder, const struct change *change);

/* Whether the range is known to be one hole in the backing. */
bool holder_is_hole (struct holder *holder, uint64_t length, uint64_t address);

/* Makes finished writes and reported changes of the map durable. */
int holder_flush (struct holder *holder);

/* As store_lease_extents. */
ssize_t holder_extents (struct holder *holder, uint64_t offset,
                        struct memfis_extent *extents, size_t count);

/* A spare is the caller's until an update maps it or it is put back.  It has
 * room for about BYTES, up to 1 MiB, unless the volume is nearly full.
 */
int holder_take_spare (struct holder *holder, uint64_t bytes,
                       struct memfis_extent *spare);
void holder_put_back (struct holder *holder, const struct memfis_extent *spare);

/* As store_lease_update. */
int holder_update (struct holder *holder, const struct memfis_extent *extents,
                   size_t count);

/* Tells memfisd that EXTENT's checksum is about to be out of date.  Unlike an
 * update, this need not survive a crash.
 */
int holder_touch (struct holder *holder, const struct memfis_extent *extent);

/* For one thread.  The first returns 0 at a recall, and fails once the lease
 * has ended; the second returns after the clone.
 */
int holder_await_recall (struct holder *holder);
int holder_yield (struct holder *holder);

#endif
