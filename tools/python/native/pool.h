/* What makes one Store safe for threads, signals and fork.
 *
 * A connection of libmemfis serves one thread at a time, in one process.  So a
 * pool has several, called links, and each call takes a turn on one.
 *
 * 1. The GIL guards every field here.  A link's lock guards its connection.
 * 2. A turn keeps the GIL until libmemfis has to wait, so that a read from the
 *    mapping costs no switch of threads.
 * 3. The only Python code that runs during a turn is signal handlers.  So
 *    nothing in a turn may make an object that the collector tracks.
 * 4. A link is disconnected once memfisd has gone, once a handler has raised in
 *    its wait, and in the child of a fork.  Its next turn connects anew.
 */

#ifndef MEMFIS_PYTHON_POOL_H
#define MEMFIS_PYTHON_POOL_H

#include "tools/python/native/failure.h"

#include <pthread.h>

#define POOL_LINKS 16

struct turn;

struct link {
  pthread_mutex_t lock;
  struct memfis *store; /* NULL while it is not connected. */
  uint64_t generation;  /* Rises as it disconnects, which closes its files. */
  size_t files;         /* That are open on it. */
  size_t users;         /* Turns that have it, or wait for it. */
  struct turn *turn;    /* The one that has it, or NULL. */
};

struct pool {
  struct link links[POOL_LINKS];
  char *run_dir; /* Owned. */
  bool is_closed;
  struct pool *next, **place; /* Among all pools, for a fork to find. */
};

struct turn {
  struct memfis *store; /* For the caller to use. */
  struct failure failure;

  struct pool *pool;
  struct link *link;
  pthread_t thread;
  PyThreadState *suspended; /* NULL while it has the GIL. */
  int64_t signals_due;      /* When handlers may next run; 0 before any wait. */
  bool is_interrupted;      /* A handler's exception is set. */
  bool is_lost;             /* The link is of no more use. */
};

/* Call this once, first. */
int pool_set_up (void);

/* POOL starts zeroed.  RUN_DIR is copied; NULL means the default.  Nothing is
 * connected yet.  pool_destroy follows either way, once no turn can be left.
 */
int pool_init (struct pool *pool, const char *run_dir);
void pool_destroy (struct pool *pool);

/* Refuses further turns, but for those on files that are open. */
void pool_close (struct pool *pool);

/* Takes the link that is least in use, and connects it if need be.  NAME, which
 * may be NULL, is the filename of an exception.
 */
int turn_begin (struct turn *turn, struct pool *pool, PyObject *name);

/* Takes LINK, for a file that was opened in GENERATION.  Returns 1, with no
 * turn and no exception, if that is over.
 */
int turn_begin_on (struct turn *turn, struct pool *pool, struct link *link,
                   uint64_t generation);

/* Lets other threads run, if copying so many BYTES takes long. */
void turn_expect_copy (struct turn *turn, size_t bytes);

/* Takes back the GIL, which any call of libmemfis may have released.  -1 if a
 * signal handler has raised meanwhile.  It keeps errno.
 */
int turn_resume (struct turn *turn);

/* If RESULT, from the latest call of libmemfis, is negative, notes why in
 * FAILURE.  Returns RESULT.  It needs no GIL.
 */
int64_t turn_check (struct turn *turn, int64_t result, struct failure *failure);

/* Gives back the link, and takes back the GIL.  Fails if an exception is set,
 * or else if the turn's own failure is, with these file names, which may be
 * NULL.
 */
int turn_end (struct turn *turn, PyObject *name, PyObject *other_name);

/* turn_check into the turn's own failure, then turn_end.  Returns RESULT. */
int64_t turn_end_with (struct turn *turn, int64_t result, PyObject *name,
                       PyObject *other_name);

#endif
