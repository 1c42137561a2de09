/* Making and ending connections to the NBD server.  A handle belongs to one
 * thread at a time.
 */

#ifndef MEMFIS_DEVICE_NBD_CONNECTION_H
#define MEMFIS_DEVICE_NBD_CONNECTION_H

#include <libnbd.h>

#include "engine/device/device.h"

/* Constant once endpoint_open has returned. */
struct endpoint {
  char *uri;  /* Or NULL, and */
  char *file; /* this is read through a private nbdkit. */
  int lock;   /* The file's flock or the export's claim, or -1. */
  bool read_only;
  bool is_manager; /* The export is the plugin's "manager". */
  int64_t timeout;
};

/* Asked many times a second while waiting for the server. */
struct patience {
  bool (*remains) (void *context);
  void *context;
};

/* Makes the first connection, and learns which export to use. */
int endpoint_open (struct endpoint *endpoint,
                   const struct device_config *config, int64_t timeout,
                   struct nbd_handle **handle, struct error *error);
void endpoint_close (struct endpoint *endpoint);

/* One attempt at a later connection, to a volume of LEAST_SIZE or more.  Unless
 * OWNER is 0, gives -ESTALE if the superblocks show another.
 */
int connection_open (const struct endpoint *endpoint, uint64_t least_size,
                     uint64_t owner, const struct patience *patience,
                     struct nbd_handle **handle, struct error *error);

/* Asks the plugin, whose "manager" must not be in use, to grow its volume.
 * Only the size tells whether it did.
 */
void connection_ask_to_grow (const struct endpoint *endpoint, uint64_t size,
                             const struct patience *patience);

uint64_t connection_size (struct nbd_handle *handle);

/* With nothing in flight, first gives the server a moment to let go of the
 * export, so that the next connection finds it free.
 */
void connection_close (struct nbd_handle *handle);

#endif
