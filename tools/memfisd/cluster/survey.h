/* The map, told as libmemfis tells it.  For any thread. */

#ifndef MEMFIS_MEMFISD_SURVEY_H
#define MEMFIS_MEMFISD_SURVEY_H

#include "tools/memfisd/cluster/board.h"
#include "tools/memfisd/front-cluster.h"

/* These are as in struct front_cluster.  IS_OWNER shows paths and volumes. */
struct survey *survey_take (struct board *board, bool is_owner);
size_t survey_count_troubled (struct board *board, size_t *total);
int survey_shard (struct board *board, uint32_t number, bool is_owner,
                  struct memfis_shard *shard);

#endif
