#include "tests/crash/view.h"

#include <fcntl.h>
#include <stdio.h>

struct store_at
view_at (const char *path)
{
  static const struct store_user root = { 0 };

  return (struct store_at){ &root, STORE_ROOT, path, MEMFIS_NOFOLLOW, 0 };
}

ssize_t
view_list (const struct view *view, const char *folder, const char *after,
           struct memfis_entry *entries, size_t count)
{
  const struct store_at at = view_at (folder);

  return view->client != NULL
             ? memfis_list (view->client, folder, after, entries, count, 0)
             : store_list (view->store, &at, after, entries, count);
}

/* Past the cache, since filling a new one takes most of an image's time. */
ssize_t
view_get (const struct view *view, const char *path, void *buffer, size_t size)
{
  const struct store_at at = view_at (path);
  struct store_file *file;
  ssize_t result;

  if (view->client != NULL)
    return memfis_get (view->client, path, buffer, size, 0, NULL);
  result =
      store_open (view->store, &at, O_RDONLY | O_DIRECT, NULL, -1, &file, NULL);
  if (result < 0)
    return result;
  result = store_read (file, buffer, size, 0, 0);
  store_close (file);
  return result;
}

ssize_t
view_list_xattrs (const struct view *view, const char *path, char *names,
                  size_t size)
{
  const struct store_at at = view_at (path);

  return view->client != NULL
             ? memfis_listxattr (view->client, path, names, size, at.flags)
             : store_list_xattrs (view->store, &at, names, size);
}

ssize_t
view_get_xattr (const struct view *view, const char *path, const char *name,
                void *value, size_t size)
{
  const struct store_at at = view_at (path);

  return view->client != NULL
             ? memfis_getxattr (view->client, path, name, value, size, at.flags)
             : store_get_xattr (view->store, &at, name, value, size);
}

ssize_t
view_read_link (const struct view *view, const char *path,
                char target[MEMFIS_PATH_MAX + 1])
{
  const struct store_at at = view_at (path);

  return view->client != NULL ? memfis_readlink (view->client, path, target,
                                                 MEMFIS_PATH_MAX + 1, 0)
                              : store_read_link (view->store, &at, target);
}
