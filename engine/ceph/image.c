#include "engine/ceph/image.h"

#include <errno.h>
#include <string.h>

#include "engine/ceph/connect.h"

static int
open_pool (rados_t client, const char *volume, struct image_name *name,
           rados_ioctx_t *pool, struct error *error)
{
  const int result = image_name_parse (name, volume, error);

  return result < 0 ? result : ceph_open_pool (client, name->pool, pool, error);
}

int
image_find_beat (rados_t client, const char *volume, struct beat_place *place,
                 struct error *error)
{
  struct image_name name;
  rados_ioctx_t pool;
  rbd_image_t image;
  int result = open_pool (client, volume, &name, &pool, error);

  if (result < 0)
    return result;
  result = ceph.rbd_open_read_only (pool, name.image, &image, NULL);
  if (result == 0) {
    result = beat_locate (place, pool, image);
    ceph.rbd_close (image);
  }
  if (result == 0)
    return 0;
  ceph.rados_ioctx_destroy (pool);
  return error_set (error, -result, "cannot open %s: %s", volume,
                    result == -ENOENT ? "there is no such image"
                                      : strerror (-result));
}

int
image_check_exists (rados_t client, const char *volume, struct error *error)
{
  struct beat_place place = { 0 };
  const int result = image_find_beat (client, volume, &place, error);

  if (result == 0)
    ceph.rados_ioctx_destroy (place.pool);
  return result;
}

int
image_remove (rados_t client, const char *volume, struct error *error)
{
  struct image_name name;
  rados_ioctx_t pool;
  int result = open_pool (client, volume, &name, &pool, error);

  if (result < 0)
    return result;
  result = ceph.rbd_remove (pool, name.image);
  ceph.rados_ioctx_destroy (pool);
  if (result < 0 && result != -ENOENT)
    return error_set (error, -result, "cannot remove %s: %s", volume,
                      strerror (-result));
  return 0;
}
