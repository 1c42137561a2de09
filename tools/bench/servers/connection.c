#include "config.h"

#include "tools/bench/servers/connection.h"

#include <fcntl.h>
#include <stdlib.h>

struct memfis *
connection_to (const struct server *server)
{
  struct memfis *store = memfis_connect (server->run_dir);

  if (store == NULL)
    die ("%s", memfis_error (NULL));
  return store;
}

struct memfis *
connection_by_ring (const struct server *server)
{
  const bool is_chosen = getenv ("MEMFIS_TRANSPORT") != NULL;
  struct memfis *store;

  setenv ("MEMFIS_TRANSPORT", "ring", false);
  store = connection_to (server);
  if (!is_chosen)
    unsetenv ("MEMFIS_TRANSPORT");
  return store;
}

void
connection_keep_up (struct memfis *store, const char *what)
{
  while (memfis_pending (store) > MEMFIS_QUEUE_MAX / 64)
    checked (store, memfis_result (store), what);
}

void
connection_write_file (struct memfis *store, const char *path, const void *data,
                       size_t size)
{
  int fd = memfis_open (store, path, O_WRONLY, 0644, (int64_t)size);

  checked (store, fd, path);
  checked (store, memfis_write (store, fd, data, size), path);
  checked (store, memfis_close (store, fd), path);
}

uint64_t
connection_read_file (struct memfis *store, const char *path, void *buffer,
                      size_t size)
{
  int fd = memfis_open (store, path, O_RDONLY, 0, -1);
  uint64_t length;

  checked (store, fd, path);
  length = checked (store, memfis_read (store, fd, buffer, size), path);
  checked (store, memfis_close (store, fd), path);
  return length;
}
