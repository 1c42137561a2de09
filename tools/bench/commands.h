/* The benchmarks, each defined in a file of its name. */

#ifndef MEMFIS_BENCH_COMMANDS_H
#define MEMFIS_BENCH_COMMANDS_H

#include "tools/bench/frame/bench.h"

extern const struct command files_command;
extern const struct command import_command;
extern const struct command changes_command;
extern const struct command large_command;
extern const struct command durability_command;
extern const struct command scale_command;
extern const struct command background_command;
extern const struct command lookups_command;
extern const struct command readers_command;
extern const struct command http_command, s3_command;
extern const struct command paper_command;
extern const struct command space_command;
extern const struct command nbd_command;
extern const struct command mount_command;
extern const struct command programs_command;
extern const struct command shared_command;

#endif
