/* What memfisd and the plugin agree on for a volume on Ceph.
 *
 * They share a socket pair.  memfisd sends a heartbeat at every interval, and
 * the plugin passes each on to the cluster.  The plugin sends one only to say
 * that the volume belongs to someone else.  Nothing here waits.
 */

#ifndef MEMFIS_BASE_TAKEOVER_H
#define MEMFIS_BASE_TAKEOVER_H

#include <stdbool.h>

#include "engine/base/clock.h"
#include "engine/base/error.h"

#define RBD_PREFIX "rbd:"
#define HEARTBEAT_MILLISECONDS 250
/* The silence after which an owner is fenced. */
#define TAKEOVER_DEFAULT (5 * SECOND)

/* VOLUME may be NULL. */
bool names_rbd_image (const char *volume);

/* Reads another such silence; a bare number is seconds. */
int takeover_parse (const char *text, int64_t *silence, struct error *error);

void heartbeat_send (int fd);

/* Whether any has come since the last call. */
bool heartbeat_receive (int fd);

#endif
