/* librbd and librados, loaded on first use: with their thirty dependencies they
 * would add 40 ms to every start, and be needed on hosts that have no Ceph.
 */

#ifndef MEMFIS_CEPH_LIBRARY_H
#define MEMFIS_CEPH_LIBRARY_H

#include <rbd/librbd.h>

#include "engine/base/error.h"

#define EBLOCKLISTED ESHUTDOWN /* As Ceph reports it. */

#define CEPH_FUNCTIONS(X)                                                      \
  X (rados_aio_create_completion2)                                             \
  X (rados_aio_notify)                                                         \
  X (rados_aio_release)                                                        \
  X (rados_aio_wait_for_complete)                                              \
  X (rados_blocklist_add)                                                      \
  X (rados_buffer_free)                                                        \
  X (rados_conf_get)                                                           \
  X (rados_conf_parse_env)                                                     \
  X (rados_conf_read_file)                                                     \
  X (rados_conf_set)                                                           \
  X (rados_connect)                                                            \
  X (rados_create)                                                             \
  X (rados_create_write_op)                                                    \
  X (rados_getxattr)                                                           \
  X (rados_ioctx_create)                                                       \
  X (rados_ioctx_destroy)                                                      \
  X (rados_ioctx_get_cluster)                                                  \
  X (rados_list_lockers)                                                       \
  X (rados_lock_shared)                                                        \
  X (rados_notify_ack)                                                         \
  X (rados_read)                                                               \
  X (rados_release_write_op)                                                   \
  X (rados_setxattr)                                                           \
  X (rados_shutdown)                                                           \
  X (rados_unlock)                                                             \
  X (rados_unwatch2)                                                           \
  X (rados_watch3)                                                             \
  X (rados_watch_check)                                                        \
  X (rados_watch_flush)                                                        \
  X (rados_write_op_cmpxattr)                                                  \
  X (rados_write_op_operate)                                                   \
  X (rados_write_op_setxattr)                                                  \
  X (rados_write_op_write_full)                                                \
  X (rbd_close)                                                                \
  X (rbd_create)                                                               \
  X (rbd_diff_iterate2)                                                        \
  X (rbd_discard)                                                              \
  X (rbd_flush)                                                                \
  X (rbd_get_features)                                                         \
  X (rbd_get_id)                                                               \
  X (rbd_get_size)                                                             \
  X (rbd_lock_acquire)                                                         \
  X (rbd_lock_break)                                                           \
  X (rbd_lock_get_owners)                                                      \
  X (rbd_lock_get_owners_cleanup)                                              \
  X (rbd_open)                                                                 \
  X (rbd_open_read_only)                                                       \
  X (rbd_read)                                                                 \
  X (rbd_remove)                                                               \
  X (rbd_resize2)                                                              \
  X (rbd_stat)                                                                 \
  X (rbd_watchers_list)                                                        \
  X (rbd_watchers_list_cleanup)                                                \
  X (rbd_write)                                                                \
  X (rbd_write_zeroes)

#define CEPH_MEMBER(name) __typeof__ (name) *(name);

/* Constant once ceph_load has succeeded. */
extern struct ceph_library {
  CEPH_FUNCTIONS (CEPH_MEMBER)
} ceph;

/* Call it before any other thread uses Ceph.  Nothing is ever unloaded. */
int ceph_load (struct error *error);

#endif
