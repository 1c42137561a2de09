#include "engine/cluster/router/map.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/size.h"
#include "engine/shared/border.h"

static int
compare_lengths (const void *left, const void *right)
{
  const struct folder *a = left, *b = right;

  return (a->length > b->length) - (a->length < b->length);
}

struct map *
map_create (const struct cluster_view *view, struct map *earlier)
{
  struct map *map =
      calloc (1, sizeof *map + view->folder_count * sizeof *map->folders);

  for (; map != NULL && map->count < view->folder_count; map->count++) {
    const struct cluster_folder *shown = &view->folders[map->count];
    char *path = strdup (shown->path);

    if (path == NULL) {
      map_free (map);
      return NULL;
    }
    map->folders[map->count] =
        (struct folder){ path, strlen (path), shown->first, shown->count,
                         shown->is_pending };
  }
  if (map == NULL)
    return NULL;
  qsort (map->folders, map->count, sizeof *map->folders, compare_lengths);
  for (size_t i = 0; i < map->count; i++) {
    const struct folder *folder = &map->folders[i];
    const uint32_t end = MIN (folder->first + folder->count, STORE_SHARD_LIMIT);

    for (uint32_t shard = folder->first; shard < end; shard++)
      map->by_shard[shard] = folder;
    map->shard_end = MAX (map->shard_end, end);
  }
  map->earlier = earlier;
  return map;
}

void
map_free (struct map *map)
{
  while (map != NULL) {
    struct map *earlier = map->earlier;

    for (size_t i = 0; i < map->count; i++)
      free (map->folders[i].path);
    free (map);
    map = earlier;
  }
}

bool
map_matches (const struct map *map, const struct cluster_view *view)
{
  for (size_t i = 0; i < view->folder_count; i++) {
    const struct cluster_folder *shown = &view->folders[i];
    const struct folder *known =
        map->by_shard[shown->first % STORE_SHARD_LIMIT];

    if (known == NULL || known->first != shown->first ||
        known->count != shown->count ||
        known->is_pending != shown->is_pending ||
        strcmp (known->path, shown->path) != 0)
      return false;
  }
  return map->count == view->folder_count;
}

static const char *
skip_slashes (const char *path)
{
  while (*path == '/')
    path++;
  return path;
}

/* FOLDER's path from ABOVE; NULL unless it lies beneath that. */
static const char *
path_from (const struct folder *folder, const struct folder *above)
{
  if (above->length == 0)
    return folder->path;
  return folder->length > above->length && folder->path[above->length] == '/' &&
                 memcmp (folder->path, above->path, above->length) == 0
             ? folder->path + above->length + 1
             : NULL;
}

/* What remains of PATH if it starts with the names of START; otherwise NULL. */
static const char *
skip_start (const char *path, const char *start)
{
  for (; *start != '\0'; start++) {
    if (*path != *start)
      return NULL;
    path = *start == '/' ? skip_slashes (path) : path + 1;
  }
  return *path == '/' || *path == '\0' ? skip_slashes (path) : NULL;
}

static const struct folder *
follow_among (const struct folder *from, const struct folder *end,
              const char **path)
{
  const char *names = skip_slashes (*path);

  while (--end > from) {
    const char *start = end->is_pending ? NULL : path_from (end, from);
    const char *rest = start != NULL ? skip_start (names, start) : NULL;

    if (rest != NULL) {
      *path = rest;
      return end;
    }
  }
  return from;
}

const struct folder *
map_follow (const struct map *map, const struct folder *from, const char **path)
{
  return follow_among (from, map->folders + map->count, path);
}

uint32_t
folder_shard (const struct folder *folder, const char *path)
{
  const char *name = skip_slashes (path);

  return folder->count == 1 || *name == '\0'
             ? folder->first
             : folder->first +
                   border_piece_of (name, strcspn (name, "/"), folder->count);
}

uint32_t
map_find_seal (const struct map *map, const struct folder *folder,
               const char **path)
{
  const struct folder *above;

  *path = folder->path;
  above = follow_among (map->folders, folder, path);
  return folder_shard (above, *path);
}

int
folder_write_path (const struct folder *folder, const char *path,
                   char out[MEMFIS_PATH_MAX + 1])
{
  const char *names = skip_slashes (path);
  const size_t length = strlen (names);
  const size_t start = folder->length + (folder->length > 0 && length > 0);

  if (start + length > MEMFIS_PATH_MAX)
    return -ENAMETOOLONG;
  memmove (out + start, names, length + 1);
  memcpy (out, folder->path, folder->length);
  if (start > folder->length)
    out[folder->length] = '/';
  return 0;
}

int
folder_amend_path (const struct folder *folder, char path[MEMFIS_PATH_MAX + 1])
{
  char *names = path + (path[0] == '/');

  return folder->length > 0 &&
                 folder->length + 1 + strlen (path) > MEMFIS_PATH_MAX
             ? -ENAMETOOLONG
             : folder_write_path (folder, names, names);
}

bool
folder_is_beneath (const struct folder *folder, const char *path)
{
  const char *rest =
      path[0] != '\0' ? skip_start (folder->path, path) : folder->path;

  return rest != NULL && *rest != '\0';
}
