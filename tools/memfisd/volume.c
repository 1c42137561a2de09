#include "tools/memfisd/volume.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/layout/geometry.h"
#include "tools/memfisd/messages.h"

#define DEFAULT_SIZE (10 * GIB)

int
volume_choose_size (const struct options *options, uint64_t *size,
                    struct error *error)
{
  const struct profile *profile = options->store.profile != NULL
                                      ? options->store.profile
                                      : profile_get (PROFILE_DEFAULT);
  const uint64_t fixed = geometry_fixed_bytes (profile);
  struct geometry geometry;

  *size = fixed != 0 ? fixed : DEFAULT_SIZE;
  if (options->size != 0)
    *size = round_up (options->size, 4 * KIB);
  return geometry_plan (&geometry, profile, options->store.classes, *size,
                        error);
}

/* A synced file must not be lost for want of the volume's own name. */
static void
sync_parent (const char *name)
{
  char copy[PATH_MAX];
  int fd;

  snprintf (copy, sizeof copy, "%s", name);
  fd = open (dirname (copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (fd >= 0) {
    fsync (fd);
    close (fd);
  }
}

/* Returns a descriptor if no server has the file.  The plugin takes the same
 * lock.
 */
static int
open_unused (const char *name, int flags)
{
  const int fd = open (name, O_WRONLY | O_CLOEXEC | flags, 0600);

  if (fd >= 0 && flock (fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK) {
    close (fd);
    errno = EBUSY;
    return -1;
  }
  return fd;
}

static int
make_volume (struct volume *volume, const struct options *options, bool exists,
             struct error *error)
{
  char shown[SIZE_TEXT_SIZE];
  uint64_t size;
  int result = volume_choose_size (options, &size, error), fd;

  if (result < 0)
    return result;
  fd = open_unused (volume->name, exists ? 0 : O_CREAT | O_EXCL);
  if (fd < 0)
    return error_set (error, errno, "cannot create the volume %s: %m",
                      volume->name);
  /* Another memfisd may have come first. */
  if (lseek (fd, 0, SEEK_END) == 0) {
    volume->was_created = !exists;
    volume->was_sized = true;
    if (ftruncate (fd, (off_t)size) < 0 || fsync (fd) < 0)
      result = error_set (error, errno, "cannot make %s hold %s: %m",
                          volume->name, size_format (size, shown));
  }
  close (fd);
  sync_parent (volume->name);
  return result;
}

int
volume_prepare (struct volume *volume, const struct options *options,
                struct error *error)
{
  const char *name = options->values[OPTION_VOLUME];
  const bool may_format = !options->store.salvage;
  char shown[SIZE_TEXT_SIZE];
  struct stat status;

  *volume = (struct volume){ .name = name };
  if (stat (name, &status) < 0)
    return errno == ENOENT && may_format
               ? make_volume (volume, options, false, error)
               : error_set (error, errno, "cannot open %s: %m", name);
  if (!S_ISREG (status.st_mode) && !S_ISBLK (status.st_mode))
    return error_set (error, EINVAL, "%s is neither a file nor a block device",
                      name);
  volume->is_read_only = faccessat (AT_FDCWD, name, W_OK, AT_EACCESS) < 0;
  if (volume->is_read_only && may_format)
    return error_set (error, errno, "cannot write to %s: %m", name);
  if (S_ISREG (status.st_mode) && status.st_size == 0 && may_format)
    return make_volume (volume, options, true, error);
  if (S_ISREG (status.st_mode) && options->size > (uint64_t)status.st_size)
    log_line (&messages, LOG_LEVEL_WARNING,
              "%s keeps its %s: --size is for a new volume; see \"memfisctl "
              "grow\"",
              name, size_format ((uint64_t)status.st_size, shown));
  return 0;
}

void
volume_undo (const struct volume *volume)
{
  const int fd = volume->was_sized ? open_unused (volume->name, 0) : -1;

  if (fd < 0)
    return;
  if ((volume->was_created ? unlink (volume->name) : ftruncate (fd, 0)) < 0)
    log_line (&messages, LOG_LEVEL_WARNING, "cannot remove the new %s: %m",
              volume->name);
  close (fd);
}
