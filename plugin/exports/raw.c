/* The exports that show the volume's own bytes: all of them, or one class's. */

#include <errno.h>

#include "plugin/exports/export.h"

struct raw {
  struct view view;
  struct volume *volume;
  enum source source;
  struct class_map map; /* With no runs, the whole volume. */
};

static struct raw *
raw_of (struct view *view)
{
  return (struct raw *)view;
}

/* Returns OFFSET's address, and cuts LENGTH to what follows it there. */
static uint64_t
translate (const struct raw *raw, uint64_t offset, uint64_t *length)
{
  const struct class_map *map = &raw->map;
  const uint64_t *run;
  uint64_t address, adjacent;

  if (map->run_addresses == NULL)
    return offset;
  run = &map->run_addresses[offset / map->run_bytes];
  address = *run + offset % map->run_bytes;
  adjacent = map->run_bytes - offset % map->run_bytes;
  for (; adjacent < *length && run[1] == run[0] + map->run_bytes; run++)
    adjacent += map->run_bytes;
  *length = MIN (*length, adjacent);
  return address;
}

static int
raw_read (struct view *view, void *buffer, size_t length, uint64_t offset)
{
  const struct raw *raw = raw_of (view);
  int result = 0;

  for (uint64_t done = 0; done < length && result == 0;) {
    uint64_t part = length - done;
    const uint64_t address = translate (raw, offset + done, &part);

    result = volume_read (raw->volume, raw->source, (char *)buffer + done, part,
                          address);
    done += part;
  }
  return result;
}

static int
raw_change (struct view *view, const struct change *change)
{
  const struct raw *raw = raw_of (view);
  int result = 0;

  for (uint64_t done = 0; done < change->length && result == 0;) {
    struct change part = change_part (change, done, change->length - done);

    part.address = translate (raw, part.address, &part.length);
    result = volume_change (raw->volume, raw->source, &part);
    done += part.length;
  }
  return result;
}

static int
raw_flush (struct view *view)
{
  return volume_flush (raw_of (view)->volume);
}

static int64_t
raw_extent (struct view *view, uint64_t length, uint64_t offset, bool *is_hole)
{
  const struct raw *raw = raw_of (view);
  const uint64_t address = translate (raw, offset, &length);

  return volume_extent (raw->volume, length, address, is_hole);
}

static void
raw_close (struct view *view)
{
  struct raw *raw = raw_of (view);

  if (raw->source == SOURCE_MANAGER)
    volume_release (raw->volume);
  free (raw->map.run_addresses);
  free (raw);
}

static const struct view_ops raw_ops = {
  .read = raw_read,
  .change = raw_change,
  .flush = raw_flush,
  .extent = raw_extent,
  .close = raw_close,
};

static int
refuse_read (struct view *view, void *buffer, size_t length, uint64_t offset)
{
  (void)view, (void)buffer, (void)length, (void)offset;
  return -EPERM;
}

static const struct view_ops taken_ops = {
  .read = refuse_read,
  .close = raw_close,
};

int
export_open_volume (struct view **view, const struct export_request *request,
                    struct error *error)
{
  struct raw *raw = malloc (sizeof *raw);

  if (raw == NULL)
    return error_set (error, ENOMEM, "out of memory");
  *raw = (struct raw){
    .view = { .ops = &raw_ops,
              .description = "the whole volume",
              .size = volume_size (request->volume),
              .is_writable = volume_is_writable (request->volume, SOURCE_RAW),
              .is_shareable = true },
    .volume = request->volume,
    .source = SOURCE_RAW,
  };
  *view = &raw->view;
  return 0;
}

int
export_open_class (struct view **view, const struct export_request *request,
                   struct error *error)
{
  struct class_map map = { 0 };
  uint64_t block_size;
  int result = size_parse (request->argument, &block_size, NULL);

  if (result == 0)
    result = volume_map_class (request->volume, block_size, &map);
  if (result < 0)
    return error_set (error, -result,
                      result == -ENOMEM ? "out of memory"
                                        : "the volume has no such class");
  result = export_open_volume (view, request, error);
  if (result < 0) {
    free (map.run_addresses);
    return result;
  }
  raw_of (*view)->map = map;
  (*view)->description = "the blocks of one size class, end to end";
  (*view)->size = map.size;
  return 0;
}

int
export_open_manager (struct view **opened, const struct export_request *request,
                     struct error *error)
{
  struct view *view;
  uint64_t size = 0;
  int result = 0;

  if (*request->argument != '\0')
    result = size_parse (request->argument, &size, error);
  if (result == 0 && request->read_only && size > volume_size (request->volume))
    result = error_set (error, EROFS, "a read-only server cannot grow");
  if (result == 0)
    result = export_open_volume (opened, request, error);
  if (result < 0)
    return result;
  view = *opened;
  view->is_shareable = false;
  result = volume_acquire (request->volume, request->peer->pid, size, error);
  if (result == 0) {
    raw_of (view)->source = SOURCE_MANAGER;
    view->description = "the whole volume, for one memfisd";
    view->size = volume_size (request->volume);
    view->is_writable = volume_is_writable (request->volume, SOURCE_MANAGER);
    return 0;
  }
  /* A listing fails as a whole if one of its exports cannot be described. */
  if (result == -EBUSY && request->has_listed) {
    view->ops = &taken_ops;
    view->description = "in use by a memfisd";
    view->size = 0;
    view->is_writable = false;
    return 0;
  }
  raw_close (view);
  return result;
}
