/* A shard that this node holds: its unit, and what the map says of it.  The
 * shard's keeper is the only thread that calls these.
 *
 * The image's lock comes first, and the map only records it.  A node writes
 * itself in while its term runs, so it never writes over its successor.
 */

#ifndef MEMFIS_MEMFISD_HOLDING_H
#define MEMFIS_MEMFISD_HOLDING_H

#include "engine/ceph/beat.h"
#include "tools/memfisd/cluster/board.h"
#include "tools/memfisd/unit.h"

/* What the shards of a node share.  It outlives them. */
struct premises {
  struct board board;
  const struct sockets *sockets;
  _Atomic uint64_t memory; /* That their tables use. */
};

struct holding;

/* Takes the image of SHARD, as SEEN in the map, and serves it.  VIGIL is what
 * was seen of the last holder's beat.  -EBUSY if another has the image.  Unless
 * *HOLDING stays NULL, call holding_end, also after a failure.
 */
int holding_begin (struct holding **holding, struct premises *premises,
                   uint32_t shard, const struct map_shard *seen,
                   const struct vigil *vigil, struct error *error);

/* Brings the map up to date with the store.  Exits if that was fenced. */
void holding_report (struct holding *holding);

/* The same, but a size that has changed is noted however new the last note is.
 */
void holding_report_now (struct holding *holding);

/* Stops serving.  Without FORCE, it may give -EBUSY and serve on. */
int holding_withdraw (struct holding *holding, bool force, struct error *error);

/* Once it is not served: saves the store, lets the image go, and frees HOLDING.
 * TROUBLE is NULL, or why it could not be served.  Fails if saving does.
 */
int holding_end (struct holding *holding, const char *trouble,
                 struct error *error);

#endif
