#include "tools/memfisd/http/server/workers.h"

#include <errno.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>

struct workers {
  const char *name;
  size_t thread_limit;
  pthread_mutex_t lock; /* Guards all below. */
  pthread_cond_t has_work;
  struct job *first, **last;
  size_t queued, idle;
  bool stopping;
  size_t thread_count;
  pthread_t threads[];
};

static void *
work (void *context)
{
  struct workers *workers = context;

  pthread_setname_np (pthread_self (), workers->name);
  pthread_mutex_lock (&workers->lock);
  while (workers->first != NULL || !workers->stopping) {
    struct job *job = workers->first;

    if (job == NULL) {
      pthread_cond_wait (&workers->has_work, &workers->lock);
      continue;
    }
    workers->first = job->next;
    if (workers->first == NULL)
      workers->last = &workers->first;
    workers->queued--;
    workers->idle--;
    pthread_mutex_unlock (&workers->lock);
    job->run (job);
    pthread_mutex_lock (&workers->lock);
    workers->idle++;
  }
  pthread_mutex_unlock (&workers->lock);
  return NULL;
}

static int
add_thread (struct workers *workers)
{
  const int code = pthread_create (&workers->threads[workers->thread_count],
                                   NULL, work, workers);

  if (code == 0) {
    workers->thread_count++;
    workers->idle++;
  }
  return code;
}

struct workers *
workers_start (const char *name, size_t thread_limit)
{
  struct workers *workers =
      calloc (1, sizeof *workers + thread_limit * sizeof (pthread_t));
  int code;

  if (workers == NULL)
    return NULL;
  workers->name = name;
  workers->thread_limit = thread_limit;
  workers->last = &workers->first;
  pthread_mutex_init (&workers->lock, NULL);
  pthread_cond_init (&workers->has_work, NULL);
  /* With one thread for certain, a later failure only lengthens the queue. */
  code = add_thread (workers);
  if (code != 0) {
    workers_stop (workers);
    errno = code;
    return NULL;
  }
  return workers;
}

void
workers_submit (struct workers *workers, struct job *job)
{
  job->next = NULL;
  pthread_mutex_lock (&workers->lock);
  *workers->last = job;
  workers->last = &job->next;
  if (++workers->queued > workers->idle &&
      workers->thread_count < workers->thread_limit)
    add_thread (workers);
  pthread_mutex_unlock (&workers->lock);
  pthread_cond_signal (&workers->has_work);
}

void
workers_stop (struct workers *workers)
{
  if (workers == NULL)
    return;
  pthread_mutex_lock (&workers->lock);
  workers->stopping = true;
  pthread_cond_broadcast (&workers->has_work);
  pthread_mutex_unlock (&workers->lock);
  for (size_t i = 0; i < workers->thread_count; i++)
    pthread_join (workers->threads[i], NULL);
  pthread_cond_destroy (&workers->has_work);
  pthread_mutex_destroy (&workers->lock);
  free (workers);
}
