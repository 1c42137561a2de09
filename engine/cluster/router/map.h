/* Which folders have shards of their own.  A map never changes, and lasts as
 * long as its cluster, so any thread may read it.
 */

#ifndef MEMFIS_CLUSTER_MAP_H
#define MEMFIS_CLUSTER_MAP_H

#include "engine/cluster/router/view.h"

struct folder {
  char *path;
  size_t length;
  uint32_t first, count;
  bool is_pending;
};

struct map {
  struct map *earlier;
  uint32_t shard_end;
  const struct folder *by_shard[STORE_SHARD_LIMIT]; /* NULL for none. */
  size_t count;
  struct folder folders[]; /* The root, and then from short to long. */
};

/* NULL if memory is short.  Otherwise it takes over EARLIER. */
struct map *map_create (const struct cluster_view *view, struct map *earlier);

/* Frees the earlier ones too. */
void map_free (struct map *map);

bool map_matches (const struct map *map, const struct cluster_view *view);

/* Follows *PATH from the folder FROM by its spelling alone, to the last folder
 * on the way that is not pending, and leaves in *PATH what remains.
 */
const struct folder *map_follow (const struct map *map,
                                 const struct folder *from, const char **path);

/* The shard that has the first name of PATH, which starts at FOLDER. */
uint32_t folder_shard (const struct folder *folder, const char *path);

/* The shard in which FOLDER, which is not the root, is sealed; and in *PATH,
 * where.
 */
uint32_t map_find_seal (const struct map *map, const struct folder *folder,
                        const char **path);

/* Whether FOLDER lies beneath PATH, which is spelt as a folder's. */
bool folder_is_beneath (const struct folder *folder, const char *path);

static inline bool
map_serves (const struct map *map, uint32_t shard)
{
  return shard < map->shard_end && map->by_shard[shard] != NULL &&
         !map->by_shard[shard]->is_pending;
}

/* Makes a PATH that a shard reports the cluster's, with a leading slash if it
 * had one.  0, or -ENAMETOOLONG with nothing changed.
 */
int folder_amend_path (const struct folder *folder,
                       char path[MEMFIS_PATH_MAX + 1]);

/* Writes FOLDER's path and then PATH, which may be OUT.  0 or -ENAMETOOLONG. */
int folder_write_path (const struct folder *folder, const char *path,
                       char out[MEMFIS_PATH_MAX + 1]);

#endif
