#include "tools/memfisctl/path.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tools/memfisctl/output/message.h"

#define SYMLINK_LIMIT 40

bool
path_is_stream (const char *name)
{
  return strcmp (name, "-") == 0;
}

bool
path_ends_in_slash (const char *path)
{
  return *path != '\0' && path[strlen (path) - 1] == '/';
}

static char *
join_part (const char *folder, const char *part, size_t length)
{
  char *path = must (malloc (strlen (folder) + length + 2));
  char *end = stpcpy (path, folder);

  if (end > path && end[-1] != '/' && length > 0)
    *end++ = '/';
  *(char *)mempcpy (end, part, length) = '\0';
  return path;
}

char *
path_join (const char *folder, const char *name)
{
  return join_part (folder, name, strlen (name));
}

/* Finds the next part other than ".", moves *PATH past it and returns its
 * length, or 0 at the end.
 */
static size_t
next_part (const char **path, const char **part)
{
  size_t length;

  do {
    *part = *path + strspn (*path, "/");
    length = strcspn (*part, "/");
    *path = *part + length;
  } while (length == 1 && **part == '.');
  return length;
}

static bool
is_parent (const char *part, size_t length)
{
  return length == 2 && part[0] == '.' && part[1] == '.';
}

char *
path_into (const char *folder, const char *path)
{
  const char *part, *last = "";
  size_t length, last_length = 0;

  while ((length = next_part (&path, &part)) > 0) {
    last = part;
    last_length = is_parent (part, length) ? 0 : length;
  }
  return join_part (folder, last, last_length);
}

bool
path_is_below (const char *path, const char *folder)
{
  const size_t length = strlen (folder);

  return strncmp (path, folder, length) == 0 && path[length] == '/';
}

char *
path_confine (const char *path)
{
  char *confined = must (malloc (strlen (path) + 1)), *end = confined;
  const char *part;
  size_t length;

  while ((length = next_part (&path, &part)) > 0) {
    if (is_parent (part, length)) {
      free (confined);
      return NULL;
    }
    if (end > confined)
      *end++ = '/';
    end = mempcpy (end, part, length);
  }
  *end = '\0';
  return confined;
}

static void
drop_last_part (char *path)
{
  char *slash = strrchr (path, '/');

  slash[slash == path] = '\0';
}

char *
path_canonical (struct memfis *store, const char *path)
{
  char *resolved = must (strdup ("/")), *expanded = NULL;
  char target[MEMFIS_PATH_MAX + 1];
  int symlinks = 0, code = 0;
  const char *part;
  size_t length;

  while (code == 0 && (length = next_part (&path, &part)) > 0) {
    char *old;

    if (is_parent (part, length)) {
      drop_last_part (resolved);
      continue;
    }
    old = resolved;
    resolved = join_part (old, part, length);
    free (old);
    if (memfis_readlink (store, resolved, target, sizeof target, 0) < 0) {
      code = errno == EINVAL ? 0 : errno;
      continue;
    }
    drop_last_part (resolved);
    if (target[0] == '/')
      resolved[1] = '\0';
    old = expanded;
    path = expanded = path_join (target, path);
    free (old);
    if (++symlinks > SYMLINK_LIMIT)
      code = ELOOP;
  }
  free (expanded);
  if (code == 0)
    return resolved;
  free (resolved);
  errno = code;
  return NULL;
}
