#include "engine/base/handover.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

struct parcel {
  char byte;
  struct iovec part;
  struct msghdr message;
  _Alignas(struct cmsghdr) char control[CMSG_SPACE (sizeof (struct handover))];
};

static struct cmsghdr *
parcel_init (struct parcel *parcel)
{
  *parcel = (struct parcel){
    .part = { &parcel->byte, 1 },
    .message = { .msg_iov = &parcel->part,
                 .msg_iovlen = 1,
                 .msg_control = parcel->control,
                 .msg_controllen = sizeof parcel->control },
  };
  return (struct cmsghdr *)parcel->control;
}

int
handover_send (int socket, const struct handover *handover)
{
  struct parcel parcel;
  struct cmsghdr *head = parcel_init (&parcel);

  head->cmsg_level = SOL_SOCKET;
  head->cmsg_type = SCM_RIGHTS;
  head->cmsg_len = CMSG_LEN (sizeof *handover);
  memcpy (CMSG_DATA (head), handover, sizeof *handover);
  return sendmsg (socket, &parcel.message, MSG_DONTWAIT | MSG_NOSIGNAL) < 0
             ? -errno
             : 0;
}

int
handover_receive (int socket, bool is_peek, struct handover *handover)
{
  struct parcel parcel;
  const struct cmsghdr *head = parcel_init (&parcel);

  if (recvmsg (socket, &parcel.message,
               MSG_DONTWAIT | MSG_CMSG_CLOEXEC | (is_peek ? MSG_PEEK : 0)) < 0)
    return -errno;
  if (head->cmsg_len != CMSG_LEN (sizeof *handover))
    return -EMFILE;
  memcpy (handover, CMSG_DATA (head), sizeof *handover);
  return 0;
}

int
descriptor_reopen (int fd, int flags)
{
  char name[sizeof "/proc/self/fd/-2147483648"];

  snprintf (name, sizeof name, "/proc/self/fd/%d", fd);
  fd = open (name, flags | O_CLOEXEC);
  return fd < 0 ? -errno : fd;
}

int
ledger_create (void)
{
  const int fd = memfd_create ("memfis-ledger", MFD_CLOEXEC);
  int code;

  if (fd >= 0 && ftruncate (fd, sizeof (struct ledger)) == 0)
    return fd;
  code = errno;
  if (fd >= 0)
    close (fd);
  return -code;
}

struct ledger *
ledger_map (int fd)
{
  struct ledger *ledger =
      mmap (NULL, sizeof *ledger, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

  return ledger == MAP_FAILED ? NULL : ledger;
}

void
ledger_unmap (struct ledger *ledger)
{
  if (ledger != NULL)
    munmap (ledger, sizeof *ledger);
}

void
ledger_write (struct ledger *ledger, struct ledger_entry entry)
{
  const uint64_t written = ledger->written;

  if (written - ledger->read >= LEDGER_ENTRIES) {
    ledger->spilt_bytes[entry.kind] += entry.length;
    ledger->spilt_requests[entry.kind]++;
    return;
  }
  ledger->entries[written % LEDGER_ENTRIES] = entry;
  atomic_store_explicit (&ledger->written, written + 1, memory_order_release);
}

bool
ledger_read (struct ledger *ledger, struct ledger_entry *entry)
{
  const uint64_t read = ledger->read;

  if (read == ledger->written)
    return false;
  *entry = ledger->entries[read % LEDGER_ENTRIES];
  atomic_store_explicit (&ledger->read, read + 1, memory_order_release);
  return true;
}
