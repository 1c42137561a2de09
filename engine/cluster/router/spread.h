/* A spread folder is the root of each of its shards.  These steps make one
 * folder of them, and for any other route are as route_send.
 */

#ifndef MEMFIS_CLUSTER_SPREAD_H
#define MEMFIS_CLUSTER_SPREAD_H

#include "engine/cluster/router/trip.h"

trip_step spread_stat, spread_list;

/* Sends a change of attributes to every shard, and answers as the first did. */
trip_step spread_change;

/* For a call that a spread folder cannot take: -EXDEV. */
trip_step spread_refuse;

#endif
