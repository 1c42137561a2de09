/* The map as it is stored, which docs/format.md describes. */

#ifndef MEMFIS_MEMFISD_MAP_TEXT_H
#define MEMFIS_MEMFISD_MAP_TEXT_H

#include "tools/memfisd/cluster/map.h"

/* Free the result.  NULL if memory is short. */
char *map_encode (const struct map *map);

/* -EBADMSG if TEXT is damaged, and -ENOTSUP if it is a later release's. */
int map_decode (struct map *map, const char *text, size_t length,
                struct error *error);

#endif
