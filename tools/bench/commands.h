/* The benchmarks, each defined in the file or folder of its name. */

#ifndef MEMFIS_BENCH_COMMANDS_H
#define MEMFIS_BENCH_COMMANDS_H

#include "tools/bench/bench.h"

#endif
