#include "config.h"

#include "tools/bench/servers/server.h"

#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "engine/client/memfis.h"
#include "tools/bench/frame/bench.h"
#include "tools/bench/frame/machine.h"

static void
choose_paths (struct server *server)
{
  static unsigned servers;

  server->run_dir = scratch_path ("run%u", ++servers);
  if (server->volume == NULL && server->nbd_uri == NULL)
    server->volume = scratch_path ("volume%u", servers);
}

void
server_start (struct server *server)
{
  char *size = format_text ("%" PRIu64, server->size);
  char *cache = format_text ("%" PRIu64, server->cache);
  const char *arguments[48] = { "memfisd", "--dir" };
  size_t count = 2;
  char *socket;

  if (server->run_dir == NULL)
    choose_paths (server);
  arguments[count++] = server->run_dir;
  arguments[count++] = server->nbd_uri != NULL ? "--nbd" : "--volume";
  arguments[count++] =
      server->nbd_uri != NULL ? server->nbd_uri : server->volume;
  if (server->size != 0 && server->nbd_uri == NULL &&
      access (server->volume, F_OK) < 0) {
    arguments[count++] = "--size";
    arguments[count++] = size;
  }
  if (server->cache != 0) {
    arguments[count++] = "--cache";
    arguments[count++] = cache;
  }
  for (const char *const *option = server->options;
       option != NULL && *option != NULL; option++) {
    if (count + 1 == ARRAY_LENGTH (arguments))
      die ("too many options for memfisd");
    arguments[count++] = *option;
  }

  /* A socket that a crash left must not pass for readiness. */
  socket = format_text ("%s/control.sock", server->run_dir);
  unlink (socket);
  server->child = child_start (arguments);
  child_await_path (&server->child, socket);
  free (socket);
  free (cache);
  free (size);
}

void
server_stop (struct server *server)
{
  kill (server->child.pid, SIGTERM);
  child_finish (&server->child);
}

void
server_crash (struct server *server)
{
  pid_t helper = process_first_child (server->child.pid);

  child_stop (&server->child, SIGKILL);
  while (helper != 0 && process_is_running (helper))
    usleep (1000);
}

void
server_discard (struct server *server)
{
  if (server->child.pid != 0)
    server_stop (server);
  if (server->volume != NULL)
    remove_tree (server->volume);
}

void
server_make_cold (struct server *server)
{
  struct memfis *store = memfis_connect (server->run_dir);

  if (store == NULL || memfis_drop_cache (store) < 0)
    die ("dropping the cache: %s", memfis_error (store));
  memfis_disconnect (store);
  machine_make_cold ();
}

char *
server_export_uri (const struct server *server, const char *export_name)
{
  return format_text ("nbd+unix:///%s?socket=%s/nbd.sock", export_name,
                      server->run_dir);
}
