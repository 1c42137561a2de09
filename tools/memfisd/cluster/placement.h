/* Which node gets which shard.  A shard goes to the eligible node with the
 * fewest, among those that have RAM for it.  Each answer depends on the map
 * alone, so all nodes come to the same one.
 */

#ifndef MEMFIS_MEMFISD_PLACEMENT_H
#define MEMFIS_MEMFISD_PLACEMENT_H

#include "tools/memfisd/cluster/map.h"

/* Whether SHARD would fit in beside all that NODE has, or is to get. */
bool placement_fits (const struct map *map, uint32_t shard, int node);

/* The first node after NODE that could have SHARD; at last, NODE itself. */
int placement_pass_on (const struct map *map, uint32_t shard, int node);

/* Finds owners for the shards that nobody holds or is about to take, and calls
 * off moves to nodes that have gone.  Says whether it changed anything.
 */
bool placement_settle (struct map *map);

/* Sets each shard's heir. */
void placement_find_heirs (struct map *map);

/* Asks for shards to move to NODE until it has its share. */
void placement_take_share (struct map *map, int node);

/* Records that NODE has the lock of SHARD, whoever was meant to. */
void placement_concede (struct map *map, uint32_t shard, int node);

/* Asks for NODE's shards to move, as far as others have room. */
void placement_drain (struct map *map, int node);

#endif
