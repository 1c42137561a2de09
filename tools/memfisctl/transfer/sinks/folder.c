/* Writes a tree into a local folder.
 *
 * Each name is reached from the top's descriptor one part at a time, following
 * no symlink.  What is there already is replaced by a rename and never opened,
 * so neither a symlink nor a hard link can carry a write outside.
 */

#include "tools/memfisctl/transfer/copy.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "tools/memfisctl/transfer/acl.h"
#include "tools/memfisctl/transfer/local.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/path.h"
#include "tools/memfisctl/transfer/sinks/postponed.h"

#define FOLDER_FLAGS (O_PATH | O_DIRECTORY | O_NOFOLLOW)

/* A file, as its folder and name; FD is -1 unless it is open. */
struct place {
  int folder;
  const char *name;
  int fd;
};

struct folder_sink {
  struct sink sink;
  const char *top;
  int top_fd;
  bool made_top;
  char *parent; /* The latest item's folder, which is open as PARENT_FD. */
  int parent_fd;
  char *failed_folder; /* The latest; what is in it is left out. */
  struct postponed folders;
};

static void
report (struct folder_sink *self, const char *path, int code)
{
  copy_fail_locally (self->sink.copy, self->top, path, code);
}

static const char *
last_part (const char *path)
{
  const char *slash = strrchr (path, '/');

  return slash != NULL ? slash + 1 : path;
}

/* Opens the folder that holds PATH.  Returns a descriptor or a negative errno.
 */
static int
open_parent (const struct folder_sink *self, const char *path)
{
  char *parts = must (strndup (path, (size_t)(last_part (path) - path)));
  int fd = dup (self->top_fd);
  char *state;

  if (fd < 0)
    fd = -errno;
  for (const char *part = strtok_r (parts, "/", &state);
       part != NULL && fd >= 0; part = strtok_r (NULL, "/", &state)) {
    const int outer = fd;

    fd = openat (outer, part, FOLDER_FLAGS);
    if (fd < 0)
      fd = -errno;
    close (outer);
  }
  free (parts);
  return fd;
}

static int
find_place (struct folder_sink *self, const char *path, struct place *place)
{
  const char *name = last_part (path);
  const size_t length = (size_t)(name - path);

  if (self->parent_fd < 0 || strlen (self->parent) != length ||
      strncmp (self->parent, path, length) != 0) {
    if (self->parent_fd >= 0)
      close (self->parent_fd);
    free (self->parent);
    self->parent = must (strndup (path, length));
    self->parent_fd = open_parent (self, path);
  }
  *place = (struct place){ self->parent_fd, *name != '\0' ? name : ".", -1 };
  return MIN (self->parent_fd, 0);
}

static bool
set_owner (const struct place *place, uid_t uid, gid_t gid)
{
  return (place->fd >= 0 ? fchown (place->fd, uid, gid)
                         : fchownat (place->folder, place->name, uid, gid,
                                     AT_SYMLINK_NOFOLLOW)) == 0;
}

static int
set_mode (const struct place *place, mode_t mode)
{
  return place->fd >= 0
             ? fchmod (place->fd, mode)
             : fchmodat (place->folder, place->name, mode, AT_SYMLINK_NOFOLLOW);
}

/* Gives the owner where that is allowed, and returns the mode that is safe. */
static mode_t
restore_owner (const struct place *place, const struct memfis_stat *stat)
{
  mode_t mode = stat->mode & ALLPERMS;

  if (set_owner (place, stat->uid, stat->gid))
    return mode;
  if (stat->uid != geteuid ())
    mode &= ~(mode_t)S_ISUID;
  if (!set_owner (place, (uid_t)-1, stat->gid))
    mode &= ~(mode_t)S_ISGID;
  return mode;
}

/* Either the access control lists or the rest.  Returns what MODE must become.
 */
static mode_t
restore_xattrs (struct folder_sink *self, const struct place *place,
                const struct item *item, bool wants_lists, mode_t mode)
{
  for (size_t i = 0; i < item->xattr_count; i++) {
    const struct xattr *xattr = &item->xattrs[i];
    char name[64 + NAME_MAX];
    int result;

    if (xattr_is_acl (xattr) != wants_lists)
      continue;
    snprintf (name, sizeof name, "/proc/self/fd/%d/%s", place->folder,
              place->name);
    result =
        place->fd >= 0
            ? fsetxattr (place->fd, xattr->name, xattr->value, xattr->length, 0)
            : lsetxattr (name, xattr->name, xattr->value, xattr->length, 0);
    if (result < 0 && !xattr_is_optional (xattr, errno))
      report (self, item->path, errno);
    else if (result < 0)
      copy_warn (item->path, xattr->name, strerror (errno));
    if (result < 0)
      mode = acl_narrow_mode (xattr, mode);
  }
  return mode;
}

/* The owner comes first, since setting it clears capabilities and set-ID bits.
 */
static void
restore_attributes (struct folder_sink *self, const struct place *place,
                    const struct item *item)
{
  const struct timespec times[] = { clock_to_timespec (item->stat.atime),
                                    clock_to_timespec (item->stat.mtime) };
  mode_t mode = restore_owner (place, &item->stat);

  restore_xattrs (self, place, item, false, mode);
  mode = restore_xattrs (self, place, item, true, mode);
  if ((!S_ISLNK (item->stat.mode) && set_mode (place, mode) < 0) ||
      (place->fd >= 0 ? futimens (place->fd, times)
                      : utimensat (place->folder, place->name, times,
                                   AT_SYMLINK_NOFOLLOW)) < 0)
    report (self, item->path, errno);
}

static int
make_folder (struct folder_sink *self, const struct place *place,
             const struct item *item)
{
  struct stat old;

  if (mkdirat (place->folder, place->name, S_IRWXU) < 0) {
    if (errno != EEXIST ||
        fstatat (place->folder, place->name, &old, AT_SYMLINK_NOFOLLOW) < 0)
      return -errno;
    if (!S_ISDIR (old.st_mode))
      return -ENOTDIR;
    if ((old.st_mode & S_IRWXU) != S_IRWXU)
      set_mode (place, (old.st_mode & ALLPERMS) | S_IRWXU);
  }
  restore_xattrs (self, place, item, false, 0);
  postponed_add (&self->folders, item);
  return 0;
}

static void
finish_folder (struct sink *sink, const struct item *item)
{
  struct folder_sink *self = (struct folder_sink *)sink;
  const char *path = item->path;
  struct place place;
  const int result = find_place (self, path, &place);

  if (result < 0) {
    report (self, path, -result);
    return;
  }
  place.fd =
      openat (place.folder, place.name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
  if (place.fd < 0) {
    report (self, path, errno);
    return;
  }
  restore_attributes (self, &place, item);
  close (place.fd);
}

static int
create_link (struct folder_sink *self, const struct place *place,
             const char *link)
{
  const int from = open_parent (self, link);
  int result;

  if (from < 0)
    return from;
  result = linkat (from, last_part (link), place->folder, place->name, 0) < 0
               ? -errno
               : 0;
  close (from);
  return result;
}

/* Makes a name that is free, and opens it if it is a regular file. */
static int
create (struct folder_sink *self, struct place *place, const struct item *item)
{
  const mode_t private = S_IRUSR | S_IWUSR, type = item->stat.mode & S_IFMT;
  int result;

  if (item->link != NULL)
    return create_link (self, place, item->link);
  if (type == S_IFREG)
    result = place->fd = openat (place->folder, place->name,
                                 O_WRONLY | O_CREAT | O_EXCL, private);
  else if (type == S_IFLNK)
    result = symlinkat (item->target, place->folder, place->name);
  else
    result =
        mknodat (place->folder, place->name, type | private, item->stat.rdev);
  return result < 0 ? -errno : 0;
}

static int
make_file (struct folder_sink *self, struct place place,
           const struct item *item)
{
  const char *final = place.name;
  char temporary[TEMPORARY_NAME_SIZE];
  int result = create (self, &place, item);

  if (result == -EEXIST) {
    temporary_name (temporary);
    place.name = temporary;
    result = create (self, &place, item);
  }
  if (result < 0)
    return result;
  remove_on_signal (place.folder, place.name);
  if (place.fd >= 0)
    result = content_write_locally (item->content, place.fd, true);
  if (result == 0 && item->link == NULL)
    restore_attributes (self, &place, item);
  if (place.fd >= 0 && close (place.fd) < 0 && result == 0)
    result = -errno;
  if (result == 0 && place.name != final &&
      renameat (place.folder, place.name, place.folder, final) < 0)
    result = -errno;
  /* A rename between two links to one file leaves both. */
  if (result < 0 || (place.name != final && item->link != NULL))
    unlinkat (place.folder, place.name, 0);
  remove_on_signal (place.folder, NULL);
  return result;
}

static void
report_item (struct folder_sink *self, const struct item *item, int code)
{
  char *name = path_join (self->top, item->path);

  if (code == ENOTDIR)
    copy_refuse (self->sink.copy, name, NO_FOLDER_THERE);
  else if (item->content == NULL || item->content->failure == 0)
    report (self, item->path, code);
  free (name);
  if (S_ISDIR (item->stat.mode)) {
    free (self->failed_folder);
    self->failed_folder = must (strdup (item->path));
  }
}

static bool
add (struct sink *sink, const struct item *item)
{
  struct folder_sink *self = (struct folder_sink *)sink;
  const bool is_top = *item->path == '\0';
  struct place place;
  int result;

  if (is_top && !self->made_top)
    return true;
  if (self->failed_folder != NULL &&
      path_is_below (item->path, self->failed_folder)) {
    sink->copy->failures++;
    return false;
  }
  result = find_place (self, item->path, &place);
  if (result == 0)
    result = S_ISDIR (item->stat.mode) ? make_folder (self, &place, item)
                                       : make_file (self, place, item);
  if (result < 0)
    report_item (self, item, -result);
  else if (!is_top)
    copy_count (sink->copy, item->stat.mode,
                item->content != NULL ? item->stat.size : 0);
  return result == 0;
}

static void
finish (struct sink *sink)
{
  struct folder_sink *self = (struct folder_sink *)sink;

  postponed_finish (&self->folders, sink, finish_folder);
  if (self->parent_fd >= 0)
    close (self->parent_fd);
  close (self->top_fd);
  free (self->parent);
  free (self->failed_folder);
  free (self);
}

/* As "mkdir -p".  Returns whether PATH itself was made; it is then private. */
static bool
make_top (const char *path)
{
  char *prefix = must (strdup (path));

  for (char *end = prefix; *end != '\0'; end++)
    if (end > prefix && *end == '/' && end[strspn (end, "/")] != '\0') {
      *end = '\0';
      mkdir (prefix, ACCESSPERMS);
      *end = '/';
    }
  free (prefix);
  return mkdir (path, S_IRWXU) == 0;
}

bool
sink_open_folder (struct copy *copy, const char *top)
{
  const bool made = make_top (top);
  const int fd =
      made || errno == EEXIST ? open (top, O_PATH | O_DIRECTORY) : -1;
  struct folder_sink *self;

  if (fd < 0) {
    fail_locally (top, errno);
    return false;
  }
  self = must (calloc (1, sizeof *self));
  self->sink = (struct sink){ .add = add, .finish = finish, .copy = copy };
  self->top = top;
  self->top_fd = fd;
  self->made_top = made;
  self->parent_fd = -1;
  copy->sink = &self->sink;
  return true;
}
