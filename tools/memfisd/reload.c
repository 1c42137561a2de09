#include "tools/memfisd/reload.h"

#include <errno.h>
#include <pthread.h>

#include "tools/memfisd/front.h"
#include "tools/memfisd/messages.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static void *const *front_states;

void
reload_allow (void *const *states)
{
  pthread_mutex_lock (&lock);
  front_states = states;
  pthread_mutex_unlock (&lock);
}

static int
reload_fronts (struct error *error)
{
  int result = 0;

  if (front_states == NULL)
    return error_set (error, EAGAIN, "memfisd is stopping");
  for (size_t i = 0; result == 0 && fronts[i] != NULL; i++)
    if (front_states[i] != NULL && fronts[i]->reload != NULL)
      result = fronts[i]->reload (front_states[i], error);
  return result;
}

int
reload_run (struct error *error)
{
  int result;

  pthread_mutex_lock (&lock);
  result = reload_fronts (error);
  pthread_mutex_unlock (&lock);
  if (result < 0)
    log_line (&messages, LOG_LEVEL_ERROR,
              "cannot reload, so the old settings stay: %s", error->text);
  return result;
}
