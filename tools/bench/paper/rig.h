/* A store on the paper's disk: its full size, its timing, a virtual clock. */

#ifndef MEMFIS_BENCH_PAPER_RIG_H
#define MEMFIS_BENCH_PAPER_RIG_H

#include "engine/layout/profile.h"
#include "tools/bench/servers/connection.h"
#include "tools/bench/servers/disk-stats.h"
#include "tools/bench/servers/raw-server.h"

/* It points into itself, so it must not move while it runs. */
struct rig {
  const char *options[3];
  struct raw_server disk;
  struct server server;
  struct memfis *store;
};

void rig_start (struct rig *rig, enum profile_id profile);
void rig_discard (struct rig *rig);

/* Makes COUNT files named PREFIX and a number, each with SIZE bytes reserved
 * and none written.
 */
void rig_reserve (struct rig *rig, const char *prefix, uint64_t count,
                  uint64_t size);

#endif
