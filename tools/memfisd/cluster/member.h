/* A node's own entry in the map: joining, staying and leaving. */

#ifndef MEMFIS_MEMFISD_MEMBER_H
#define MEMFIS_MEMFISD_MEMBER_H

#include "tools/memfisd/cluster/board.h"

/* Enters the cluster, or creates it, and asks for a share of its shards. */
int member_join (struct board *board, struct error *error);

/* Enters it again, if others have taken it out for being absent.  -EADDRINUSE
 * if its address is another node's by now, and -EINVAL if the cluster's
 * settings have changed.
 */
int member_stay (struct board *board, struct error *error);

/* Asks others to take this node's shards, and waits until those that can be
 * handed over are served again.
 */
void member_drain (struct board *board);

/* Once it holds nothing. */
void member_leave (struct board *board);

#endif
