/* Another node, and the lanes to it.  Any thread may call these. */

#ifndef MEMFIS_CLUSTER_PEER_H
#define MEMFIS_CLUSTER_PEER_H

#include "engine/base/log.h"
#include "engine/cluster/link/lane.h"

#define PEER_LANE_LIMIT 256 /* Calls under way; more wait. */

/* Who this node is to others.  It outlives its peers. */
struct peer_self {
  struct lane_key *key;
  uint64_t sender; /* Random, and not 0. */
  struct logger logger;
};

struct peer;

/* NULL if memory is short. */
struct peer *peer_create (const struct peer_self *self, const char *address);

/* No lane may be out. */
void peer_free (struct peer *peer);

const char *peer_address (const struct peer *peer);

/* Lends an idle lane or a new one, with that waiter. */
int peer_lend_lane (struct peer *peer, struct lane_waiter waiter,
                    struct lane **lane);

/* Unless it IS_SOUND, with every answer read, the lane is closed. */
void peer_return_lane (struct peer *peer, struct lane *lane, bool is_sound);

/* For each second: closes a lane that is no longer needed, and shows the peer
 * that this node lives, so that it keeps its files open.  If the last lane has
 * just broken, it opens another for that.
 */
void peer_tend (struct peer *peer);

#endif
