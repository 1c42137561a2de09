#include "engine/ceph/connect.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "engine/base/array.h"

static int
configure (rados_t cluster, unsigned timeout_seconds, struct error *error)
{
  char timeout[16];
  const char *const required[][2] = {
    { "rados_osd_op_timeout", timeout },
    /* memfisd has the cache, and merges its writes. */
    { "rbd_cache", "false" },
    { "rbd_io_scheduler", "none" },
    { "rbd_blocklist_on_break_lock", "true" },
    /* Ceph 16 cannot break a lock with any other expiry. */
    { "rbd_blocklist_expire_seconds", "0" },
  };
  char monitors[2] = "";
  int result;

  snprintf (timeout, sizeof timeout, "%u", timeout_seconds);
  /* The default is five minutes.  ceph.conf may set another. */
  ceph.rados_conf_set (cluster, "client_mount_timeout", "20");
  result = ceph.rados_conf_read_file (cluster, NULL);
  if (ceph.rados_conf_parse_env (cluster, NULL) < 0)
    return error_set (error, EINVAL, "cannot understand $CEPH_ARGS");
  if (result < 0 &&
      ceph.rados_conf_get (cluster, "mon_host", monitors, sizeof monitors) ==
          0 &&
      monitors[0] == '\0')
    return error_set (error, -result,
                      "cannot read /etc/ceph/ceph.conf or $CEPH_CONF: %s",
                      strerror (-result));
  for (size_t i = 0; i < ARRAY_LENGTH (required); i++)
    if (ceph.rados_conf_set (cluster, required[i][0], required[i][1]) < 0)
      return error_set (error, ENOTSUP, "librbd has no setting %s",
                        required[i][0]);
  /* Where librbd has this cache, it keeps flushed writes on the one host. */
  ceph.rados_conf_set (cluster, "rbd_persistent_cache_mode", "disabled");
  return 0;
}

int
ceph_connect (rados_t *client, const char *user, unsigned timeout_seconds,
              struct error *error)
{
  int result = ceph_load (error);

  if (result < 0)
    return result;
  result = ceph.rados_create (client, user);
  if (result < 0)
    return error_set (error, -result, "cannot start librados: %s",
                      strerror (-result));
  result = configure (*client, timeout_seconds, error);
  if (result < 0)
    return result;
  result = ceph.rados_connect (*client);
  if (result < 0)
    return error_set (error, -result, "cannot connect to the Ceph cluster: %s",
                      strerror (-result));
  return 0;
}

int
ceph_open_pool (rados_t client, const char *name, rados_ioctx_t *pool,
                struct error *error)
{
  const int result = ceph.rados_ioctx_create (client, name, pool);

  if (result < 0)
    return error_set (error, -result, "cannot open the pool %s: %s", name,
                      result == -ENOENT ? "there is no such pool"
                                        : strerror (-result));
  return 0;
}
