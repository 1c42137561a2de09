/* A bounded pool of threads for work that waits.  Threads start when they are
 * first needed.  A connection has one job at most, and so has an open file,
 * which bounds the queue.
 */

#ifndef MEMFIS_HTTP_WORKERS_H
#define MEMFIS_HTTP_WORKERS_H

#include <stddef.h>

/* The submitter's, and left alone by the pool once RUN is called. */
struct job {
  struct job *next;
  void (*run) (struct job *job);
};

struct workers;

/* NULL, with errno, on failure. */
struct workers *workers_start (const char *name, size_t thread_limit);

/* From any thread. */
void workers_submit (struct workers *workers, struct job *job);

/* Runs what is queued, then frees WORKERS, which may be NULL. */
void workers_stop (struct workers *workers);

#endif
