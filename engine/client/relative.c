#include "engine/client/relative.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "engine/client/call.h"

void
memfis_start_at (struct memfis *store, struct memfis_base base, int from_fd)
{
  store->connection->base = base.fd;
  store->connection->direct.base = base.id;
  store->connection->from_base = from_fd;
}

void
memfis_stand_in (struct memfis *store)
{
  struct connection *connection = store->connection;
  struct direct *direct = &connection->direct;
  struct ucred daemon;
  socklen_t size = sizeof daemon;

  direct->reader.minds_kernel = connection->stands_in = true;
  /* memfisd takes only its owner's word for what a desk has open. */
  if (direct->mapping != NULL && direct->user.uid != 0 &&
      (getsockopt (connection->channel.socket, SOL_SOCKET, SO_PEERCRED, &daemon,
                   &size) < 0 ||
       daemon.uid != direct->user.uid))
    direct->reader.desk->may_open = 0;
}

int
memfis_locate (struct memfis *store, const char *path,
               char location[MEMFIS_PATH_MAX + 1])
{
  return CALL (int, store, .operation = WIRE_LOCATE, .path = path,
               .out.buffer = location, .out.size = MEMFIS_PATH_MAX + 1);
}

int64_t
memfis_splice (struct memfis *store, int to, int from, int64_t offset,
               uint64_t length)
{
  return CALL (int64_t, store, .operation = WIRE_SPLICE, .handle = to,
               .mode = (uint32_t)from, .offset = offset, .count = length);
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
