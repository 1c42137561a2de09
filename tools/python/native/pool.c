#include "tools/python/native/pool.h"

#include <time.h>

#define NANOSECONDS 1000000000
/* Each look for signals takes the GIL, which another thread may hold for long.
 */
#define SIGNALS_EVERY (NANOSECONDS / 25)
/* Handing over the GIL costs more than a shorter copy would. */
#define LONG_COPY (1024 * (size_t)1024)

static pthread_mutex_t pools_lock = PTHREAD_MUTEX_INITIALIZER;
static struct pool *pools;

static int64_t
now (void)
{
  struct timespec time;

  clock_gettime (CLOCK_MONOTONIC, &time);
  return (int64_t)time.tv_sec * NANOSECONDS + time.tv_nsec;
}

/* Links. */

/* It never waits: see on_wait. */
static void
disconnect (struct link *link)
{
  struct memfis *store = link->store;

  link->store = NULL;
  link->generation++;
  link->files = 0;
  memfis_disconnect (store);
}

static void
disconnect_idle (struct pool *pool)
{
  for (struct link *link = pool->links; link < pool->links + POOL_LINKS; link++)
    if (link->store != NULL && link->users == 0 && link->files == 0)
      disconnect (link);
}

/* Then this thread is in a signal handler, and would wait for itself. */
static bool
is_held_here (const struct link *link)
{
  return link->turn != NULL &&
         pthread_equal (link->turn->thread, pthread_self ());
}

/* Files keep to links of their own while there are enough, so that giving up
 * one call closes no other's file.
 */
static bool
is_less_used (const struct link *link, const struct link *other)
{
  if (link->users != other->users)
    return link->users < other->users;
  if (link->files != other->files)
    return link->files < other->files;
  return link->store != NULL && other->store == NULL;
}

static struct link *
choose_link (struct pool *pool, bool may_connect)
{
  struct link *best = NULL;

  for (struct link *link = pool->links; link < pool->links + POOL_LINKS;
       link++) {
    if (link->store != NULL && link->users == 0 && link->files == 0)
      return link;
    if ((may_connect || link->store != NULL) && !is_held_here (link) &&
        (best == NULL || is_less_used (link, best)))
      best = link;
  }
  return best;
}

/* Forks. */

static void
lock_pools (void)
{
  pthread_mutex_lock (&pools_lock);
}

static void
unlock_pools (void)
{
  pthread_mutex_unlock (&pools_lock);
}

/* At once, so that the child keeps none of its parent's files open, and never
 * closes a socket's number that it has since used for something else.
 */
static void
leave_links_to_parent (void)
{
  for (struct pool *pool = pools; pool != NULL; pool = pool->next)
    for (struct link *link = pool->links; link < pool->links + POOL_LINKS;
         link++) {
      if (is_held_here (link)) {
        link->turn->is_lost = true;
        link->users = 1;
        continue;
      }
      pthread_mutex_init (&link->lock, NULL);
      link->users = 0;
      link->turn = NULL;
      disconnect (link);
    }
  unlock_pools ();
}

/* Pools. */

int
pool_set_up (void)
{
  if (pthread_atfork (lock_pools, unlock_pools, leave_links_to_parent) == 0)
    return 0;
  PyErr_NoMemory ();
  return -1;
}

int
pool_init (struct pool *pool, const char *run_dir)
{
  for (size_t i = 0; i < POOL_LINKS; i++)
    pthread_mutex_init (&pool->links[i].lock, NULL);
  lock_pools ();
  pool->next = pools;
  pool->place = &pools;
  if (pools != NULL)
    pools->place = &pool->next;
  pools = pool;
  unlock_pools ();

  if (run_dir == NULL)
    return 0;
  pool->run_dir = strdup (run_dir);
  if (pool->run_dir != NULL)
    return 0;
  PyErr_NoMemory ();
  return -1;
}

void
pool_close (struct pool *pool)
{
  pool->is_closed = true;
  disconnect_idle (pool);
}

void
pool_destroy (struct pool *pool)
{
  lock_pools ();
  *pool->place = pool->next;
  if (pool->next != NULL)
    pool->next->place = pool->place;
  unlock_pools ();
  for (size_t i = 0; i < POOL_LINKS; i++)
    disconnect (&pool->links[i]);
  free (pool->run_dir);
}

/* Waiting. */

static void
suspend (struct turn *turn)
{
  if (turn->suspended == NULL)
    turn->suspended = PyEval_SaveThread ();
}

void
turn_expect_copy (struct turn *turn, size_t bytes)
{
  if (bytes >= LONG_COPY)
    suspend (turn);
}

int
turn_resume (struct turn *turn)
{
  if (turn->suspended != NULL) {
    const int code = errno;

    PyEval_RestoreThread (turn->suspended);
    turn->suspended = NULL;
    errno = code;
  }
  return turn->is_interrupted ? -1 : 0;
}

/* libmemfis's waiter.  Outside a turn the link is being disconnected, and has
 * no file whose closing is worth a wait.
 */
static int
on_wait (void *context)
{
  struct turn *turn = ((struct link *)context)->turn;

  if (turn == NULL || turn->is_lost)
    return 1;
  if (turn->signals_due == 0)
    turn->signals_due = now () + SIGNALS_EVERY;
  else if (now () >= turn->signals_due) {
    turn_resume (turn);
    if (PyErr_CheckSignals () < 0)
      turn->is_interrupted = turn->is_lost = true;
    turn->signals_due = now () + SIGNALS_EVERY;
  }
  suspend (turn);
  return turn->is_lost;
}

static bool
await_lock (struct link *link)
{
  const int64_t deadline = now () + SIGNALS_EVERY;
  const struct timespec until = { (time_t)(deadline / NANOSECONDS),
                                  (long)(deadline % NANOSECONDS) };
  PyThreadState *suspended = PyEval_SaveThread ();
  const int result =
      pthread_mutex_clocklock (&link->lock, CLOCK_MONOTONIC, &until);

  PyEval_RestoreThread (suspended);
  return result == 0;
}

/* Turns. */

/* LINK is NULL if there is none that this thread could wait for. */
static int
take_link (struct turn *turn, struct pool *pool, struct link *link)
{
  if (link == NULL || is_held_here (link)) {
    PyErr_SetString (PyExc_RuntimeError,
                     "a signal handler needs the connection to memfisd that "
                     "the interrupted call is using");
    return -1;
  }
  link->users++;
  while (pthread_mutex_trylock (&link->lock) != 0 && !await_lock (link)) {
    link->users--; /* A handler may fork. */
    if (PyErr_CheckSignals () < 0)
      return -1;
    link->users++;
  }
  *turn = (struct turn){
    .store = link->store, .pool = pool, .link = link, .thread = pthread_self ()
  };
  link->turn = turn;
  return 0;
}

static void
return_link (struct turn *turn)
{
  struct link *link = turn->link;

  turn_resume (turn);
  link->turn = NULL;
  link->users--;
  if (turn->is_lost)
    disconnect (link);
  pthread_mutex_unlock (&link->lock);
  /* One failure is enough to learn that memfisd has gone. */
  if (turn->pool->is_closed || (turn->is_lost && !turn->is_interrupted))
    disconnect_idle (turn->pool);
}

static bool
connect_link (struct turn *turn)
{
  struct pool *pool = turn->pool;
  struct failure *failure = &turn->failure;

  turn->store = memfis_connect_with (pool->run_dir, on_wait, turn->link);
  if (turn->store == NULL)
    failure_note (failure, NULL);
  /* A FileNotFoundError would pass for news of the caller's file. */
  if (failure->code == ENOENT || failure->code == ENOTDIR)
    failure->code = ECONNREFUSED;
  turn_resume (turn);
  turn->link->store = turn->store;
  /* The environment may change, but a Store's memfisd must not. */
  if (turn->store != NULL && pool->run_dir == NULL)
    pool->run_dir = strdup (memfis_run_dir (turn->store));
  return turn->store != NULL;
}

int
turn_begin (struct turn *turn, struct pool *pool, PyObject *name)
{
  struct link *link;

  if (pool->is_closed) {
    PyErr_SetString (PyExc_ValueError, "the store is closed");
    return -1;
  }
  link = choose_link (pool, true);
  while (take_link (turn, pool, link) == 0) {
    if (turn->store != NULL || connect_link (turn))
      return 0;
    /* Sharing a link will do, if there is no room for another. */
    link = turn->failure.code == EUSERS || turn->failure.code == EMFILE
               ? choose_link (pool, false)
               : NULL;
    if (link == NULL)
      return turn_end (turn, name, NULL);
    failure_clear (&turn->failure);
    return_link (turn);
  }
  return -1;
}

int
turn_begin_on (struct turn *turn, struct pool *pool, struct link *link,
               uint64_t generation)
{
  if (link->generation != generation)
    return 1;
  if (take_link (turn, pool, link) < 0)
    return -1;
  if (link->generation == generation)
    return 0;
  return_link (turn);
  return 1;
}

int64_t
turn_check (struct turn *turn, int64_t result, struct failure *failure)
{
  if (result >= 0)
    return result;
  failure_note (failure, turn->store);
  if (failure->code == ENOTCONN || failure->code == ESHUTDOWN ||
      failure->code == EPROTO)
    turn->is_lost = true;
  return result;
}

int
turn_end (struct turn *turn, PyObject *name, PyObject *other_name)
{
  return_link (turn);
  if (PyErr_Occurred () != NULL) {
    failure_clear (&turn->failure);
    return -1;
  }
  return turn->failure.code != 0
             ? failure_raise (&turn->failure, name, other_name)
             : 0;
}

int64_t
turn_end_with (struct turn *turn, int64_t result, PyObject *name,
               PyObject *other_name)
{
  turn_check (turn, result, &turn->failure);
  return turn_end (turn, name, other_name) < 0 ? -1 : result;
}
