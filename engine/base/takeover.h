/* What memfisd and the plugin agree on for a volume on Ceph.
 *
 * They share a pair of packet sockets, over which they send words.  memfisd
 * sends one at every interval, the time by CLOCK_BOOTTIME, and the plugin
 * passes a beat on to the cluster.  If the plugin was given a tenure, it sends
 * the word back once Ceph has the beat.  Nothing here waits.
 */

#ifndef MEMFIS_BASE_TAKEOVER_H
#define MEMFIS_BASE_TAKEOVER_H

#include <stdbool.h>

#include "engine/base/clock.h"
#include "engine/base/error.h"

#define RBD_PREFIX "rbd:"
#define HEARTBEAT_MILLISECONDS 250
#define BEAT_SIZE 200 /* Of its text in Ceph. */
/* The silence after which an owner is fenced. */
#define TAKEOVER_DEFAULT (5 * SECOND)

/* VOLUME may be NULL. */
bool names_rbd_image (const char *volume);

/* Reads another such silence; a bare number is seconds. */
int takeover_parse (const char *text, int64_t *silence, struct error *error);

#define IMAGE_NAME_SIZE 256

struct image_name {
  char pool[IMAGE_NAME_SIZE], image[IMAGE_NAME_SIZE];
};

/* Reads rbd:POOL/IMAGE; -EINVAL for anything else. */
int image_name_parse (struct image_name *name, const char *text,
                      struct error *error);

/* The words that are no time. */
#define HEARTBEAT_FENCED 0      /* The volume belongs to someone else. */
#define HEARTBEAT_FAREWELL (-1) /* memfisd is done with it. */

void heartbeat_send (int fd, int64_t word);

/* What has come since the last call. */
struct heartbeat_news {
  bool has_come, is_fenced, is_farewell;
  int64_t time; /* The latest, or 0. */
};

struct heartbeat_news heartbeat_receive (int fd);

#endif
