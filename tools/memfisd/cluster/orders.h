/* Adding and moving shards.  Each enters a wish in the map, and waits for the
 * keepers of all nodes to carry it out.  For any thread.
 */

#ifndef MEMFIS_MEMFISD_ORDERS_H
#define MEMFIS_MEMFISD_ORDERS_H

#include "tools/memfisd/cluster/board.h"

struct orders {
  struct board *board;
  _Atomic unsigned adding; /* Calls of orders_add that are running. */
};

int orders_add (struct orders *orders, const struct store_at *at,
                const struct memfis_shard_options *options,
                struct error *error);

int orders_move (struct orders *orders, uint64_t shard, const char *address,
                 struct error *error);

/* Marks an add as to be undone, if nobody is seeing it through any more.  Says
 * whether it did.
 */
bool orders_abandon (const struct orders *orders, struct map *map, int me);

#endif
