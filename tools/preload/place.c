#include "tools/preload/place.h"

#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "tools/preload/signals.h"
#include "tools/preload/tally.h"

/* Where the way from the working folder to the mount point starts in the
 * latter's path; 0 if it is not below that folder.  It is only a hint.
 */
#define WAY_UNKNOWN SIZE_MAX
static _Atomic size_t way_down = WAY_UNKNOWN;

void
place_note_new_cwd (void)
{
  files_note_new_cwd ();
  way_down = WAY_UNKNOWN;
}

/* What follows PREFIX in PATH, or NULL. */
static const char *
beyond (const char *path, const char *prefix)
{
  const size_t length = strlen (prefix);

  return strncmp (path, prefix, length) == 0 &&
                 (path[length] == '/' || path[length] == '\0')
             ? path + length
             : NULL;
}

/* The same for the working folder's ancestor that is UPS higher. */
static size_t
find_way_down (size_t ups)
{
  char cwd[PATH_MAX];
  const int saved = errno;
  const char *rest;

  if (NEXT (syscall) (SYS_getcwd, cwd, sizeof cwd) < 0 || cwd[0] != '/') {
    errno = saved;
    return 0;
  }
  for (char *slash; ups > 0 && (slash = strrchr (cwd, '/')) != NULL; ups--)
    *slash = '\0';
  rest = beyond (session.point, strcmp (cwd, "/") == 0 ? "" : cwd);
  return rest != NULL && *rest == '/' ? (size_t)(rest + 1 - session.point) : 0;
}

/* The part within the mount, of a relative PATH that starts outside it. */
static const char *
part_from_outside (const char *path)
{
  size_t ups = 0, way;

  for (; beyond (path, ".") != NULL || beyond (path, "..") != NULL;
       path += strspn (path, "/")) {
    ups += path[1] == '.';
    path += strspn (path, ".");
  }
  if (way_down == WAY_UNKNOWN)
    way_down = find_way_down (0);
  way = way_down;
  if (ups == 0 ? way == 0 || way == WAY_UNKNOWN ||
                     beyond (path, session.point + way) == NULL
               : strstr (path, strrchr (session.point, '/') + 1) == NULL)
    return NULL;
  way = find_way_down (ups);
  return way != 0 ? beyond (path, session.point + way) : NULL;
}

/* The part of PATH that is within the mount, if its spelling tells. */
static const char *
part_on_mount (int fd, const char *path)
{
  if (path[0] == '/')
    return beyond (path, session.point);
  return fd == AT_FDCWD && files_is_elsewhere (fd) ? part_from_outside (path)
                                                   : NULL;
}

static bool
may_name_descriptors (const char *path)
{
  return beyond (path, "/dev/fd") != NULL ||
         (beyond (path, "/proc") != NULL && strstr (path, "/fd") != NULL);
}

void
place_hand_over (int fd, const char *path)
{
  if (files_may_have (fd))
    hand_over (fd);
  if (files_are_open () && memory_has_string (path, PATH_MAX) &&
      may_name_descriptors (path))
    hand_over_all ();
}

static bool
find (struct place *place, const char *part)
{
  if (part == NULL && place->path[0] != '/') {
    place->folder = files_find (place->fd);
    if (place->folder == NULL && !files_is_elsewhere (place->fd))
      place->folder = files_find_twin (place->fd);
    /* It may have turned out to be elsewhere. */
    if (place->folder == NULL)
      part = part_on_mount (place->fd, place->path);
  }
  if (part != NULL)
    place->path = *part != '\0' ? part : ".";
  place->is_on_mount = part != NULL || place->folder != NULL;
  return place->is_on_mount && session_connect ();
}

bool
place_find (struct place *place, int fd, const char *path)
{
  *place = (struct place){ .path = path, .flags = MEMFIS_INSIDE, .fd = fd };
  return memory_has_string (path, PATH_MAX) && *path != '\0' &&
         find (place, part_on_mount (fd, path));
}

static bool
may_be_served (int fd, const char *path, int at_flags)
{
  return (at_flags & ~(AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW)) == 0 &&
         memory_has_string (path, PATH_MAX) &&
         (*path != '\0' ||
          ((at_flags & AT_EMPTY_PATH) != 0 && files_may_have (fd)));
}

bool
place_enter (struct place *place, int fd, const char *path, int at_flags)
{
  const char *part;

  *place = (struct place){
    .path = path,
    .flags =
        MEMFIS_INSIDE | (at_flags & AT_SYMLINK_NOFOLLOW ? MEMFIS_NOFOLLOW : 0),
    .fd = fd
  };
  if (session.point_length == 0 || session_is_inside ())
    return false;
  if (!may_be_served (fd, path, at_flags)) {
    hand_over (fd);
    return false;
  }
  part = part_on_mount (fd, path);
  if (part == NULL && (path[0] == '/' || files_is_elsewhere (fd))) {
    if (files_are_open () && may_name_descriptors (path))
      hand_over_all ();
    return false;
  }
  if (!(files_may_have (fd) && files_enter (fd) != NULL) &&
      !session_try_to_enter ())
    return false;
  if (!find (place, part)) {
    place_leave (place, DECLINED);
    return false;
  }
  file_start_at (place->folder);
  return true;
}

int64_t
place_leave (const struct place *place, int64_t result)
{
  if (result == DECLINED && place->folder != NULL &&
      place->folder == files_find (place->fd))
    file_hand_over (place->folder);
  session_leave (result);
  if (place->is_on_mount)
    tally_add (result != DECLINED);
  return result;
}

bool
place_ends_in_name (const struct place *place)
{
  const char *slash = strrchr (place->path, '/');
  const char *name = slash != NULL ? slash + 1 : place->path;

  return *name != '\0' && strcmp (name, ".") != 0 && strcmp (name, "..") != 0;
}
