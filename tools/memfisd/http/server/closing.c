#include "tools/memfisd/http/server/closing.h"

#include <fcntl.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "engine/base/clock.h"

#define WATCH_PERIOD_MS 250
#define DRAIN_PERIOD_MS 10
#define DRAIN_LIMIT 32
#define DRAIN_TIME (15 * SECOND)

struct closing {
  int hang_ups; /* An epoll set, level-triggered. */
  int64_t next_round;
  size_t watched_count, drain_count;
  struct drain {
    int fd;
    int64_t deadline;
  } drains[DRAIN_LIMIT];
};

struct closing *
closing_new (void)
{
  struct closing *closing = calloc (1, sizeof *closing);

  if (closing == NULL)
    return NULL;
  closing->hang_ups = epoll_create1 (EPOLL_CLOEXEC);
  if (closing->hang_ups >= 0)
    return closing;
  free (closing);
  return NULL;
}

void
closing_free (struct closing *closing)
{
  if (closing == NULL)
    return;
  for (size_t i = 0; i < closing->drain_count; i++)
    close (closing->drains[i].fd);
  close (closing->hang_ups);
  free (closing);
}

void
closing_watch (struct closing *closing, int fd)
{
  struct epoll_event event = { .events = EPOLLRDHUP, .data.fd = fd };

  epoll_ctl (closing->hang_ups, EPOLL_CTL_ADD, fd, &event);
  closing->watched_count++;
}

void
closing_forget (struct closing *closing, int fd, bool more_is_coming)
{
  int unread = 0, copy;

  epoll_ctl (closing->hang_ups, EPOLL_CTL_DEL, fd, NULL);
  closing->watched_count--;
  ioctl (fd, FIONREAD, &unread);
  if ((!more_is_coming && unread == 0) || closing->drain_count == DRAIN_LIMIT)
    return;
  copy = fcntl (fd, F_DUPFD_CLOEXEC, 0);
  if (copy >= 0)
    closing->drains[closing->drain_count++] =
        (struct drain){ copy, clock_monotonic () + DRAIN_TIME };
}

/* Returns false once the peer has closed. */
static bool
drain (int fd)
{
  static char never_written[1 << 20];
  ssize_t length = 1;

  for (int i = 0; i < 64 && length > 0; i++)
    length = recv (fd, never_written, sizeof never_written,
                   MSG_TRUNC | MSG_DONTWAIT);
  return length > 0 || (length < 0 && errno == EAGAIN);
}

void
closing_tend (struct closing *closing)
{
  const int64_t now = clock_monotonic ();
  struct epoll_event events[256];
  int count;

  for (size_t i = closing->drain_count; i-- > 0;) {
    struct drain *item = &closing->drains[i];

    if (!drain (item->fd) || now > item->deadline) {
      close (item->fd);
      *item = closing->drains[--closing->drain_count];
    }
  }
  if (now < closing->next_round)
    return;
  closing->next_round = now + WATCH_PERIOD_MS * MILLISECOND;
  count = epoll_wait (closing->hang_ups, events, ARRAY_LENGTH (events), 0);
  /* This loses no data, and gives libmicrohttpd's epoll set a new edge. */
  for (int i = 0; i < count; i++)
    shutdown (events[i].data.fd, SHUT_RD);
}

int
closing_timeout (const struct closing *closing)
{
  if (closing->drain_count > 0)
    return DRAIN_PERIOD_MS;
  return closing->watched_count > 0 ? WATCH_PERIOD_MS : -1;
}
