/* The calls that the preloaded library needs in order to stand in for the
 * mount.  libmemfis does not export them; link engine/libclient.la.  The rules
 * of memfis.h apply.
 */

#ifndef MEMFIS_CLIENT_RELATIVE_H
#define MEMFIS_CLIENT_RELATIVE_H

#include "engine/protocol/wire.h"

#define MEMFIS_ROOT_FD (-1)

/* Makes the paths of later calls start at the open folder FD, even with a
 * leading slash.  The path "" means FD itself, which may then be any file.
 * FROM_FD does the same for the old name of a link, rename or clone.
 * memfis_transact and memfis_publish always start at the root.
 */
void memfis_start_at (struct memfis *store, int fd, int from_fd);

/* ENODEV if the store is not mounted. */
int memfis_find_mount (struct memfis *store, struct wire_mount *mount);

/* Returns a ticket with which the mount's door opens the file FD, whatever has
 * become of its name and mode.  It lasts until FD is closed, or until this
 * connection's next ticket.  EBUSY for a folder that still has a name.
 */
int64_t memfis_ticket (struct memfis *store, int fd);

/* Gives the connection's socket a number of LOWEST or more. */
int memfis_move_socket (struct memfis *store, int lowest);

#endif
