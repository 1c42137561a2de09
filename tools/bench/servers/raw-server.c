#include "config.h"

#include "tools/bench/servers/raw-server.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tools/bench/frame/bench.h"

struct raw_server
raw_server_start (uint64_t size, const char *timing, const char *clock)
{
  static unsigned servers;
  struct raw_server server = { .folder = scratch_path ("raw%u", ++servers) };
  char *socket = format_text ("%s/nbd.sock", make_folder (server.folder));
  char *pid_file = format_text ("%s/pid", server.folder);
  char *volume = format_text ("volume=%s/volume", server.folder);
  char *timing_setting = format_text ("timing=%s", timing);
  char *clock_setting = format_text ("clock=%s", clock);
  const char *path = strchr (volume, '=') + 1;
  char *plugin = plugin_find ();

  write_text_file (path, "");
  if (truncate (path, (off_t)size) < 0)
    die ("cannot size %s: %m", path);
  server.uri = format_text ("nbd+unix:///?socket=%s", socket);
  server.child =
      child_start (ARGUMENTS ("nbdkit", "-f", "-U", socket, "-P", pid_file,
                              plugin, volume, timing_setting, clock_setting));
  child_await_path (&server.child, pid_file);
  free (plugin);
  free (clock_setting);
  free (timing_setting);
  free (volume);
  free (pid_file);
  free (socket);
  return server;
}

void
raw_server_discard (struct raw_server *server)
{
  child_stop (&server->child, SIGTERM);
  remove_tree (server->folder);
  free (server->uri);
  free (server->folder);
}
