/* Runs one operation over a workload on a side, checks it and times it. */

#ifndef MEMFIS_BENCH_FILES_DRIVE_H
#define MEMFIS_BENCH_FILES_DRIVE_H

#include "tools/bench/files/sides/side.h"

#define DRIVE_DEPTH 1024

struct drive {
  enum operation operation;
  unsigned clients; /* Threads that share the files; 0 means 1. */
  size_t depth;     /* Queued calls of a pipeline; 0 means DRIVE_DEPTH. */
  bool compare_all; /* Otherwise a get is checked by its size and its ends. */
};

struct measurement {
  double rate;        /* Files a second, with the final sync. */
  double latency_p99; /* Microseconds from a call to its result. */
  double cpu;         /* Microseconds a file, in all processes. */
};

struct measurement drive (struct side *side, const struct workload *workload,
                          struct drive how);

#endif
