#include "tools/memfisctl/commands/plugin.h"

#include <libnbd.h>
#include <stdio.h>
#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "engine/client/run-dir.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/path.h"

#define PATIENCE (5 * SECOND)
#define STATS_LIMIT ((int64_t)MIB)

char *
plugin_socket (const struct memfis *store)
{
  char *folder = realpath (memfis_run_dir (store), NULL);
  char *socket =
      path_join (folder ? folder : memfis_run_dir (store), NBD_SOCKET_NAME);

  free (folder);
  return socket;
}

char *
plugin_shard_socket (const struct memfis *store, uint32_t shard)
{
  char *folder = realpath (memfis_run_dir (store), NULL), *socket;

  if (asprintf (&socket, SHARD_FOLDER_FORMAT "/" NBD_SOCKET_NAME,
                folder ? folder : memfis_run_dir (store), shard) < 0)
    socket = NULL;
  free (folder);
  return must (socket);
}

static bool
wait_until_idle (struct nbd_handle *nbd, int64_t deadline)
{
  while (nbd_aio_is_connecting (nbd) || nbd_aio_in_flight (nbd) > 0) {
    const int64_t left = (deadline - clock_monotonic ()) / MILLISECOND;

    if (left <= 0 || nbd_poll (nbd, (int)left) < 0)
      return false;
  }
  return nbd_aio_is_ready (nbd);
}

json_t *
plugin_stats (const struct memfis *store)
{
  const int64_t deadline = clock_monotonic () + PATIENCE;
  struct nbd_handle *nbd = must (nbd_create ());
  char *socket = plugin_socket (store), *text = NULL;
  json_t *stats = NULL;
  int64_t size = 0;

  if (nbd_set_export_name (nbd, "stats") == 0 &&
      nbd_aio_connect_unix (nbd, socket) == 0 &&
      wait_until_idle (nbd, deadline))
    size = nbd_get_size (nbd);
  if (size > 0 && size <= STATS_LIMIT) {
    int64_t cookie;

    text = must (malloc ((size_t)size));
    cookie = nbd_aio_pread (nbd, text, (size_t)size, 0, NBD_NULL_COMPLETION, 0);
    if (cookie >= 0 && wait_until_idle (nbd, deadline) &&
        nbd_aio_command_completed (nbd, (uint64_t)cookie) == 1) {
      stats = json_loadb (text, (size_t)size, JSON_DISABLE_EOF_CHECK, NULL);
      nbd_shutdown (nbd, 0);
    }
  }
  nbd_close (nbd);
  free (text);
  free (socket);
  return stats;
}
