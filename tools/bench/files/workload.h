/* The files that every side gets: their names, sizes and bytes. */

#ifndef MEMFIS_BENCH_FILES_WORKLOAD_H
#define MEMFIS_BENCH_FILES_WORKLOAD_H

#include <stddef.h>
#include <stdint.h>

/* In place of a size: the shares of Table 1 in the MEMFiS paper. */
#define SIZE_MIX UINT64_MAX
#define SIZE_MIX_MEAN UINT64_C (200000)
#define SIZE_MIX_LARGEST UINT64_C (31500000)

#define FOLDER_FILES 1000
#define FOLDER_NAME_LENGTH 7
#define FILE_PATH_LENGTH (FOLDER_NAME_LENGTH + 1 + 24)

struct workload_file {
  char path[FILE_PATH_LENGTH + 1];
  uint64_t size;
  const uint8_t *data; /* Random bytes, so that nothing compresses. */
};

/* Constant once made, so threads may share it. */
struct workload {
  struct workload_file *files;
  size_t count;
  uint64_t bytes, largest;
  uint8_t *pool;
};

/* Files are numbered, and a number always has the same path.  This makes COUNT
 * files of SIZE bytes, numbered from FIRST in steps of STEP.
 */
struct workload workload_new (uint64_t first, uint64_t step, size_t count,
                              uint64_t size);
void workload_free (struct workload *workload);

void workload_shuffle (struct workload *workload);

/* Calls MAKE with the name of each folder that the files need. */
void workload_each_folder (const struct workload *workload,
                           void (*make) (void *context, const char *name),
                           void *context);

/* SIZE, or for SIZE_MIX, a size drawn at random. */
uint64_t size_draw (uint64_t size, uint64_t *random);

/* Reads a size or "mix" for an option. */
uint64_t size_or_mix (const char *option, const char *text);

#endif
