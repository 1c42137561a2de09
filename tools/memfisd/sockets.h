/* The run folder and the listening sockets.  For the main thread. */

#ifndef MEMFIS_MEMFISD_SOCKETS_H
#define MEMFIS_MEMFISD_SOCKETS_H

#include "engine/client/run-dir.h"
#include "tools/memfisd/options.h"

enum {
  HEARTBEAT_OURS,
  HEARTBEAT_NBDKITS,
};

/* A descriptor that is not open is negative. */
struct sockets {
  char run_dir[PATH_MAX];    /* Absolute. */
  int folder;                /* Holds the run folder's lock. */
  gid_t group, direct_group; /* -1 for none. */
  int control;
  /* nbdkit's.  They outlive each nbdkit, so clients wait through a restart. */
  int nbd, tcp;
  struct sockaddr_un nbd_address;
  int heartbeat[2]; /* A pair, for a volume on Ceph. */
};

/* Makes and locks the run folder, and clears it of stale sockets.  Call
 * sockets_close even if it fails.
 */
int sockets_open (struct sockets *sockets, const struct options *options,
                  struct error *error);

/* Until this is called, the control socket has another name. */
int sockets_publish_control (const struct sockets *sockets,
                             struct error *error);
void sockets_withdraw_control (const struct sockets *sockets);

/* For when no nbdkit will serve them. */
void sockets_close_nbd (struct sockets *sockets);

/* Removes the sockets and gives up the run folder. */
void sockets_close (struct sockets *sockets);

#endif
