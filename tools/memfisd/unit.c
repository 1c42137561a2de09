#include "tools/memfisd/unit.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "tools/memfisd/nbdkit/supervisor.h"
#include "tools/memfisd/ownership.h"

static void
write_manager_uri (char *uri, const char *socket)
{
  uri = stpcpy (uri, URI_START);
  for (const unsigned char *next = (const void *)socket; *next != '\0'; next++)
    uri += sprintf (uri,
                    isalnum (*next) || strchr ("/.-_", *next) ? "%c" : "%%%02X",
                    *next);
}

static int
prepare_volume (struct unit *unit, struct error *error)
{
  struct options *options = unit->options;
  const char *name = options->values[OPTION_VOLUME];
  uint64_t size = 0;
  int result = 0;

  /* The plugin creates an image, and waits for one. */
  if (names_rbd_image (name)) {
    if (!options->store.salvage && !unit->must_exist)
      result = volume_choose_size (options, &size, error);
    options->size = size;
    return result;
  }
  if (options->values[OPTION_STANDBY] != NULL)
    result = ownership_probe_file (name, error);
  return result < 0 ? result : volume_prepare (&unit->volume, options, error);
}

int
unit_reach (struct unit *unit, struct error *error)
{
  const struct options *options = unit->options;
  struct device_config *device = &unit->device;
  int result;

  *device = options->store.device;
  device->uri = options->values[OPTION_NBD];
  if (device->uri != NULL)
    return 0;
  result = prepare_volume (unit, error);
  if (result < 0)
    return result;
  if (unit->volume.is_read_only) {
    device->file = unit->volume.name;
    sockets_close_nbd (unit->sockets);
    return 0;
  }
  unit->nbd_socket = unit->sockets->nbd_address.sun_path;
  write_manager_uri (unit->uri, unit->nbd_socket);
  device->uri = unit->uri;
  result = supervisor_start (&unit->supervisor, options, unit->sockets,
                             unit->tenure, &unit->logger, error);
  if (names_rbd_image (options->values[OPTION_VOLUME]))
    return result < 0 ? result
                      : heartbeat_start (&unit->heartbeat, unit->sockets,
                                         unit->tenure, error);
  /* Another standby may have been quicker. */
  if (result < 0 && options->values[OPTION_STANDBY] != NULL &&
      ownership_probe_file (unit->volume.name, error) < 0)
    return -EBUSY;
  if (result < 0 || !options->is_direct)
    return result;
  device->handover = &unit->sockets->handover;
  return sockets_take_volume (unit->sockets, error);
}

const char *
unit_name (const struct unit *unit)
{
  const char *const *values = unit->options->values;

  return values[values[OPTION_VOLUME] != NULL ? OPTION_VOLUME : OPTION_NBD];
}

int
unit_load (struct unit *unit, struct error *error)
{
  struct store_config config = unit->options->store;
  struct error cause;
  int result;

  config.device = unit->device;
  config.logger = config.device.logger = unit->logger;
  config.is_shared = unit->tenure == NULL;
  result = store_start (&unit->store, &config, &cause);
  if (result == 0)
    return 0;
  unit->store = NULL;
  if (strstr (cause.text, unit_name (unit)) != NULL)
    return error_set (error, -result, "%s", cause.text);
  return error_set (error, -result, "%s: %s", unit_name (unit), cause.text);
}

int
unit_save (struct unit *unit, struct error *error)
{
  const int result = unit->store != NULL ? store_stop (unit->store, error) : 0;

  unit->store = NULL;
  return result;
}

void
unit_release (struct unit *unit)
{
  if (unit->heartbeat != NULL)
    heartbeat_stop (unit->heartbeat);
  if (unit->supervisor != NULL)
    supervisor_stop (unit->supervisor);
  unit->heartbeat = NULL;
  unit->supervisor = NULL;
  sockets_close_pair (unit->sockets);
}
