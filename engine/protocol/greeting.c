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

union descriptor_message {
  struct cmsghdr header;
  char bytes[CMSG_SPACE (sizeof (int))];
};

/* Asks for or grants FEATURES, and passes MEMORY_FD unless it is -1. */
static int
send_hello (int socket, uint32_t features, int refusal, int memory_fd)
{
  struct wire_hello hello = { .version = WIRE_VERSION,
                              .features = features,
                              .refusal = (uint32_t)refusal };
  struct iovec part = { &hello, sizeof hello };
  struct msghdr message = { .msg_iov = &part, .msg_iovlen = 1 };
  union descriptor_message control = { 0 };

  memcpy (hello.magic, WIRE_MAGIC, sizeof hello.magic);
  if (memory_fd >= 0) {
    control.header.cmsg_level = SOL_SOCKET;
    control.header.cmsg_type = SCM_RIGHTS;
    control.header.cmsg_len = CMSG_LEN (sizeof memory_fd);
    memcpy (CMSG_DATA (&control.header), &memory_fd, sizeof memory_fd);
    message.msg_control = &control;
    message.msg_controllen = sizeof control;
  }
  return sendmsg (socket, &message, MSG_DONTWAIT | MSG_NOSIGNAL) < 0 ? -errno
                                                                     : 0;
}

/* With MEMORY_FD NULL, the kernel discards any descriptor that is passed. */
static ssize_t
receive_part (int socket, struct iovec part, int *memory_fd)
{
  struct msghdr message = { .msg_iov = &part, .msg_iovlen = 1 };
  union descriptor_message control;
  ssize_t received;

  if (memory_fd != NULL && *memory_fd < 0) {
    message.msg_control = &control;
    message.msg_controllen = CMSG_LEN (sizeof *memory_fd);
  }
  received = recvmsg (socket, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
  if (received > 0 && memory_fd != NULL && message.msg_controllen > 0 &&
      control.header.cmsg_type == SCM_RIGHTS)
    memcpy (memory_fd, CMSG_DATA (&control.header), sizeof *memory_fd);
  return received;
}

static int
receive_hello (int socket, struct wire_hello *hello, int *memory_fd)
{
  int64_t deadline = clock_monotonic () + GREETING_TIMEOUT;
  struct pollfd watched = { socket, POLLIN, 0 };
  size_t done = 0;

  while (done < sizeof *hello) {
    struct iovec rest = { (char *)hello + done, sizeof *hello - done };
    int64_t left = deadline - clock_monotonic ();
    ssize_t received;

    if (left <= 0)
      return -ETIMEDOUT;
    if (poll (&watched, 1, (int)(left / MILLISECOND) + 1) <= 0)
      continue;
    received = receive_part (socket, rest, memory_fd);
    if (received <= 0)
      return -ENOTCONN;
    done += (size_t)received;
    if (memcmp (hello, WIRE_MAGIC, MIN (done, sizeof hello->magic)) != 0)
      return -EPROTO;
  }
  return hello->version == WIRE_VERSION ? 0 : -EPROTONOSUPPORT;
}

int
channel_connect (struct channel *channel, int socket, bool with_rings)
{
  struct wire_hello hello = { 0 };
  int memory_fd = -1;
  int result;

  /* If this fails, a refusal may already be waiting. */
  send_hello (socket, with_rings ? WIRE_RINGS : 0, 0, -1);
  result = receive_hello (socket, &hello, &memory_fd);
  if (result == 0 && hello.refusal != 0)
    result = -(int)(hello.refusal & 0xfff);
  if (result == 0 && (hello.features & WIRE_RINGS) != 0 && memory_fd < 0)
    result = -EMFILE;
  if (result == 0)
    result = channel_init (channel, socket, false, memory_fd);
  if (memory_fd >= 0)
    close (memory_fd);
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
channel_accept (struct channel *channel, int socket)
{
  struct wire_hello hello = { 0 };
  int result = receive_hello (socket, &hello, NULL);
  int memory_fd = -1;

  if (result == 0 && (hello.features & WIRE_RINGS) != 0)
    memory_fd = make_shared_memory ();
  if (result == 0)
    result = channel_init (channel, socket, true, memory_fd);
  if (result == 0)
    result = send_hello (socket, memory_fd >= 0 ? WIRE_RINGS : 0, 0, memory_fd);
  else
    channel_refuse (socket, -result);
  if (memory_fd >= 0)
    close (memory_fd);
  return result;
}

void
channel_refuse (int socket, int code)
{
  send_hello (socket, 0, code, -1);
}
