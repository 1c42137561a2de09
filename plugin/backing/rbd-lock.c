#include "plugin/backing/rbd-lock.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "engine/base/size.h"
#include "engine/ceph/beat.h"
#include "plugin/nbdkit.h"

#define WATCHER_LIMIT 64
#define BLOCKLIST_SECONDS (20 * 365 * 24 * 3600)
#define LOOK_INTERVAL (100 * MILLISECOND)

struct image_lock {
  struct beat_place place;
  rbd_image_t image;
  const struct backing_config *config;
  char holder[HOLDER_SIZE]; /* As last seen; empty if the lock was free. */
  bool is_held;
  struct beat beat;
  char written[BEAT_SIZE]; /* What the next beat is to replace. */
  int stop_event;
  pthread_t thread;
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

/* -ECANCELED if another has beaten since. */
static int
write_beat (struct image_lock *lock)
{
  char text[BEAT_SIZE];
  int result;

  lock->beat.count++;
  beat_format (&lock->beat, text);
  result = beat_replace (&lock->place, lock->written, text);
  if (result == 0)
    memcpy (lock->written, text, sizeof text);
  return result;
}

/* Whether the last beat is this client's, and so may be replaced: one that
 * seemed to fail may have landed.
 */
static int
check_beat (struct image_lock *lock)
{
  char text[BEAT_SIZE];
  const int result = beat_read (&lock->place, text);

  if (result < 0)
    return result;
  if (strcmp (beat_parse (text).holder, lock->beat.holder) != 0)
    return -EBLOCKLISTED;
  memcpy (lock->written, text, sizeof text);
  return 0;
}

static bool
is_held_by_another (const struct image_lock *lock)
{
  return !lock->is_held && lock->holder[0] != '\0';
}

/* 0 if the image may be taken, -EBUSY if not, -EAGAIN if it is too soon. */
static int
judge (const struct image_lock *lock, const struct vigil *vigil)
{
  const struct backing_config *config = lock->config;
  const struct beat beat = beat_parse (vigil->beat);
  /* memfisd has seen the server that wrote it die. */
  const bool is_inherited = beat.tenure != 0 && beat.tenure == config->tenure;
  int64_t needed = beat.grace;

  if (config->resumes && !is_inherited)
    return -EBUSY;
  if (is_held_by_another (lock) && strcmp (beat.holder, lock->holder) == 0)
    needed = MAX (needed, config->takeover_after);
  else if (is_held_by_another (lock) && holder_is_connected (lock))
    return -EBUSY;
  if (is_inherited || beat.is_farewell || vigil->silence >= needed)
    return 0;
  return vigil->heard_beat ? -EBUSY : -EAGAIN;
}

/* Breaking the lock blocklists for an hour, and a host may sleep longer.  The
 * monitors keep the first expiry that they are given.
 */
static int
fence_holder (struct image_lock *lock)
{
  const int result =
      ceph.rados_blocklist_add (ceph.rados_ioctx_get_cluster (lock->place.pool),
                                lock->holder, BLOCKLIST_SECONDS);

  return result < 0 ? result
                    : ceph.rbd_lock_break (lock->image, RBD_LOCK_MODE_EXCLUSIVE,
                                           lock->holder);
}

static int
acquire (struct image_lock *lock)
{
  int result = is_held_by_another (lock) ? fence_holder (lock) : 0;

  if (result == 0)
    result = ceph.rbd_lock_acquire (lock->image, RBD_LOCK_MODE_EXCLUSIVE);
  if (result == 0)
    result = find_holder (lock);
  lock->is_held = result == 0;
  memcpy (lock->beat.holder, lock->holder, sizeof lock->holder);
  /* Another contender was quicker, to break the lock or to take it. */
  return result == -ENOENT || result == -EROFS ? -EAGAIN : result;
}

static int
try_to_take (struct image_lock *lock, struct vigil *vigil)
{
  int result = find_holder (lock);

  if (result == 0)
    result = vigil_look (vigil, &lock->place, LOOK_INTERVAL, INT64_MAX);
  if (result == 0)
    result = judge (lock, vigil);
  if (result == 0 && !lock->is_held)
    result = acquire (lock);
  if (result < 0)
    return result;
  memcpy (lock->written, vigil->beat, sizeof lock->written);
  result = write_beat (lock);
  if (result != -ECANCELED)
    return result;
  /* The last holder got one more beat in, and has its grace again. */
  *vigil = (struct vigil){ .silence = 0 };
  return -EAGAIN;
}

static void
tell_manager_of_loss (const struct image_lock *lock)
{
  if (lock->config->has_heartbeat)
    heartbeat_send (lock->config->heartbeat, HEARTBEAT_FENCED);
}

static int
wait_for_lock (struct image_lock *lock)
{
  struct vigil vigil = { .silence = lock->config->silence };

  if (lock->config->silent_beat != NULL)
    snprintf (vigil.beat, sizeof vigil.beat, "%s", lock->config->silent_beat);
  else
    vigil.silence = 0;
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

static int
pass_beat_on (struct image_lock *lock)
{
  const struct backing_config *config = lock->config;
  const struct heartbeat_news news =
      config->has_heartbeat ? heartbeat_receive (config->heartbeat)
                            : (struct heartbeat_news){ .has_come = true };
  int result;

  /* While memfisd is silent, reading shows whether we were fenced. */
  if (!news.has_come)
    return check_beat (lock);
  lock->beat.is_farewell |= news.is_farewell;
  result = write_beat (lock);
  if (result == 0 && config->tenure != 0)
    heartbeat_send (config->heartbeat,
                    lock->beat.is_farewell ? HEARTBEAT_FAREWELL : news.time);
  return result == -ECANCELED ? check_beat (lock) : result;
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

  do {
    poll (watched, 2, patience);
    if (watched[0].revents != 0)
      return NULL;
    if ((watched[1].revents & ~POLLIN) != 0)
      watched[1].fd = -1;
  } while (pass_beat_on (lock) != -EBLOCKLISTED);
  if (!config->has_heartbeat)
    nbdkit_error ("fenced: another server has taken over the volume");
  tell_manager_of_loss (lock);
  nbdkit_shutdown ();
  return NULL;
}

static int
take_and_beat (struct image_lock *lock, rados_ioctx_t pool)
{
  int result = beat_locate (&lock->place, pool, lock->image);

  if (result == 0)
    result = wait_for_lock (lock);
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
    .image = image,
    .config = config,
    .beat = { .grace = config->tenure != 0 ? config->takeover_after : 0,
              .tenure = config->tenure },
  };
  result = take_and_beat (lock, pool);
  if (result == 0) {
    *taken = lock;
    return 0;
  }
  if (result == -EBUSY && !is_held_by_another (lock))
    error_set (error, EBUSY, "the volume %s has another manager", config->name);
  else if (result == -EBUSY)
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
