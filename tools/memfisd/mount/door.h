/* The door: a folder of the mount that is not in the store, and whose name is
 * too long for any file to have.  docs/protocol.md says what it holds.
 *
 * Only a CREATE opens a file whatever its mode, so that is how a ticket is
 * redeemed.  A folder's is looked up, which makes the kernel move the folder
 * into the door; hence only removed folders get one.
 */

#ifndef MEMFIS_MOUNT_DOOR_H
#define MEMFIS_MOUNT_DOOR_H

#include <fuse_lowlevel.h>

/* Puts the door in front of OPERATIONS, which must be complete. */
int door_register (struct fuse_lowlevel_ops *operations);

/* Tells clients that the store is mounted on POINT or, given NULL, is not. */
void door_announce (const char *point);

#endif
