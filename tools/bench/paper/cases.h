/* The workloads of the paper's Tables 2 and 3, really set up and run. */

#ifndef MEMFIS_BENCH_PAPER_CASES_H
#define MEMFIS_BENCH_PAPER_CASES_H

#include "tools/bench/paper/rig.h"

enum paper_workload {
  SMALL_WRITE,
  SMALL_READ,
  LARGE_WRITE,
  LARGE_READ,
  LARGE_RANDOM,
  LARGE_AFTER_DELETES,
  PAPER_WORKLOADS,
};

/* The measured client's share of the disk. */
struct outcome {
  struct disk_work data, journal;
  double requests, bytes; /* Its reads or writes, and what they asked for. */
};

/* Every profile gets the same requests in the same order. */
void cases_run (enum profile_id profile, bool worst,
                struct outcome outcomes[PAPER_WORKLOADS]);

#endif
