#include "tools/memfisd/sockets.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/takeover.h"
#include "tools/memfisd/nbdkit/tcp.h"

#define UNPUBLISHED_NAME ".control.new"
#define NO_GROUP ((gid_t)-1)
/* A process that was just killed may take this long to let go. */
#define RELEASE_TIME SECOND

static bool
pause_until (int64_t deadline)
{
  return clock_monotonic () < deadline && usleep (10000) == 0;
}

static int
find_group (const char *name, gid_t *group, struct error *error)
{
  const struct group *entry = getgrnam (name);
  char *end;
  const unsigned long long number = strtoull (name, &end, 10);

  if (entry == NULL && (*end != '\0' || number >= NO_GROUP))
    return error_set (error, ENOENT, "there is no group '%s'", name);
  *group = entry != NULL ? entry->gr_gid : (gid_t)number;
  return 0;
}

static void
make_folder (char *path)
{
  for (char *slash = strchr (path + 1, '/');
       slash != NULL && slash[strspn (slash, "/")] != '\0';
       slash = strchr (slash + 1, '/')) {
    *slash = '\0';
    mkdir (path, 0777);
    *slash = '/';
  }
  mkdir (path, 0700);
}

static int
take_folder (struct sockets *sockets, const char *given, struct error *error)
{
  const int64_t deadline = clock_monotonic () + RELEASE_TIME;
  const uid_t user = geteuid ();
  char path[PATH_MAX];
  struct stat status;
  int result = run_dir_choose (given, path, error), fd;

  if (result < 0)
    return result;
  make_folder (path);
  fd = open (path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (fd < 0)
    return error_set (error, errno, "cannot make the run folder %s: %m", path);
  while ((result = flock (fd, LOCK_EX | LOCK_NB)) < 0 && pause_until (deadline))
    continue;
  if (result < 0)
    result = error_set (error, EBUSY,
                        "the run folder %s is in use by another memfisd; "
                        "choose another with --dir",
                        path);
  else if (fstat (fd, &status) < 0 || !realpath (path, sockets->run_dir))
    result = error_set (error, errno, "cannot use %s: %m", path);
  else if (user != 0 && status.st_uid != 0 && status.st_uid != user)
    result = error_set (error, EPERM,
                        "the run folder %s belongs to another user", path);
  else if (sockets->group != NO_GROUP && (status.st_mode & S_IXOTH) == 0 &&
           (fchown (fd, (uid_t)-1, sockets->group) < 0 ||
            fchmod (fd, (status.st_mode & ALLPERMS) | S_IXGRP) < 0))
    result = error_set (error, errno, "cannot open %s to the group: %m", path);
  if (result < 0)
    close (fd);
  else
    sockets->folder = fd;
  return result;
}

static bool
has_listener (const struct sockaddr_un *address)
{
  const int fd =
      socket (AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
  const bool answers =
      connect (fd, (const struct sockaddr *)address, sizeof *address) == 0 ||
      errno == EAGAIN;

  close (fd);
  return answers;
}

/* Finds the address of NAME, and removes a dead socket from there. */
static int
clear_place (const struct sockets *sockets, const char *name,
             struct sockaddr_un *address, struct error *error)
{
  const int64_t deadline = clock_monotonic () + RELEASE_TIME;
  const int result = run_dir_socket (sockets->run_dir, name, address, error);
  const char *path = address->sun_path;
  struct stat status;

  if (result < 0 || lstat (path, &status) < 0)
    return result;
  if (!S_ISSOCK (status.st_mode))
    return error_set (error, EEXIST, "%s is in the way: it is not a socket",
                      path);
  while (has_listener (address))
    if (!pause_until (deadline))
      return error_set (error, EBUSY, "%s is in use by another server", path);
  if (unlink (path) < 0)
    return error_set (error, errno, "cannot remove the old %s: %m", path);
  return 0;
}

static int
listen_in_folder (const struct sockets *sockets, const char *name, int flags,
                  struct sockaddr_un *address, int *listener,
                  struct error *error)
{
  int result = clear_place (sockets, name, address, error), fd;

  if (result < 0)
    return result;
  fd = socket (AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | flags, 0);
  /* The name is born with this mode, less the umask, which all threads share.
   */
  result = fd < 0 ? -1 : fchmod (fd, 0600);
  if (result == 0)
    result = bind (fd, (struct sockaddr *)address, sizeof *address);
  if (result == 0)
    *listener = fd;
  if (result == 0 &&
      lchown (address->sun_path, (uid_t)-1, sockets->group) == 0 &&
      fchmodat (sockets->folder, name, sockets->group == NO_GROUP ? 0600 : 0660,
                0) == 0 &&
      listen (fd, SOMAXCONN) == 0)
    return 0;
  error_set (error, errno, "cannot make a socket in %s: %m", sockets->run_dir);
  if (result < 0 && fd >= 0)
    close (fd);
  return -error->code;
}

static void
set_up (struct sockets *sockets)
{
  *sockets = (struct sockets){
    .top = sockets,
    .folder = -1,
    .group = NO_GROUP,
    .direct_group = NO_GROUP,
    .control = -1,
    .nbd = -1,
    .tcp = -1,
    .pair = { -1, -1 },
    .handover = { -1, -1 },
  };
}

static int
make_pair (struct sockets *sockets, int type, struct error *error)
{
  if (socketpair (AF_UNIX, type | SOCK_CLOEXEC, 0, sockets->pair) < 0)
    return error_set (error, errno, "cannot make a socket pair: %m");
  return 0;
}

int
sockets_open (struct sockets *sockets, const struct options *options,
              struct error *error)
{
  const char *const *values = options->values;
  struct sockaddr_un address;
  int result = 0;

  set_up (sockets);
  if (values[OPTION_GROUP] != NULL)
    result = find_group (values[OPTION_GROUP], &sockets->group, error);
  if (result == 0 && values[OPTION_DIRECT_GROUP] != NULL)
    result =
        find_group (values[OPTION_DIRECT_GROUP], &sockets->direct_group, error);
  if (result == 0 && values[OPTION_NBD_LISTEN] != NULL) {
    sockets->tcp = tcp_listen (options, error);
    result = MIN (sockets->tcp, 0);
  }
  if (result == 0)
    result = take_folder (sockets, values[OPTION_DIR], error);
  if (result == 0)
    result = clear_place (sockets, CONTROL_SOCKET_NAME, &address, error);
  if (result == 0)
    result = listen_in_folder (sockets, UNPUBLISHED_NAME, SOCK_NONBLOCK,
                               &address, &sockets->control, error);
  /* Each shard has its own of the rest. */
  if (values[OPTION_CLUSTER] != NULL)
    return result;
  if (result == 0 && values[OPTION_VOLUME] != NULL)
    result = listen_in_folder (sockets, NBD_SOCKET_NAME, 0,
                               &sockets->nbd_address, &sockets->nbd, error);
  if (result == 0 && options->is_direct)
    result = make_pair (sockets, SOCK_STREAM, error);
  if (result == 0 && names_rbd_image (values[OPTION_VOLUME]))
    result = make_pair (sockets, SOCK_SEQPACKET, error);
  return result;
}

int
sockets_open_shard (struct sockets *sockets, const struct sockets *top,
                    uint32_t shard, struct error *error)
{
  char path[PATH_MAX + 32];
  int result;

  set_up (sockets);
  sockets->top = top;
  sockets->group = top->group;
  snprintf (path, sizeof path, SHARD_FOLDER_FORMAT, top->run_dir, shard);
  result = take_folder (sockets, path, error);
  if (result == 0)
    result = listen_in_folder (sockets, NBD_SOCKET_NAME, 0,
                               &sockets->nbd_address, &sockets->nbd, error);
  return result < 0 ? result : make_pair (sockets, SOCK_SEQPACKET, error);
}

int
sockets_publish_control (const struct sockets *sockets, struct error *error)
{
  if (renameat (sockets->folder, UNPUBLISHED_NAME, sockets->folder,
                CONTROL_SOCKET_NAME) < 0)
    return error_set (error, errno, "cannot make %s/%s: %m", sockets->run_dir,
                      CONTROL_SOCKET_NAME);
  return 0;
}

void
sockets_withdraw_control (const struct sockets *sockets)
{
  unlinkat (sockets->folder, CONTROL_SOCKET_NAME, 0);
}

static void
close_and_unlink (const struct sockets *sockets, int *fd, const char *name)
{
  if (*fd < 0)
    return;
  if (name != NULL)
    unlinkat (sockets->folder, name, 0);
  close (*fd);
  *fd = -1;
}

void
sockets_close_nbd (struct sockets *sockets)
{
  close_and_unlink (sockets, &sockets->nbd, NBD_SOCKET_NAME);
  close_and_unlink (sockets, &sockets->tcp, NULL);
}

int
sockets_take_volume (struct sockets *sockets, struct error *error)
{
  const int ours = sockets->pair[PAIR_OURS];
  int result = handover_receive (ours, false, &sockets->handover);

  if (result == 0)
    result = handover_send (ours, &sockets->handover);
  return result == 0 ? 0
                     : error_set (error, -result,
                                  "nbdkit did not hand the volume over (%s); "
                                  "try --volume-access nbd",
                                  strerror (-result));
}

void
sockets_close_pair (struct sockets *sockets)
{
  close_and_unlink (sockets, &sockets->pair[PAIR_OURS], NULL);
  close_and_unlink (sockets, &sockets->pair[PAIR_NBDKITS], NULL);
  close_and_unlink (sockets, &sockets->handover.volume, NULL);
  close_and_unlink (sockets, &sockets->handover.ledger, NULL);
}

void
sockets_close (struct sockets *sockets)
{
  close_and_unlink (sockets, &sockets->control, UNPUBLISHED_NAME);
  sockets_close_nbd (sockets);
  sockets_close_pair (sockets);
  if (sockets->top != sockets && sockets->folder >= 0)
    rmdir (sockets->run_dir);
  close_and_unlink (sockets, &sockets->folder, NULL);
}
