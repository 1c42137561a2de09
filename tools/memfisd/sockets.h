/* The run folder and the listening sockets.  One thread owns each set. */

#ifndef MEMFIS_MEMFISD_SOCKETS_H
#define MEMFIS_MEMFISD_SOCKETS_H

#include "engine/client/run-dir.h"
#include "tools/memfisd/options.h"

enum {
  PAIR_OURS,
  PAIR_NBDKITS,
};

/* A descriptor that is not open is negative. */
struct sockets {
  /* Those with the control socket: a shard's node's, or else these. */
  const struct sockets *top;
  char run_dir[PATH_MAX];    /* Absolute. */
  int folder;                /* Holds the run folder's lock. */
  gid_t group, direct_group; /* -1 for none. */
  int control;
  /* nbdkit's.  They outlive each nbdkit, so clients wait through a restart. */
  int nbd, tcp;
  struct sockaddr_un nbd_address;
  /* For the heartbeat of a volume on Ceph, or the handover of a local one. */
  int pair[2];
  struct handover handover;
};

/* Makes and locks the run folder, and clears it of stale sockets.  Call
 * sockets_close even if it fails.
 */
int sockets_open (struct sockets *sockets, const struct options *options,
                  struct error *error);

/* The same for a shard's nbdkit, in a subfolder of TOP's. */
int sockets_open_shard (struct sockets *sockets, const struct sockets *top,
                        uint32_t shard, struct error *error);

/* Until this is called, the control socket has another name. */
int sockets_publish_control (const struct sockets *sockets,
                             struct error *error);
void sockets_withdraw_control (const struct sockets *sockets);

/* For when no nbdkit will serve them. */
void sockets_close_nbd (struct sockets *sockets);

/* Once nbdkit serves: takes the volume that it has sent, and leaves it in the
 * pair for the next one.  It stays locked until sockets_close_pair.
 */
int sockets_take_volume (struct sockets *sockets, struct error *error);
void sockets_close_pair (struct sockets *sockets);

/* Removes the sockets and gives up the run folder. */
void sockets_close (struct sockets *sockets);

#endif
