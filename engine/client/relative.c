#include "engine/client/relative.h"

#include <fcntl.h>
#include <unistd.h>

#include "engine/client/call.h"

void
memfis_start_at (struct memfis *store, int fd, int from_fd)
{
  store->connection->base = fd;
  store->connection->from_base = from_fd;
}

int
memfis_find_mount (struct memfis *store, struct wire_mount *mount)
{
  return CALL (int, store, .operation = WIRE_MOUNT, .out.buffer = mount,
               .out.size = sizeof *mount);
}

int64_t
memfis_ticket (struct memfis *store, int fd)
{
  return CALL (int64_t, store, .operation = WIRE_TICKET, .handle = fd);
}

int
memfis_move_socket (struct memfis *store, int lowest)
{
  int *socket = &store->connection->channel.socket;
  const int moved = fcntl (*socket, F_DUPFD_CLOEXEC, lowest);

  if (moved < 0)
    return -1;
  close (*socket);
  *socket = moved;
  return 0;
}
