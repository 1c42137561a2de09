/* A thread for one shard, which does what the map asks of this node: takes the
 * shard, hands it on, or as its heir watches the owner's heartbeat.
 */

#ifndef MEMFIS_MEMFISD_KEEPER_H
#define MEMFIS_MEMFISD_KEEPER_H

#include "tools/memfisd/cluster/holding.h"

struct keeper;

/* NULL if it cannot start. */
struct keeper *keeper_start (struct premises *premises, uint32_t shard);

/* Asks it to give the shard up, come what may, and returns at once.  The front
 * ends must have stopped.
 */
void keeper_dismiss (struct keeper *keeper);

/* Waits for that, and frees KEEPER.  Fails if the store could not be saved. */
int keeper_finish (struct keeper *keeper, struct error *error);

#endif
