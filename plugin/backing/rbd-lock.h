/* Ownership of an RBD image: its exclusive lock, and a heartbeat that tells
 * others whether the holder still does its job.
 *
 * 1. Safety rests on Ceph alone.  Breaking the lock blocklists its holder, and
 *    the OSDs then refuse that client for good.  The heartbeat only decides
 *    when to do so.
 * 2. A lock whose holder does not beat at all belongs to some other program,
 *    and is not broken while that program is connected.
 * 3. A shard's beats ask for a time of grace (engine/ceph/beat.h).  An image is
 *    taken only once it has both the lock and the first beat.
 */

#ifndef MEMFIS_PLUGIN_RBD_LOCK_H
#define MEMFIS_PLUGIN_RBD_LOCK_H

#include "engine/ceph/library.h"
#include "plugin/backing/backing.h"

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
