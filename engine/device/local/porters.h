/* Threads that make a request's system calls, as many as there are requests at
 * once.  They do what io_uring cannot, or all where it is forbidden.  For the
 * device's thread.
 */

#ifndef MEMFIS_DEVICE_LOCAL_PORTERS_H
#define MEMFIS_DEVICE_LOCAL_PORTERS_H

#include "engine/device/local/file.h"

#define PORTERS_LIMIT 32

struct porters {
  const struct local_file *volume;
  int wake_fd; /* Written when there is something to collect. */

  pthread_mutex_t lock; /* For all below. */
  pthread_cond_t has_work;
  struct request *first, **last, *finished; /* By next_answer. */
  size_t queued, idle, size;
  bool is_dismissed;
  pthread_t threads[PORTERS_LIMIT];
};

/* Starts the first thread.  Returns 0 or a negative errno; either way, PORTERS
 * needs porters_dismiss, which waits for the requests under way.
 */
int porters_start (struct porters *porters, const struct local_file *volume,
                   int wake_fd);
void porters_dismiss (struct porters *porters);

void porters_assign (struct porters *porters, struct request *request);

/* Those that have their result, linked by next_answer. */
struct request *porters_collect (struct porters *porters);

#endif
