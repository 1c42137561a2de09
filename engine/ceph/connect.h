/* Connecting to Ceph.  Each connection is a client of its own, which is what a
 * blocklisting strikes.
 */

#ifndef MEMFIS_CEPH_CONNECT_H
#define MEMFIS_CEPH_CONNECT_H

#include "engine/ceph/library.h"

/* Loads the library too.  USER may be NULL.  With TIMEOUT_SECONDS of 0,
 * requests wait for ever; a write that is given up on may still land, after a
 * later one. Shut *CLIENT down unless it stays NULL, also after a failure.
 */
int ceph_connect (rados_t *client, const char *user, unsigned timeout_seconds,
                  struct error *error);

int ceph_open_pool (rados_t client, const char *name, rados_ioctx_t *pool,
                    struct error *error);

#endif
