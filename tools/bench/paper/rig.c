#include "config.h"

#include "tools/bench/paper/rig.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "engine/layout/geometry.h"

void
rig_start (struct rig *rig, enum profile_id profile)
{
  *rig =
      (struct rig){ .options = { "--profile", profile_get (profile)->name } };
  rig->disk = raw_server_start (
      geometry_fixed_bytes (profile_get (PROFILE_PAPER)), "paper", "virtual");
  rig->server.nbd_uri = rig->disk.uri;
  rig->server.options = rig->options;
  server_start (&rig->server);
  rig->store = connection_to (&rig->server);
}

void
rig_discard (struct rig *rig)
{
  memfis_disconnect (rig->store);
  server_discard (&rig->server);
  raw_server_discard (&rig->disk);
}

void
rig_reserve (struct rig *rig, const char *prefix, uint64_t count, uint64_t size)
{
  struct memfis *store = rig->store, *queue = memfis_pipeline (store);

  for (uint64_t i = 0; i < count; i++) {
    char path[64];

    snprintf (path, sizeof path, "%s%" PRIu64, prefix, i);
    checked (store, memfis_open (queue, path, O_WRONLY, 0644, 0), path);
    /* What an open reserves and nobody writes is given back after the close. */
    if (size > 0)
      checked (store, memfis_fallocate (queue, MEMFIS_LAST_FD, 0, 0, size),
               path);
    checked (store, memfis_close (queue, MEMFIS_LAST_FD), path);
    connection_keep_up (store, prefix);
  }
  checked (store, memfis_drain (store), prefix);
}
