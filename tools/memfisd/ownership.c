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

struct heartbeat {
  const struct sockets *sockets;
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
  sockets_withdraw_control (sockets);
  _Exit (EXIT_FAILURE);
}

static void *
keep_beating (void *argument)
{
  const struct heartbeat *heartbeat = argument;
  const int fd = heartbeat->sockets->pair[PAIR_OURS];
  struct pollfd stop = { heartbeat->stop_event, POLLIN, 0 };

  pthread_setname_np (pthread_self (), "memfis-beat");
  do {
    if (heartbeat_receive (fd))
      ownership_abandon (heartbeat->sockets);
    heartbeat_send (fd);
  } while (poll (&stop, 1, HEARTBEAT_MILLISECONDS) <= 0);
  return NULL;
}

int
heartbeat_start (struct heartbeat **started, const struct sockets *sockets,
                 struct error *error)
{
  struct heartbeat *heartbeat = malloc (sizeof *heartbeat);

  if (heartbeat == NULL)
    return error_set (error, ENOMEM, "out of memory");
  /* What the plugin said while it stood by is no longer true. */
  heartbeat_receive (sockets->pair[PAIR_OURS]);
  heartbeat->sockets = sockets;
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
  close (heartbeat->stop_event);
  free (heartbeat);
}
