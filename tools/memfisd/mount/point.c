#include "tools/memfisd/mount/point.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <mntent.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/wait.h>
#include <unistd.h>

/* Whether the topmost mount at PATH is a store. */
static bool
holds_a_store (const char *path)
{
  FILE *table = setmntent ("/proc/self/mounts", "re");
  char line[8 * PATH_MAX]; /* Two paths, with room for escapes. */
  struct mntent entry;
  bool is_store = false;

  if (table == NULL)
    return false;
  while (getmntent_r (table, &entry, line, sizeof line) != NULL) {
    if (strcmp (entry.mnt_dir, path) == 0)
      is_store = strcmp (entry.mnt_type, "fuse." POINT_SUBTYPE) == 0;
  }
  endmntent (table);
  return is_store;
}

/* Lazily, since programs may still have files open on it. */
static bool
detach (const char *path)
{
  const char *const command[] = { "fusermount3", "-uqz", "--", path, NULL };
  pid_t helper;
  int status;

  if (umount2 (path, MNT_DETACH | UMOUNT_NOFOLLOW) == 0)
    return true;
  return posix_spawnp (&helper, command[0], NULL, NULL, (char *const *)command,
                       environ) == 0 &&
         waitpid (helper, &status, 0) == helper && status == 0;
}

/* Returns 1, 0 or a negative errno. */
static int
is_empty_folder (const char *path)
{
  DIR *folder = opendir (path);
  const struct dirent *entry;
  bool is_empty = true;

  if (folder == NULL)
    return -errno;
  while (is_empty && (entry = readdir (folder)) != NULL)
    is_empty =
        strcmp (entry->d_name, ".") == 0 || strcmp (entry->d_name, "..") == 0;
  closedir (folder);
  return is_empty;
}

/* realpath would look inside a folder named with a final slash, and a dead
 * mount does not answer.
 */
static int
resolve (const char *given, char path[PATH_MAX])
{
  char name[PATH_MAX];
  size_t length = strlen (given);

  if (length >= sizeof name)
    return -ENAMETOOLONG;
  while (length > 1 && given[length - 1] == '/')
    length--;
  memcpy (name, given, length);
  name[length] = '\0';
  return realpath (name, path) != NULL ? 0 : -errno;
}

int
point_prepare (const char *given, char path[PATH_MAX], struct error *error)
{
  int result = resolve (given, path);

  while (result == 0 && holds_a_store (path)) {
    struct statvfs usage;

    if (statvfs (path, &usage) == 0 ||
        (errno != ENOTCONN && errno != ECONNABORTED))
      return error_set (error, EBUSY, "a store is already mounted on %s",
                        given);
    if (!detach (path))
      return error_set (error, EPERM, "cannot remove the stale mount on %s",
                        given);
  }
  if (result == 0)
    result = is_empty_folder (path);
  if (result < 0)
    return error_set (error, -result, "cannot mount on %s: %s", given,
                      strerror (-result));
  /* What a mount would hide could be the volume or the run folder. */
  if (result == 0)
    return error_set (error, ENOTEMPTY, "cannot mount on %s: it is not empty",
                      given);
  return 0;
}

void
point_abort (const char *path)
{
  char control_path[64];
  struct statx stat;
  int root, control;

  if (!holds_a_store (path))
    return;
  /* While it is held, a forced unmount aborts and then fails with EBUSY. */
  root = open (path, O_PATH | O_CLOEXEC);
  if (root < 0)
    return;
  if (umount2 (path, MNT_FORCE | UMOUNT_NOFOLLOW) < 0 && errno == EPERM &&
      statx (root, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, 0, &stat) == 0) {
    (void)snprintf (control_path, sizeof control_path,
                    "/sys/fs/fuse/connections/%u/abort", stat.stx_dev_minor);
    control = open (control_path, O_WRONLY | O_CLOEXEC);
    if (control >= 0) {
      (void)dprintf (control, "1");
      close (control);
    }
  }
  close (root);
}
