/* Ownership of an RBD image: its exclusive lock, and a heartbeat that tells
 * others whether the holder still does its job.
 *
 * 1. Safety rests on Ceph alone.  Breaking the lock blocklists its holder, and
 *    the OSDs then refuse that client for good.  The heartbeat only decides
 *    when to do so.
 * 2. The heartbeat is an attribute of the image's header object: the holder's
 *    address and a count.  A lock whose holder does not beat at all belongs to
 *    some other program, and is not broken while that program is connected.
 * 3. Silence is measured in looks that found the heartbeat unchanged and could
 *    themselves write to the header, so time in which the cluster took no
 *    writes, or the observer stood still, does not count.
 */

#ifndef MEMFIS_PLUGIN_RBD_LOCK_H
#define MEMFIS_PLUGIN_RBD_LOCK_H

#include "plugin/backing/backing.h"
#include "plugin/backing/rbd-library.h"

struct image_lock;

/* Takes the lock and starts a thread that beats, and that stops the server once
 * the lock is lost.  -EBUSY if the holder is alive; a standby waits instead.
 * POOL, IMAGE and CONFIG must outlive the lock.
 */
int image_lock_take (struct image_lock **lock, rados_ioctx_t pool,
                     rbd_image_t image, const struct backing_config *config,
                     struct error *error);

/* Stops beating.  The lock itself goes when the image is closed. */
void image_lock_free (struct image_lock *lock);

#endif
