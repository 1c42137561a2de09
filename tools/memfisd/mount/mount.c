#include "tools/memfisd/mount/mount.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "tools/memfisd/mount/door.h"
#include "tools/memfisd/mount/files.h"
#include "tools/memfisd/mount/folders.h"
#include "tools/memfisd/mount/guard.h"
#include "tools/memfisd/mount/names.h"
#include "tools/memfisd/mount/notifier.h"
#include "tools/memfisd/mount/point.h"
#include "tools/memfisd/mount/call.h"
#include "tools/memfisd/mount/crew.h"

#define NOTIFIER_QUEUE_BYTES (8 * MIB)
/* How long a program may take to pick up an answer that was sent. */
#define DELIVERY_TIME SECOND
#define DELIVERY_POLL_MICROSECONDS 20

enum {
  OPTION_MOUNT,
  OPTION_ALLOW_OTHER,
};

static const struct front_option options[] = {
  [OPTION_MOUNT] = { "mount", "DIR", "Mount the store on this empty folder." },
  [OPTION_ALLOW_OTHER] = { "mount-allow-other", NULL,
                           "Let other users in, as when root mounts it." },
  { NULL, NULL, NULL },
};

/* From check, which comes before there is a state. */
static char mount_point[PATH_MAX];
static pid_t guard;

/* libfuse's log function takes no context.  Until the store is mounted, its
 * last message is kept as the cause of a failure.
 */
static const struct logger *fuse_logger;
static char fuse_complaint[256];

static void __attribute__ ((format (printf, 2, 0)))
on_fuse_message (enum fuse_log_level level, const char *format,
                 va_list arguments)
{
  char line[sizeof fuse_complaint];

  (void)level;
  (void)vsnprintf (line, sizeof line, format, arguments);
  line[strcspn (line, "\n")] = '\0';
  if (fuse_logger != NULL)
    log_line (fuse_logger, LOG_LEVEL_WARNING, "%s", line);
  else
    memcpy (fuse_complaint, line, sizeof line);
}

static void
on_init (void *context, struct fuse_conn_info *connection)
{
  (void)context;
  /* The kernel knows who may keep set-id bits, so it is left to clear them. */
  connection->want &= ~(unsigned)FUSE_CAP_HANDLE_KILLPRIV;
  connection->want |=
      connection->capable & (FUSE_CAP_CACHE_SYMLINKS | FUSE_CAP_POSIX_ACL |
                             FUSE_CAP_DONT_MASK | FUSE_CAP_EXPORT_SUPPORT);
  /* Attributes cost next to nothing, and spare a lookup for each name. */
  connection->want &= ~(unsigned)FUSE_CAP_READDIRPLUS_AUTO;
  connection->max_write = MIN (connection->max_write, CREW_SCRATCH_SIZE);
  connection->max_background = CREW_SIZE;
}

static void
forget_inode (void *context, uint64_t id)
{
  const struct mount *mount = context;
  int64_t deadline = clock_monotonic () + DELIVERY_TIME;

  handles_await_filling (mount->handles, id);
  /* If it is held but unknown to the kernel, either a FORGET is on its way, or
   * an entry with the old attributes, which this must not overtake.
   */
  while (!fuse_session_exited (mount->session) &&
         fuse_lowlevel_notify_inval_inode (mount->session, id, 0, 0) ==
             -ENOENT &&
         store_is_held (mount->store, id) && clock_monotonic () < deadline)
    usleep (DELIVERY_POLL_MICROSECONDS);
}

static void
forget (void *context, uint64_t id, const char *name)
{
  const struct mount *mount = context;

  if (name == NULL)
    forget_inode (context, id);
  else if (!fuse_session_exited (mount->session))
    fuse_lowlevel_notify_inval_entry (mount->session, id, name, strlen (name));
}

/* The pages of a closed file go at its next open. */
static void
recover (void *context)
{
  const struct mount *mount = context;

  log_line (&mount->logger, LOG_LEVEL_WARNING,
            "changes came faster than the mount could follow, and had to wait "
            "for its cache to expire");
  handles_visit (mount->handles, forget_inode, context);
  handles_forget_versions (mount->handles);
}

/* An unmount sends no FORGET, and the holds would keep removed files. */
static void
on_session_end (void *context, int result)
{
  const struct mount *mount = context;

  door_announce (NULL);
  store_release_all (mount->store);
  log_line (&mount->logger, LOG_LEVEL_WARNING,
            "the mount has ended (%s); the store is still served",
            result < 0 ? strerror (-result) : "it was unmounted");
}

static int
open_session (struct mount *mount, bool allow_other, struct error *error)
{
  struct fuse_lowlevel_ops operations = { .init = on_init };
  const char *words[] = {
    "memfisd", "-odefault_permissions,fsname=memfis,subtype=" POINT_SUBTYPE,
    "-oallow_other"
  };
  struct fuse_args arguments =
      FUSE_ARGS_INIT (allow_other ? 3 : 2, (char **)words);

  names_register (&operations);
  files_register (&operations);
  folders_register (&operations);
  if (door_register (&operations) < 0)
    return error_set (error, EIO, "the system gives no random numbers");
  fuse_set_log_func (on_fuse_message);
  mount->session =
      fuse_session_new (&arguments, &operations, sizeof operations, mount);
  fuse_opt_free_args (&arguments);
  if (mount->session == NULL ||
      fuse_session_mount (mount->session, mount_point) != 0)
    return error_set (error, EIO, "cannot mount on %s: %s", mount_point,
                      *fuse_complaint ? fuse_complaint : "fusermount3 failed");
  fuse_logger = &mount->logger;
  door_announce (mount_point);
  return 0;
}

static int
start_threads (struct mount *mount)
{
  const struct notifier_config config = {
    .forget = forget,
    .recover = recover,
    .context = mount,
    .queue_bytes = NOTIFIER_QUEUE_BYTES,
    .expiry = MOUNT_CACHE_SECONDS * SECOND + DELIVERY_TIME,
  };
  struct store_watcher watcher = { notifier_changed, notifier_drain, NULL };
  int result;

  mount->handles = handles_new ();
  if (mount->handles == NULL)
    return -ENOMEM;
  result = notifier_start (&mount->notifier, &config);
  if (result < 0)
    return result;
  watcher.context = mount->notifier;
  store_watch (mount->store, &watcher);
  return crew_start (&mount->crew, mount->session, on_session_end, mount);
}

static void
stop (void *state)
{
  struct mount *mount = state;

  door_announce (NULL);
  /* Notifications need the workers, so they end first. */
  store_watch (mount->store, NULL);
  notifier_stop (mount->notifier);
  /* This writes back what programs have changed in shared mappings. */
  if (mount->crew != NULL)
    handles_visit (mount->handles, forget_inode, mount);
  crew_stop (mount->crew);
  if (mount->session != NULL) {
    fuse_session_unmount (mount->session);
    fuse_session_destroy (mount->session);
  }
  handles_free (mount->handles);
  guard_stop (guard);
  fuse_logger = NULL;
  free (mount);
}

static int
start (void **state, const struct front_host *host, const char *const *values,
       struct error *error)
{
  bool allow_other = values[OPTION_ALLOW_OTHER] != NULL || geteuid () == 0;
  struct mount *mount;
  int result;

  *state = NULL;
  if (values[OPTION_MOUNT] == NULL)
    return 0;
  /* Again: the volume or the run folder may have been made there since. */
  result = point_prepare (values[OPTION_MOUNT], mount_point, error);
  if (result < 0)
    return result;
  mount = calloc (1, sizeof *mount);
  if (mount == NULL)
    return error_set (error, ENOMEM, "out of memory");
  mount->store = host->store;
  mount->logger = host->logger;
  result = open_session (mount, allow_other, error);
  if (result == 0 && (result = start_threads (mount)) < 0)
    error_set (error, -result, "cannot serve the mount: %s",
               strerror (-result));
  if (result < 0)
    stop (mount);
  else
    *state = mount;
  return result;
}

static int
check (const char *const *values, struct error *error)
{
  int result;

  if (values[OPTION_MOUNT] == NULL) {
    if (values[OPTION_ALLOW_OTHER] != NULL)
      return error_set (error, EINVAL, "--mount-allow-other needs --mount");
    return 0;
  }
  result = point_prepare (values[OPTION_MOUNT], mount_point, error);
  if (result < 0)
    return result;
  guard = guard_start (mount_point);
  if (guard < 0)
    return error_set (error, -guard, "cannot start the mount's guard: %s",
                      strerror (-guard));
  return 0;
}

const struct front mount_front = {
  .title = "Mount",
  .options = options,
  .check = check,
  .start = start,
  .stop = stop,
};
