/* The heartbeat of an RBD image, which is an attribute of its header object.
 *
 * 1. It changes only by compare-and-write, so a holder's beat succeeds only if
 *    nobody has come between.
 * 2. A beat may ask for a time of grace.  Another holder's first beat replaces
 *    it only after it was seen unchanged for so long, whatever became of the
 *    lock.  So its writer is alone for that time from when it sent the beat.
 * 3. Silence is measured in looks that found the beat unchanged and could
 *    themselves write to the header, so time in which the cluster took no
 *    writes, or the observer stood still, does not count.
 *
 * Nothing here locks.  Functions return 0 or a negative errno.
 */

#ifndef MEMFIS_CEPH_BEAT_H
#define MEMFIS_CEPH_BEAT_H

#include <stdbool.h>
#include <stdint.h>

#include "engine/base/takeover.h"
#include "engine/ceph/library.h"

#define HOLDER_SIZE 128

struct beat {
  char holder[HOLDER_SIZE]; /* A Ceph client's address. */
  uint64_t count;
  int64_t grace;
  uint64_t tenure;  /* With a grace: whose it is, across restarts of nbdkit. */
  bool is_farewell; /* The holder is done, and its lock may be broken. */
};

void beat_format (const struct beat *beat, char text[BEAT_SIZE]);

/* Whatever TEXT lacks is zero. */
struct beat beat_parse (const char *text);

struct beat_place {
  rados_ioctx_t pool; /* Borrowed. */
  char header[128];
};

int beat_locate (struct beat_place *place, rados_ioctx_t pool,
                 rbd_image_t image);

/* TEXT is empty if nobody has ever beaten. */
int beat_read (const struct beat_place *place, char text[BEAT_SIZE]);

/* -ECANCELED unless the beat is still OLD. */
int beat_replace (const struct beat_place *place, const char *old,
                  const char *text);

/* What has been seen of a beat.  Start it zeroed, or with an earlier vigil's
 * first two members.
 */
struct vigil {
  char beat[BEAT_SIZE];
  int64_t silence;
  int64_t looked_at;
  bool heard_beat; /* The latest look found another than the one before it. */
};

/* Call it about every INTERVAL.  Silence is not counted beyond ENOUGH. */
int vigil_look (struct vigil *vigil, const struct beat_place *place,
                int64_t interval, int64_t enough);

#endif
