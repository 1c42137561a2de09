/* What "memfisctl run" tells the library, through the environment. */

#ifndef MEMFIS_PRELOAD_SETTINGS_H
#define MEMFIS_PRELOAD_SETTINGS_H

#include <stdatomic.h>
#include <stdint.h>

#define RUN_LIBRARY "libmemfis-run.so"

/* Each is an absolute path.  The last is there only with --stats. */
#define RUN_DIR_VARIABLE "MEMFIS_RUN_DIR"
#define RUN_MOUNT_VARIABLE "MEMFIS_RUN_MOUNT"
#define RUN_TALLY_VARIABLE "MEMFIS_RUN_TALLY"

#define TALLY_ROWS 512

/* That file is TALLY_ROWS of these, shared by all processes of the command. */
struct tally_row {
  _Atomic uint64_t key; /* 0 while it is unused. */
  _Atomic uint64_t served, passed;
  char name[40];
};

#endif
