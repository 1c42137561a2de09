#include "tools/preload/session.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/fsuid.h>
#include <sys/resource.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/client/lease.h"
#include "tools/preload/settings.h"
#include "tools/preload/signals.h"

/* Longer than a cold read, and shorter than a flush. */
#define PATIENCE (2 * MILLISECOND)
#define OWN_DESCRIPTORS_START 1000
#define FILE_CAPABILITIES                                                      \
  (1U << CAP_CHOWN | 1U << CAP_DAC_OVERRIDE | 1U << CAP_DAC_READ_SEARCH |      \
   1U << CAP_FOWNER | 1U << CAP_FSETID)

struct session session = { .socket = -1, .placeholder = -1 };

static pthread_mutex_t lock = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
static char run_dir[PATH_MAX];
static bool has_failed, is_retired;
static int lowest_own;

static THREAD_LOCAL struct {
  volatile bool is_inside;
  int saved_errno, cancel_state;
  const char *call;
} self;

/* liburing gives descriptors to the kernel with no call of libc's. */
static bool
has_liburing (void)
{
  const bool is_loaded = dlsym (RTLD_DEFAULT, "io_uring_queue_init") != NULL;

  dlerror ();
  return is_loaded;
}

static void __attribute__ ((constructor)) read_settings (void)
{
  const char *point = getenv (RUN_MOUNT_VARIABLE),
             *dir = getenv (RUN_DIR_VARIABLE);

  session.umask = NEXT (umask) (0777);
  NEXT (umask) (session.umask);
  if (point == NULL || dir == NULL || point[0] != '/' ||
      strlen (point) >= sizeof session.point ||
      strlen (dir) >= sizeof run_dir || has_liburing ())
    return;
  memcpy (run_dir, dir, strlen (dir) + 1);
  memcpy (session.point, point, strlen (point));
  session.point_length = strlen (point);
}

bool
session_is_inside (void)
{
  return self.is_inside;
}

static bool
begin (void)
{
  if (self.is_inside || session.point_length == 0)
    return false;
  signals_defer ();
  self.is_inside = true;
  self.saved_errno = errno;
  self.call = current_call;
  pthread_setcancelstate (PTHREAD_CANCEL_DISABLE, &self.cancel_state);
  return true;
}

static void
end (void)
{
  const int saved = self.saved_errno;
  const char *call = self.call;

  pthread_setcancelstate (self.cancel_state, NULL);
  self.is_inside = false;
  signals_resume ();
  current_call = call;
  errno = saved;
}

bool
session_enter (void)
{
  return begin () && pthread_mutex_lock (&lock) == 0;
}

bool
session_try_to_enter (void)
{
  struct timespec deadline;

  if (!begin ())
    return false;
  if (pthread_mutex_trylock (&lock) == 0)
    return true;
  deadline = clock_to_timespec (clock_monotonic () + PATIENCE);
  if (pthread_mutex_clocklock (&lock, CLOCK_MONOTONIC, &deadline) == 0)
    return true;
  end ();
  return false;
}

int64_t
session_leave (int64_t result)
{
  pthread_mutex_unlock (&lock);
  end ();
  return result;
}

/* memfisd knows only our ids, and lets root do anything. */
static bool
has_plain_rights (void)
{
  struct __user_cap_header_struct head = { _LINUX_CAPABILITY_VERSION_3, 0 };
  struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = { 0 };
  struct rlimit file_size;

  session.uid = geteuid ();
  session.has_own_ids = getuid () == session.uid && getgid () == getegid ();
  return NEXT (syscall) (SYS_capget, &head, sets) == 0 &&
         (sets[0].effective & FILE_CAPABILITIES) ==
             (session.uid == 0 ? FILE_CAPABILITIES : 0) &&
         (uid_t)NEXT (setfsuid) ((uid_t)-1) == session.uid &&
         (gid_t)NEXT (setfsgid) ((gid_t)-1) == getegid () &&
         getrlimit (RLIMIT_FSIZE, &file_size) == 0 &&
         file_size.rlim_cur == RLIM_INFINITY;
}

/* Each line of mountinfo begins with the ids of a mount and of its parent. */
static bool
has_mounts_below (void)
{
  const int fd = open ("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC);
  bool is_found = false;
  uint64_t parent = 0;
  size_t field = 0;
  char text[1024];
  ssize_t length;

  while ((length = read (fd, text, sizeof text)) > 0)
    for (ssize_t i = 0; i < length; i++)
      if (text[i] == '\n')
        field = parent = 0;
      else if (text[i] == ' ')
        is_found |= field++ == 1 && parent == session.mount_id;
      else if (field == 1)
        parent = parent * 10 + (uint64_t)(text[i] - '0');
  close (fd);
  return is_found || length < 0;
}

/* Finding it proves that the mount is there, and is this memfisd's. */
static bool
open_placeholder (void)
{
  char path[PATH_MAX];
  struct statx door;
  const int length =
      snprintf (path, sizeof path, "%s/%s/" WIRE_PLACEHOLDER_NAME,
                session.point, session.door);
  const int fd =
      (size_t)length < sizeof path ? open (path, O_PATH | O_CLOEXEC) : -1;

  if (fd < 0)
    return false;
  if (statx (fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_MNT_ID, &door) ==
          0 &&
      (door.stx_mask & STATX_MNT_ID) != 0) {
    session.device = makedev (door.stx_dev_major, door.stx_dev_minor);
    session.mount_id = door.stx_mnt_id;
    session.placeholder = fcntl (fd, F_DUPFD_CLOEXEC, lowest_own);
  }
  close (fd);
  return session.placeholder >= 0;
}

static bool
is_plain_mount (void)
{
  struct statvfs mount;

  return statvfs (session.point, &mount) == 0 &&
         (mount.f_flag & ST_RDONLY) == 0 && !has_mounts_below ();
}

static bool
find_door (void)
{
  static struct wire_mount mount;
  struct stat namespace;

  if (memfis_find_mount (session.store, &mount) < 0 ||
      strcmp (mount.point, session.point) != 0)
    return false;
  memcpy (session.door, mount.door, sizeof session.door - 1);
  return stat ("/proc/self/ns/user", &namespace) == 0 &&
         namespace.st_ino == mount.user_namespace;
}

static bool
open_connection (void)
{
  struct rlimit descriptors;

  if (!has_plain_rights () || getrlimit (RLIMIT_NOFILE, &descriptors) < 0 ||
      descriptors.rlim_cur < 64)
    return false;
  lowest_own = (int)MIN (OWN_DESCRIPTORS_START, descriptors.rlim_cur - 8);
  session.store = memfis_connect (run_dir);
  if (session.store == NULL ||
      memfis_move_socket (session.store, lowest_own) < 0)
    return false;
  session.socket = memfis_socket (session.store);
  memfis_stand_in (session.store);
  return find_door ();
}

bool
session_connect (void)
{
  if (session.placeholder >= 0)
    return true;
  if (has_failed || is_retired)
    return false;
  if ((session.store != NULL || open_connection ()) && open_placeholder () &&
      is_plain_mount ())
    return true;
  session_disconnect ();
  has_failed = true;
  return false;
}

void
session_release_mount (void)
{
  if (session.placeholder >= 0)
    close (session.placeholder);
  session.placeholder = -1;
}

void
session_disconnect (void)
{
  session_release_mount ();
  memfis_disconnect (session.store);
  session.store = NULL;
  session.socket = -1;
  has_failed = false;
}

void
session_retire (void)
{
  session_disconnect ();
  is_retired = true;
}

int64_t
outcome_of (int64_t result)
{
  if (result >= 0)
    return result;
  /* After the last three, something may have changed. */
  return errno == ENOENT || errno == EEXIST || errno == ENODATA ||
                 errno == EIO || errno == ENOSPC || errno == ETIMEDOUT
             ? -errno
             : DECLINED;
}
