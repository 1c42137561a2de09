#include "plugin/backing/rbd-lock.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "engine/base/takeover.h"
#include "plugin/nbdkit.h"

#define EBLOCKLISTED ESHUTDOWN /* As Ceph reports it. */
#define ATTRIBUTE "memfis.heartbeat"
#define PROBE_ATTRIBUTE "memfis.standby"
#define HEADER_PREFIX "rbd_header."
#define ADDRESS_SIZE 128
#define BEAT_SIZE (ADDRESS_SIZE + 24)
#define WATCHER_LIMIT 64
#define BLOCKLIST_SECONDS (20 * 365 * 24 * 3600)
#define LOOK_INTERVAL (100 * MILLISECOND)

struct image_lock {
  rados_ioctx_t pool;
  rbd_image_t image;
  const struct backing_config *config;
  char header[128];          /* The name of the image's header object. */
  char holder[ADDRESS_SIZE]; /* As last seen; empty if the lock was free. */
  uint64_t beats;
  int stop_event;
  pthread_t thread;
};

/* What has been seen of another holder. */
struct vigil {
  char beat[BEAT_SIZE];
  int64_t silence;
};

static int
find_holder (struct image_lock *lock)
{
  rbd_lock_mode_t mode;
  char *holder;
  size_t count = 1;
  const int result =
      ceph.rbd_lock_get_owners (lock->image, &mode, &holder, &count);

  lock->holder[0] = '\0';
  if (result < 0 || count == 0)
    return result == -ENOENT ? 0 : result;
  snprintf (lock->holder, sizeof lock->holder, "%s", holder);
  ceph.rbd_lock_get_owners_cleanup (&holder, count);
  return 0;
}

static bool
holder_is_connected (const struct image_lock *lock)
{
  rbd_image_watcher_t watchers[WATCHER_LIMIT];
  size_t count = WATCHER_LIMIT;
  bool is_connected = false;

  if (ceph.rbd_watchers_list (lock->image, watchers, &count) < 0)
    return true;
  for (size_t i = 0; i < count; i++)
    is_connected |= strcmp (watchers[i].addr, lock->holder) == 0;
  ceph.rbd_watchers_list_cleanup (watchers, count);
  return is_connected;
}

static int
read_beat (const struct image_lock *lock, char beat[BEAT_SIZE])
{
  const int length = ceph.rados_getxattr (lock->pool, lock->header, ATTRIBUTE,
                                          beat, BEAT_SIZE - 1);

  beat[length < 0 ? 0 : length] = '\0';
  return length >= 0 || length == -ENODATA ? 0 : length;
}

static int
write_beat (struct image_lock *lock)
{
  char beat[BEAT_SIZE];

  snprintf (beat, sizeof beat, "%s %" PRIu64, lock->holder, lock->beats++);
  return ceph.rados_setxattr (lock->pool, lock->header, ATTRIBUTE, beat,
                              strlen (beat));
}

/* 0 if the lock may be broken, -EBUSY if not, -EAGAIN if it is too soon. */
static int
judge_holder (const struct image_lock *lock, struct vigil *vigil)
{
  const size_t length = strlen (lock->holder);
  const bool is_first_look = vigil->beat[0] == '\0';
  char beat[BEAT_SIZE];
  int result = read_beat (lock, beat);

  if (result < 0)
    return result;
  if (strncmp (beat, lock->holder, length) != 0 || beat[length] != ' ')
    return holder_is_connected (lock) ? -EBUSY : 0;
  if (strcmp (beat, vigil->beat) != 0) {
    memcpy (vigil->beat, beat, sizeof beat);
    vigil->silence = 0;
    return is_first_look ? -EAGAIN : -EBUSY;
  }
  /* A full pool answers reads, and holds the holder's beat back like this. */
  result =
      ceph.rados_setxattr (lock->pool, lock->header, PROBE_ATTRIBUTE, "", 1);
  if (result < 0)
    return result;
  vigil->silence += LOOK_INTERVAL;
  return vigil->silence < lock->config->takeover_after ? -EAGAIN : 0;
}

/* Breaking the lock blocklists for an hour, and a host may sleep longer.  The
 * monitors keep the first expiry that they are given.
 */
static int
fence_holder (struct image_lock *lock)
{
  const int result =
      ceph.rados_blocklist_add (ceph.rados_ioctx_get_cluster (lock->pool),
                                lock->holder, BLOCKLIST_SECONDS);

  return result < 0 ? result
                    : ceph.rbd_lock_break (lock->image, RBD_LOCK_MODE_EXCLUSIVE,
                                           lock->holder);
}

static int
try_to_take (struct image_lock *lock, struct vigil *vigil)
{
  int result = find_holder (lock);

  if (result == 0 && lock->holder[0] != '\0') {
    result = judge_holder (lock, vigil);
    if (result == 0)
      result = fence_holder (lock);
  }
  if (result == 0)
    result = ceph.rbd_lock_acquire (lock->image, RBD_LOCK_MODE_EXCLUSIVE);
  /* Another contender was quicker, to break the lock or to take it. */
  return result == -ENOENT || result == -EROFS ? -EAGAIN : result;
}

static void
tell_manager_of_loss (const struct image_lock *lock)
{
  if (lock->config->has_heartbeat)
    heartbeat_send (lock->config->heartbeat);
}

static int
wait_for_lock (struct image_lock *lock)
{
  struct vigil vigil = { .silence = 0 };

  for (;;) {
    const int result = try_to_take (lock, &vigil);

    if (result == -EBUSY)
      tell_manager_of_loss (lock);
    if (result != -EAGAIN && (result != -EBUSY || !lock->config->standby))
      return result;
    /* For memfisd this runs before nbdkit catches signals, so they kill. */
    if (lock->config->has_heartbeat)
      usleep (LOOK_INTERVAL / MICROSECOND);
    else if (nbdkit_nanosleep (0, LOOK_INTERVAL) < 0)
      return -ECANCELED;
  }
}

static void *
keep_beating (void *argument)
{
  struct image_lock *lock = argument;
  const struct backing_config *config = lock->config;
  struct pollfd watched[] = {
    { lock->stop_event, POLLIN, 0 },
    { config->has_heartbeat ? config->heartbeat : -1, POLLIN, 0 },
  };
  /* memfisd sets the pace, if there is one. */
  const int patience = (config->has_heartbeat ? 2 : 1) * HEARTBEAT_MILLISECONDS;
  char beat[BEAT_SIZE];
  int result;

  do {
    poll (watched, 2, patience);
    if (watched[0].revents != 0)
      return NULL;
    if ((watched[1].revents & ~POLLIN) != 0)
      watched[1].fd = -1;
    /* While memfisd is silent, reading shows whether we were fenced. */
    result = !config->has_heartbeat || heartbeat_receive (config->heartbeat)
                 ? write_beat (lock)
                 : read_beat (lock, beat);
  } while (result != -EBLOCKLISTED);
  if (!config->has_heartbeat)
    nbdkit_error ("fenced: another server has taken over the volume");
  tell_manager_of_loss (lock);
  nbdkit_shutdown ();
  return NULL;
}

static int
take_and_beat (struct image_lock *lock)
{
  const size_t used = strlen (lock->header);
  int result = ceph.rbd_get_id (lock->image, lock->header + used,
                                sizeof lock->header - used);

  if (result == 0)
    result = wait_for_lock (lock);
  if (result == 0)
    result = find_holder (lock);
  if (result == 0)
    result = write_beat (lock);
  if (result < 0)
    return result;
  lock->stop_event = eventfd (0, EFD_CLOEXEC);
  if (lock->stop_event < 0)
    return -errno;
  result = -pthread_create (&lock->thread, NULL, keep_beating, lock);
  if (result < 0)
    close (lock->stop_event);
  return result;
}

int
image_lock_take (struct image_lock **taken, rados_ioctx_t pool,
                 rbd_image_t image, const struct backing_config *config,
                 struct error *error)
{
  struct image_lock *lock = malloc (sizeof *lock);
  int result;

  if (lock == NULL)
    return error_set (error, ENOMEM, "out of memory");
  *lock = (struct image_lock){
    .pool = pool, .image = image, .config = config, .header = HEADER_PREFIX
  };
  result = take_and_beat (lock);
  if (result == 0) {
    *taken = lock;
    return 0;
  }
  if (result == -EBUSY)
    error_set (error, EBUSY, "the volume %s is in use by the Ceph client %s",
               config->name, lock->holder);
  else
    error_set (error, -result, "cannot lock %s: %s", config->name,
               strerror (-result));
  free (lock);
  return result;
}

void
image_lock_free (struct image_lock *lock)
{
  eventfd_write (lock->stop_event, 1);
  pthread_join (lock->thread, NULL);
  close (lock->stop_event);
  free (lock);
}
