/* The calls that the preloaded library needs in order to stand in for the
 * mount.  libmemfis does not export them; link engine/libclient.la.  The rules
 * of memfis.h apply.
 */

#ifndef MEMFIS_CLIENT_RELATIVE_H
#define MEMFIS_CLIENT_RELATIVE_H

#include "engine/protocol/wire.h"

/* An open file, and its inode. */
struct memfis_base {
  int fd;
  uint32_t id;
};

#define MEMFIS_ROOT_FD (-1)
#define MEMFIS_ROOT ((struct memfis_base){ MEMFIS_ROOT_FD, 1 })

/* Makes the paths of later calls start at the open folder BASE, even with a
 * leading slash.  The path "" means BASE itself, which may then be any file.
 * FROM_FD does the same for the old name of a link, rename or clone.
 * memfis_transact and memfis_publish always start at the root.
 */
void memfis_start_at (struct memfis *store, struct memfis_base base,
                      int from_fd);

/* From now on, calls on the data give EXDEV for a file that may have newer
 * bytes in a mapping on the mount, and changes for one that is open there at
 * all.  And any file that is opened can be a base and get a ticket.
 */
void memfis_stand_in (struct memfis *store);

/* PATH as it is from the root, with no symlink before its last name. */
int memfis_locate (struct memfis *store, const char *path,
                   char location[MEMFIS_PATH_MAX + 1]);

/* Gives TO the bytes that FROM has at OFFSET, at the same offset, by sharing
 * their blocks.  Returns how many.
 */
int64_t memfis_splice (struct memfis *store, int to, int from, int64_t offset,
                       uint64_t length);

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
