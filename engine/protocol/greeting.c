/* The first exchange on a connection, which agrees on version and transport. */

#include "engine/protocol/transport.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "engine/base/clock.h"

#define GREETING_TIMEOUT (30 * SECOND)

/* The one for the rings comes first. */
struct descriptors {
  size_t count;
  int fds[1 + WIRE_REGIONS];
};

union descriptor_message {
  struct cmsghdr header;
  char bytes[CMSG_SPACE ((1 + WIRE_REGIONS) * sizeof (int))];
};

/* PASSED may be NULL. */
static int
send_hello (int socket, struct wire_hello hello,
            const struct descriptors *passed)
{
  struct iovec part = { &hello, sizeof hello };
  struct msghdr message = { .msg_iov = &part, .msg_iovlen = 1 };
  union descriptor_message control = { .bytes = { 0 } };

  memcpy (hello.magic, WIRE_MAGIC, sizeof hello.magic);
  hello.version = WIRE_VERSION;
  if (passed != NULL && passed->count > 0) {
    const size_t bytes = passed->count * sizeof (int);

    control.header.cmsg_level = SOL_SOCKET;
    control.header.cmsg_type = SCM_RIGHTS;
    control.header.cmsg_len = CMSG_LEN (bytes);
    memcpy (control.bytes + CMSG_LEN (0), passed->fds, bytes);
    message.msg_control = &control;
    message.msg_controllen = CMSG_SPACE (bytes);
  }
  return sendmsg (socket, &message, MSG_DONTWAIT | MSG_NOSIGNAL) < 0 ? -errno
                                                                     : 0;
}

/* With PASSED NULL, the kernel discards any descriptors. */
static ssize_t
receive_part (int socket, struct iovec part, struct descriptors *passed)
{
  struct msghdr message = { .msg_iov = &part, .msg_iovlen = 1 };
  union descriptor_message control;
  ssize_t received;

  if (passed != NULL && passed->count == 0) {
    message.msg_control = &control;
    message.msg_controllen = CMSG_LEN (sizeof passed->fds);
  }
  received = recvmsg (socket, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
  if (received > 0 && passed != NULL && message.msg_controllen > 0 &&
      control.header.cmsg_type == SCM_RIGHTS) {
    passed->count = (control.header.cmsg_len - CMSG_LEN (0)) / sizeof (int);
    memcpy (passed->fds, control.bytes + CMSG_LEN (0),
            passed->count * sizeof (int));
  }
  return received;
}

static int
receive_hello (int socket, struct waiter *waiter, struct wire_hello *hello,
               struct descriptors *passed)
{
  int64_t deadline = clock_monotonic () + GREETING_TIMEOUT;
  size_t done = 0;

  while (done < sizeof *hello) {
    struct iovec rest = { (char *)hello + done, sizeof *hello - done };
    ssize_t received;

    if (socket_sleep_until (socket, POLLIN, waiter, deadline) == 0)
      return waiter->has_given_up ? -ECONNABORTED : -ETIMEDOUT;
    received = receive_part (socket, rest, passed);
    if (received <= 0)
      return -ENOTCONN;
    done += (size_t)received;
    if (memcmp (hello, WIRE_MAGIC, MIN (done, sizeof hello->magic)) != 0)
      return -EPROTO;
  }
  return hello->version == WIRE_VERSION ? 0 : -EPROTONOSUPPORT;
}

int
channel_connect (struct channel *channel, int socket, bool with_rings,
                 uint32_t layout, int regions[WIRE_REGIONS])
{
  struct wire_hello hello = { .layout = layout };
  struct descriptors passed = { 0 };
  int result;

  if (with_rings)
    hello.features = WIRE_RINGS | (layout != 0 ? WIRE_DIRECT : 0);
  /* If this fails, a refusal may already be waiting. */
  send_hello (socket, hello, NULL);
  result = receive_hello (socket, &channel->waiter, &hello, &passed);
  for (size_t i = 0; i < WIRE_REGIONS; i++)
    regions[i] = i + 1 < passed.count ? passed.fds[i + 1] : -1;
  if (result == 0 && hello.refusal != 0)
    result = -(int)(hello.refusal & 0xfff);
  if (result == 0 && (hello.features & WIRE_RINGS) != 0 && passed.count == 0)
    result = -EMFILE;
  if (result == 0)
    result = channel_init (channel, socket, false,
                           passed.count > 0 ? passed.fds[0] : -1);
  if (passed.count > 0)
    close (passed.fds[0]);
  return result;
}

/* Sealed, so that the client cannot shrink it and make our accesses fault. */
static int
make_shared_memory (void)
{
  int fd = memfd_create ("memfis-rings", MFD_CLOEXEC | MFD_ALLOW_SEALING);

  if (fd >= 0 && (ftruncate (fd, CHANNEL_SIZE) < 0 ||
                  fcntl (fd, F_ADD_SEALS,
                         F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) < 0)) {
    close (fd);
    return -1;
  }
  return fd;
}

int
channel_accept (struct channel *channel, int socket, uint32_t *layout)
{
  struct wire_hello hello = { 0 };
  int result = receive_hello (socket, &channel->waiter, &hello, NULL);
  int memory_fd = -1;

  if (result == 0 && (hello.features & WIRE_RINGS) != 0)
    memory_fd = make_shared_memory ();
  *layout =
      memory_fd >= 0 && (hello.features & WIRE_DIRECT) != 0 ? hello.layout : 0;
  if (result == 0)
    result = channel_init (channel, socket, true, memory_fd);
  if (result == 0) {
    channel->memory_fd = memory_fd;
    return 0;
  }
  channel_refuse (socket, -result);
  if (memory_fd >= 0)
    close (memory_fd);
  return result;
}

int
channel_welcome (struct channel *channel, const int regions[WIRE_REGIONS])
{
  struct descriptors passed = { channel->memory_fd >= 0,
                                { channel->memory_fd } };
  struct wire_hello hello = { .features = passed.count > 0 ? WIRE_RINGS : 0 };
  int result;

  if (regions != NULL) {
    hello.features |= WIRE_DIRECT;
    memcpy (passed.fds + 1, regions, WIRE_REGIONS * sizeof *regions);
    passed.count += WIRE_REGIONS;
  }
  result = send_hello (channel->socket, hello, &passed);
  if (channel->memory_fd >= 0)
    close (channel->memory_fd);
  channel->memory_fd = -1;
  return result;
}

void
channel_refuse (int socket, int code)
{
  send_hello (socket, (struct wire_hello){ .refusal = (uint32_t)code }, NULL);
}
