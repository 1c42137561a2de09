/* The janitor is the first process.  It outlives the worker, however that
 * ends, and then ends the worker's children by their ids, unmounts what is
 * mounted in the scratch folders, and removes them.
 */

#ifndef MEMFIS_BENCH_JANITOR_H
#define MEMFIS_BENCH_JANITOR_H

#include <sys/types.h>

/* Makes the scratch folder and forks.  Returns only in the worker. */
void janitor_start (void);

/* Ends the worker with success. */
_Noreturn void janitor_exit (void);

const char *janitor_scratch (void);

/* A second scratch folder, on tmpfs, or NULL if there is none. */
const char *janitor_ram_scratch (void);

/* For the worker's main thread: adds a child, or forgets one that it reaped. */
void janitor_watch (pid_t child);
void janitor_forget (pid_t child);

#endif
