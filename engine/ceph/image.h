/* What is done to an RBD image without its lock.  VOLUME is rbd:POOL/IMAGE.
 * Functions return 0 or a negative errno.
 */

#ifndef MEMFIS_CEPH_IMAGE_H
#define MEMFIS_CEPH_IMAGE_H

#include "engine/ceph/beat.h"

/* Finds its heartbeat.  On success, the caller destroys PLACE's pool. */
int image_find_beat (rados_t client, const char *volume,
                     struct beat_place *place, struct error *error);

int image_check_exists (rados_t client, const char *volume,
                        struct error *error);

/* It may be gone already. */
int image_remove (rados_t client, const char *volume, struct error *error);

#endif
