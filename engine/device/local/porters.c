#include "engine/device/local/porters.h"

#include <sys/eventfd.h>

/* With the lock, which it releases meanwhile. */
static void
do_first (struct porters *porters)
{
  struct request *request = porters->first;
  int result;

  porters->first = request->next_answer;
  if (--porters->queued == 0)
    porters->last = &porters->first;
  porters->idle--;
  pthread_mutex_unlock (&porters->lock);
  result = local_file_perform (porters->volume, request);
  pthread_mutex_lock (&porters->lock);
  porters->idle++;
  request->result = result;
  request->next_answer = porters->finished;
  porters->finished = request;
  if (request->next_answer == NULL) {
    pthread_mutex_unlock (&porters->lock);
    eventfd_write (porters->wake_fd, 1);
    pthread_mutex_lock (&porters->lock);
  }
}

static void *
work (void *context)
{
  struct porters *porters = context;

  pthread_setname_np (pthread_self (), "memfis-io");
  pthread_mutex_lock (&porters->lock);
  while (!porters->is_dismissed)
    if (porters->first != NULL)
      do_first (porters);
    else
      pthread_cond_wait (&porters->has_work, &porters->lock);
  pthread_mutex_unlock (&porters->lock);
  return NULL;
}

static int
hire (struct porters *porters)
{
  const int code =
      pthread_create (&porters->threads[porters->size], NULL, work, porters);

  if (code == 0) {
    porters->size++;
    porters->idle++;
  }
  return -code;
}

int
porters_start (struct porters *porters, const struct local_file *volume,
               int wake_fd)
{
  *porters = (struct porters){ .volume = volume,
                               .wake_fd = wake_fd,
                               .lock = PTHREAD_MUTEX_INITIALIZER,
                               .has_work = PTHREAD_COND_INITIALIZER,
                               .last = &porters->first };
  return hire (porters);
}

void
porters_dismiss (struct porters *porters)
{
  pthread_mutex_lock (&porters->lock);
  porters->is_dismissed = true;
  pthread_cond_broadcast (&porters->has_work);
  pthread_mutex_unlock (&porters->lock);
  for (size_t i = 0; i < porters->size; i++)
    pthread_join (porters->threads[i], NULL);
}

/* With one thread for certain, failing to hire only lengthens the queue. */
void
porters_assign (struct porters *porters, struct request *request)
{
  request->next_answer = NULL;
  pthread_mutex_lock (&porters->lock);
  *porters->last = request;
  porters->last = &request->next_answer;
  if (++porters->queued > porters->idle && porters->size < PORTERS_LIMIT)
    hire (porters);
  pthread_mutex_unlock (&porters->lock);
  pthread_cond_signal (&porters->has_work);
}

struct request *
porters_collect (struct porters *porters)
{
  struct request *finished;

  pthread_mutex_lock (&porters->lock);
  finished = porters->finished;
  porters->finished = NULL;
  pthread_mutex_unlock (&porters->lock);
  return finished;
}
