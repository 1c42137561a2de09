/* The run folder, where memfisd and its clients meet. */

#ifndef MEMFIS_CLIENT_RUN_DIR_H
#define MEMFIS_CLIENT_RUN_DIR_H

#include <limits.h>
#include <sys/un.h>

#include "engine/base/error.h"

#define CONTROL_SOCKET_NAME "control.sock"
#define NBD_SOCKET_NAME "nbd.sock"
/* Of the run folder and a shard: where that has its own NBD socket. */
#define SHARD_FOLDER_FORMAT "%s/shard-%u"

/* Chooses GIVEN unless it is NULL, else $MEMFIS_DIR, else the user's default:
 * /run/memfis for root, $XDG_RUNTIME_DIR/memfis, or /tmp/memfis-UID.  A default
 * that exists but belongs to someone else gives -EPERM, and a folder too deep
 * for its sockets -ENAMETOOLONG.  Creates nothing.
 */
int run_dir_choose (const char *given, char run_dir[PATH_MAX],
                    struct error *error);

/* The address of the socket NAME in RUN_DIR, or -ENAMETOOLONG. */
int run_dir_socket (const char *run_dir, const char *name,
                    struct sockaddr_un *address, struct error *error);

#endif
