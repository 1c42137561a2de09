/* A volume in a Ceph RBD image.  Ceph does the replication. */

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/array.h"
#include "engine/base/size.h"
#include "engine/base/takeover.h"
#include "engine/ceph/connect.h"
#include "plugin/backing/rbd-lock.h"

/* librbd returns a length as an int. */
#define CALL_LIMIT GIB
/* How many objects one look at the extents takes in. */
#define SURVEY_OBJECTS 1024

struct image {
  struct backing backing;
  rados_t cluster;
  rados_ioctx_t pool;
  rbd_image_t handle;
  struct image_lock *lock;
  uint64_t
      object_bytes; /* 0 if objects are striped, so that holes are unknown. */
  bool preallocate;
};

struct survey {
  uint64_t start, object_bytes;
  bool has_data[SURVEY_OBJECTS];
};

static struct image *
image_of (struct backing *backing)
{
  return (struct image *)backing;
}

static int
status_of (ssize_t result)
{
  return result < 0 ? (int)result : 0;
}

static int
image_read (struct backing *backing, void *buffer, size_t length,
            uint64_t address)
{
  const ssize_t count =
      ceph.rbd_read (image_of (backing)->handle, address, length, buffer);

  /* It is short only if someone has shrunk the image. */
  return count >= 0 && (size_t)count < length ? -EIO : status_of (count);
}

static int
image_write (struct backing *backing, const void *data, size_t length,
             uint64_t address)
{
  const ssize_t count =
      ceph.rbd_write (image_of (backing)->handle, address, length, data);

  return count >= 0 && (size_t)count < length ? -EIO : status_of (count);
}

static int
image_flush (struct backing *backing)
{
  return ceph.rbd_flush (image_of (backing)->handle);
}

static int
image_zero (struct backing *backing, uint64_t length, uint64_t address,
            bool may_trim)
{
  const struct image *image = image_of (backing);
  const int flags = may_trim && !image->preallocate
                        ? 0
                        : RBD_WRITE_ZEROES_FLAG_THICK_PROVISION;
  int result = 0;

  for (uint64_t done = 0; done < length && result == 0; done += CALL_LIMIT)
    result = status_of (ceph.rbd_write_zeroes (image->handle, address + done,
                                               MIN (length - done, CALL_LIMIT),
                                               flags, 0));
  return result;
}

static int
image_trim (struct backing *backing, uint64_t length, uint64_t address)
{
  const struct image *image = image_of (backing);
  int result = 0;

  if (image->preallocate)
    return 0;
  for (uint64_t done = 0; done < length && result == 0; done += CALL_LIMIT)
    result = status_of (ceph.rbd_discard (image->handle, address + done,
                                          MIN (length - done, CALL_LIMIT)));
  return result;
}

static int
note_data (uint64_t address, size_t length, int exists, void *context)
{
  struct survey *survey = context;
  const uint64_t offset = address - survey->start;
  const uint64_t end = divide_up (offset + length, survey->object_bytes);

  for (uint64_t i = offset / survey->object_bytes;
       exists && i < MIN (end, SURVEY_OBJECTS); i++)
    survey->has_data[i] = true;
  return 0;
}

/* Asks about whole objects, which the object map answers without the OSDs. */
static int64_t
image_extent (struct backing *backing, uint64_t length, uint64_t address,
              bool *is_hole)
{
  const struct image *image = image_of (backing);
  const uint64_t unit = image->object_bytes;
  struct survey survey = { .object_bytes = unit };
  uint64_t objects, run = 1;
  int result;

  *is_hole = false;
  if (unit == 0)
    return (int64_t)length;
  survey.start = round_down (address, unit);
  objects =
      MIN (divide_up (address + length - survey.start, unit), SURVEY_OBJECTS);
  result = ceph.rbd_diff_iterate2 (
      image->handle, NULL, survey.start,
      MIN (objects * unit, backing->size - survey.start), true, true, note_data,
      &survey);
  if (result < 0)
    return result;
  while (run < objects && survey.has_data[run] == survey.has_data[0])
    run++;
  *is_hole = !survey.has_data[0];
  return (int64_t)MIN (length, survey.start + run * unit - address);
}

/* Writes zeroes over each hole, which makes Ceph hold its space. */
static int
fill_holes (struct backing *backing, struct error *error)
{
  int64_t run;

  for (uint64_t at = 0; at < backing->size; at += (uint64_t)run) {
    bool is_hole;
    int result;

    run = image_extent (backing, backing->size - at, at, &is_hole);
    result = status_of (run);
    if (result == 0 && is_hole)
      result = image_zero (backing, (uint64_t)run, at, false);
    if (result < 0)
      return error_set (error, -result, "cannot hold the volume's space: %s",
                        strerror (-result));
  }
  return 0;
}

static int
ignore_progress (uint64_t done, uint64_t total, void *context)
{
  (void)done, (void)total, (void)context;
  return 0;
}

static int
image_grow (struct backing *backing, uint64_t size, struct error *error)
{
  const struct image *image = image_of (backing);
  uint64_t present;
  int result = ceph.rbd_get_size (image->handle, &present);

  if (result == 0 && present < size)
    result =
        ceph.rbd_resize2 (image->handle, size, false, ignore_progress, NULL);
  if (result < 0)
    return error_set (error, -result, "cannot grow the image: %s",
                      strerror (-result));
  backing->size = MAX (present, size);
  return image->preallocate ? fill_holes (backing, error) : 0;
}

static void
image_close (struct backing *backing)
{
  struct image *image = image_of (backing);

  if (image->lock != NULL)
    image_lock_free (image->lock);
  if (image->handle != NULL)
    ceph.rbd_close (image->handle);
  if (image->pool != NULL)
    ceph.rados_ioctx_destroy (image->pool);
  if (image->cluster != NULL)
    ceph.rados_shutdown (image->cluster);
  free (image);
}

static const struct backing_ops image_ops = {
  .read = image_read,
  .write = image_write,
  .flush = image_flush,
  .zero = image_zero,
  .trim = image_trim,
  .extent = image_extent,
  .grow = image_grow,
  .close = image_close,
};

static int
open_image (struct image *image, const char *name,
            const struct backing_config *config, struct error *error)
{
  uint64_t features = 0;
  rbd_image_info_t info;
  int order = 0;
  int result = ceph.rbd_open (image->pool, name, &image->handle, NULL);

  if (result == -ENOENT && config->size == 0)
    return error_set (error, ENOENT, "%s does not exist%s", config->name,
                      config->tenure != 0 ? "" : ": give a size to create it");
  if (result == -ENOENT) {
    result = ceph.rbd_create (image->pool, name, config->size, &order);
    if (result == 0 || result == -EEXIST)
      result = ceph.rbd_open (image->pool, name, &image->handle, NULL);
  }
  if (result == 0)
    result = ceph.rbd_get_features (image->handle, &features);
  if (result == 0)
    result = ceph.rbd_stat (image->handle, &info, sizeof info);
  if (result != 0)
    return error_set (error, -result, "cannot open %s: %s", config->name,
                      strerror (-result));
  if ((features & RBD_FEATURE_EXCLUSIVE_LOCK) == 0)
    return error_set (error, ENOTSUP,
                      "%s lacks the feature exclusive-lock: turn it on with "
                      "\"rbd feature enable\"",
                      config->name);
  if ((features & RBD_FEATURE_STRIPINGV2) == 0)
    image->object_bytes = info.obj_size;
  return 0;
}

static int
connect_to_image (struct image *image, const struct backing_config *config,
                  struct error *error)
{
  struct image_name name;
  int result = image_name_parse (&name, config->name, error);

  if (result == 0)
    result = ceph_connect (&image->cluster, config->ceph_user, 0, error);
  if (result == 0)
    result = ceph_open_pool (image->cluster, name.pool, &image->pool, error);
  return result < 0 ? result : open_image (image, name.image, config, error);
}

int
backing_rbd_open (struct backing **backing, const struct backing_config *config,
                  struct error *error)
{
  struct image *image = calloc (1, sizeof *image);
  int result;

  if (image == NULL)
    return error_set (error, ENOMEM, "out of memory");
  image->backing.ops = &image_ops;
  image->preallocate = config->preallocate;
  result = connect_to_image (image, config, error);
  if (result == 0)
    result = image_lock_take (&image->lock, image->pool, image->handle, config,
                              error);
  /* Only now is the size settled: the last owner may have grown the image. */
  if (result == 0)
    result = image_grow (&image->backing, 0, error);
  if (result < 0) {
    image_close (&image->backing);
    return result;
  }
  *backing = &image->backing;
  return 0;
}
