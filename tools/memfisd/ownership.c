#include "tools/memfisd/ownership.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/file.h>
#include <unistd.h>

#include "engine/base/takeover.h"
#include "tools/memfisd/messages.h"
#include "tools/memfisd/signals.h"

#define RETRY_INTERVAL (250 * MILLISECOND)
#define BEAT_INTERVAL (HEARTBEAT_MILLISECONDS * MILLISECOND)
#define FAREWELL_PATIENCE SECOND
/* The term is shorter than the grace by this part, for clocks that differ in
 * pace.
 */
#define TERM_MARGIN 16

struct heartbeat {
  const struct sockets *sockets;
  struct tenure *tenure;
  int stop_event;
  pthread_t thread;
};

int
ownership_check (const struct options *options, struct error *error)
{
  const char *const *values = options->values;
  const char *silence = values[OPTION_TAKEOVER_AFTER];
  struct error cause;
  int64_t unused;

  if (!names_rbd_image (values[OPTION_VOLUME]) &&
      values[OPTION_CLUSTER] == NULL &&
      (silence != NULL || values[OPTION_CEPH_USER] != NULL))
    return error_set (
        error, EINVAL, "--%s needs --volume rbd:POOL/IMAGE",
        own_options[silence != NULL ? OPTION_TAKEOVER_AFTER : OPTION_CEPH_USER]
            .name);
  if (silence != NULL && takeover_parse (silence, &unused, &cause) < 0)
    return error_set (error, EINVAL, "--takeover-after: %s", cause.text);
  if (values[OPTION_STANDBY] != NULL &&
      options->store.durability == DURABILITY_SHUTDOWN)
    return error_set (error, EINVAL,
                      "with --durability shutdown there is nothing for "
                      "--standby to take over");
  return 0;
}

static bool
is_locked (const char *name)
{
  const int fd = open (name, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
  bool result;

  if (fd < 0)
    return false;
  result = flock (fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK;
  close (fd);
  return result;
}

int
ownership_probe_file (const char *name, struct error *error)
{
  if (is_locked (name) || !ownership_pause () || is_locked (name))
    return error_set (error, EBUSY, "the volume %s is in use", name);
  return 0;
}

bool
ownership_pause (void)
{
  return !signals_wait_for_stop (RETRY_INTERVAL);
}

void
ownership_abandon (const struct sockets *sockets)
{
  log_line (&messages, LOG_LEVEL_ERROR,
            "fenced: the volume has another manager now; exiting without "
            "saving");
  sockets_withdraw_control (sockets->top);
  _Exit (EXIT_FAILURE);
}

/* Says whether FD or STOP_EVENT became readable before DEADLINE. */
static bool
await_news (int fd, int stop_event, int64_t deadline, bool *is_stopped)
{
  struct pollfd watched[] = { { fd, POLLIN, 0 }, { stop_event, POLLIN, 0 } };
  const int64_t left = deadline - clock_monotonic ();
  const struct timespec patience = clock_to_timespec (MAX (left, 0));
  const int count = ppoll (watched, 2, &patience, NULL);

  *is_stopped = watched[1].revents != 0;
  return count > 0;
}

static void *
keep_beating (void *argument)
{
  const struct heartbeat *heartbeat = argument;
  const int fd = heartbeat->sockets->pair[PAIR_OURS];
  struct tenure *tenure = heartbeat->tenure;
  bool is_stopped = false;
  int64_t due = 0;

  pthread_setname_np (pthread_self (), "memfis-beat");
  while (!is_stopped) {
    const struct heartbeat_news news = heartbeat_receive (fd);

    if (news.is_fenced)
      ownership_abandon (heartbeat->sockets);
    if (tenure != NULL && news.time != 0)
      tenure->term = news.time + tenure->grace - tenure->grace / TERM_MARGIN;
    if (clock_monotonic () >= due) {
      heartbeat_send (fd, tenure_clock ());
      due = clock_monotonic () + BEAT_INTERVAL;
    }
    await_news (fd, heartbeat->stop_event, due, &is_stopped);
  }
  return NULL;
}

/* Without this, the next holder waits out the grace. */
static void
say_farewell (int fd)
{
  const int64_t deadline = clock_monotonic () + FAREWELL_PATIENCE;
  bool unused;

  heartbeat_send (fd, HEARTBEAT_FAREWELL);
  while (await_news (fd, -1, deadline, &unused) &&
         !heartbeat_receive (fd).is_farewell)
    continue;
}

int
heartbeat_start (struct heartbeat **started, const struct sockets *sockets,
                 struct tenure *tenure, struct error *error)
{
  struct heartbeat *heartbeat = malloc (sizeof *heartbeat);

  if (heartbeat == NULL)
    return error_set (error, ENOMEM, "out of memory");
  /* What the plugin said while it stood by is no longer true. */
  heartbeat_receive (sockets->pair[PAIR_OURS]);
  heartbeat->sockets = sockets;
  heartbeat->tenure = tenure;
  heartbeat->stop_event = eventfd (0, EFD_CLOEXEC);
  if (heartbeat->stop_event >= 0 &&
      pthread_create (&heartbeat->thread, NULL, keep_beating, heartbeat) == 0) {
    *started = heartbeat;
    return 0;
  }
  if (heartbeat->stop_event >= 0)
    close (heartbeat->stop_event);
  free (heartbeat);
  return error_set (error, EAGAIN, "cannot start a thread for the heartbeat");
}

void
heartbeat_stop (struct heartbeat *heartbeat)
{
  eventfd_write (heartbeat->stop_event, 1);
  pthread_join (heartbeat->thread, NULL);
  if (heartbeat->tenure != NULL) {
    heartbeat->tenure->term = 0;
    say_farewell (heartbeat->sockets->pair[PAIR_OURS]);
  }
  close (heartbeat->stop_event);
  free (heartbeat);
}
