/* Reading a tree, through libmemfis or straight from a store in this process.
 * The calls are libmemfis's, never follow a final symlink, and fail with a
 * negative result.
 */

#ifndef MEMFIS_TESTS_CRASH_VIEW_H
#define MEMFIS_TESTS_CRASH_VIEW_H

#include "engine/client/memfis.h"
#include "engine/store/store.h"

/* One of the two is set. */
struct view {
  struct memfis *client;
  struct store *store;
};

ssize_t view_list (const struct view *view, const char *folder,
                   const char *after, struct memfis_entry *entries,
                   size_t count);
ssize_t view_get (const struct view *view, const char *path, void *buffer,
                  size_t size);
ssize_t view_list_xattrs (const struct view *view, const char *path,
                          char *names, size_t size);
ssize_t view_get_xattr (const struct view *view, const char *path,
                        const char *name, void *value, size_t size);
ssize_t view_read_link (const struct view *view, const char *path,
                        char target[MEMFIS_PATH_MAX + 1]);

/* PATH, for root. */
struct store_at view_at (const char *path);

#endif
