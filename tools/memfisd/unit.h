/* One volume with its nbdkit, heartbeat and store.  A plain memfisd has one,
 * and a node one for each shard that it holds.  One thread starts and stops it.
 */

#ifndef MEMFIS_MEMFISD_UNIT_H
#define MEMFIS_MEMFISD_UNIT_H

#include "tools/memfisd/sockets.h"
#include "tools/memfisd/tenure.h"
#include "tools/memfisd/volume.h"

#define URI_START "nbd+unix:///manager?socket="

/* What has not been started is NULL. */
struct unit {
  /* The caller sets these, and zeroes the rest.  They must outlive the unit. */
  struct options *options;
  struct sockets *sockets;
  struct tenure *tenure; /* NULL but for a shard. */
  struct logger logger;
  bool must_exist; /* A missing RBD image is not created. */

  struct volume volume;
  struct supervisor *supervisor;
  struct heartbeat *heartbeat;
  struct device_config device;
  char uri[sizeof URI_START + 3 * sizeof (struct sockaddr_un)];
  const char *nbd_socket; /* Where disks attach, if anywhere. */
  struct store *store;
};

/* The volume or the URI, as it was given. */
const char *unit_name (const struct unit *unit);

/* Takes the volume, and gets it served.  The sockets must be open. */
int unit_reach (struct unit *unit, struct error *error);

/* Starts the store. */
int unit_load (struct unit *unit, struct error *error);

/* These undo those two, in this order, however far they came. */
int unit_save (struct unit *unit, struct error *error);
void unit_release (struct unit *unit);

#endif
