#include "tests/sim/scheduler.h"

#include <errno.h>
#include <inttypes.h>
#include <semaphore.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "engine/base/size.h"

#define TASK_LIMIT 32
#define NEVER INT64_MAX
#define PATIENCE (600 * SECOND)
#define WALL_CLOCK_START (INT64_C (1700000000) * SECOND)

struct task {
  pthread_t thread;
  sem_t turn;
  void *(*run) (void *);
  void *argument;
  const void *awaited;
  int64_t wakes; /* It may run from this time on. */
  bool is_live, was_woken;
};

static struct task tasks[TASK_LIMIT], *current = tasks;
static uint64_t seed, state, switch_one_in;
static int64_t now, last_progress;
static unsigned freezes;

int __real_pthread_create (pthread_t *, const pthread_attr_t *,
                           void *(*)(void *), void *);
int __real_pthread_join (pthread_t, void **);
int __real_pthread_mutex_unlock (pthread_mutex_t *);

void
die (const char *format, ...)
{
  va_list arguments;

  fprintf (stderr, "seed %" PRIu64 " at %.6f s: ", seed, (double)now / SECOND);
  va_start (arguments, format);
  vfprintf (stderr, format, arguments);
  va_end (arguments);
  fputc ('\n', stderr);
  _exit (1);
}

static uint64_t
next_word (void)
{
  uint64_t word = state += UINT64_C (0x9e3779b97f4a7c15);

  word = (word ^ word >> 30) * UINT64_C (0xbf58476d1ce4e5b9);
  word = (word ^ word >> 27) * UINT64_C (0x94d049bb133111eb);
  return word ^ word >> 31;
}

uint64_t
below (uint64_t limit)
{
  return next_word () % limit;
}

void
scheduler_reset (uint64_t new_seed)
{
  state = seed = new_seed;
  now = last_progress = SECOND;
  switch_one_in = UINT64_C (2) << below (6);
  sem_init (&tasks->turn, 0, 0);
  tasks->is_live = true;
  tasks->wakes = 0;
}

void
scheduler_note_progress (void)
{
  last_progress = now;
}

void
scheduler_freeze (void)
{
  freezes++;
}

void
scheduler_thaw (void)
{
  freezes--;
}

static struct task *
choose_task (void)
{
  struct task *ready[TASK_LIMIT];
  int64_t soonest = NEVER;
  size_t count = 0;

  for (size_t i = 0; i < TASK_LIMIT; i++)
    if (tasks[i].is_live)
      soonest = MIN (soonest, tasks[i].wakes);
  now = MAX (now + MICROSECOND, soonest);
  if (now - last_progress > PATIENCE)
    die ("nothing gets done any more");
  for (size_t i = 0; i < TASK_LIMIT; i++)
    if (tasks[i].is_live && tasks[i].wakes <= now)
      ready[count++] = &tasks[i];
  return ready[below (count)];
}

static void
await_turn (struct task *task)
{
  while (sem_wait (&task->turn) < 0)
    continue;
}

/* Returns whether it was woken before the DEADLINE. */
static bool
await (const void *thing, int64_t deadline)
{
  struct task *self = current;

  require (freezes == 0);
  self->awaited = thing;
  self->wakes = deadline;
  self->was_woken = false;
  current = choose_task ();
  if (current != self) {
    sem_post (&current->turn);
    await_turn (self);
  }
  self->awaited = NULL;
  return self->was_woken;
}

static void
wake (const void *thing, bool all)
{
  const size_t first = all ? 0 : below (TASK_LIMIT);

  for (size_t i = 0; i < TASK_LIMIT; i++) {
    struct task *task = &tasks[(first + i) % TASK_LIMIT];

    if (task->awaited == thing) {
      task->awaited = NULL;
      task->wakes = 0;
      task->was_woken = true;
      if (!all)
        return;
    }
  }
}

void
scheduler_sleep (int64_t time)
{
  if (freezes == 0)
    await (NULL, now + time);
}

static void *
run_task (void *argument)
{
  struct task *self = argument;

  await_turn (self);
  self->run (self->argument);
  self->is_live = false;
  wake (self, true);
  current = choose_task ();
  sem_post (&current->turn);
  return NULL;
}

int
__wrap_pthread_create (pthread_t *thread, const pthread_attr_t *attributes,
                       void *(*run) (void *), void *argument)
{
  struct task *task = tasks + 1;

  while (task->run != NULL)
    require (++task < tasks + TASK_LIMIT);
  *task = (struct task){ .run = run, .argument = argument, .is_live = true };
  sem_init (&task->turn, 0, 0);
  require (__real_pthread_create (&task->thread, attributes, run_task, task) ==
           0);
  *thread = task->thread;
  return 0;
}

int
__wrap_pthread_join (pthread_t thread, void **result)
{
  struct task *task = tasks + 1;

  while (task->run == NULL || !pthread_equal (task->thread, thread))
    require (++task < tasks + TASK_LIMIT);
  while (task->is_live)
    await (task, NEVER);
  task->run = NULL;
  return __real_pthread_join (thread, result);
}

int
__wrap_pthread_mutex_lock (pthread_mutex_t *mutex)
{
  /* Now and then a thread loses its core for long. */
  if (freezes == 0 && one_in (switch_one_in))
    scheduler_sleep (one_in (256) ? (int64_t)below (20 * MILLISECOND) : 0);
  while (pthread_mutex_trylock (mutex) != 0)
    await (mutex, NEVER);
  return 0;
}

int
__wrap_pthread_mutex_unlock (pthread_mutex_t *mutex)
{
  wake (mutex, true);
  return __real_pthread_mutex_unlock (mutex);
}

static int
await_condition (pthread_cond_t *condition, pthread_mutex_t *mutex,
                 int64_t deadline)
{
  bool was_woken;

  __wrap_pthread_mutex_unlock (mutex);
  was_woken = await (condition, deadline);
  __wrap_pthread_mutex_lock (mutex);
  return was_woken ? 0 : ETIMEDOUT;
}

int
__wrap_pthread_cond_wait (pthread_cond_t *condition, pthread_mutex_t *mutex)
{
  return await_condition (condition, mutex, NEVER);
}

int
__wrap_pthread_cond_clockwait (pthread_cond_t *condition,
                               pthread_mutex_t *mutex, clockid_t clock,
                               const struct timespec *until)
{
  return await_condition (condition, mutex, clock_from_timespec (*until));
}

int
__wrap_pthread_cond_signal (pthread_cond_t *condition)
{
  wake (condition, false);
  return 0;
}

int
__wrap_pthread_cond_broadcast (pthread_cond_t *condition)
{
  wake (condition, true);
  return 0;
}

int
__wrap_sched_yield (void)
{
  scheduler_sleep (0);
  return 0;
}

int
__wrap_usleep (useconds_t time)
{
  scheduler_sleep (time * MICROSECOND);
  return 0;
}

/* No thread gives way inside a read section. */
void
__wrap_urcu_memb_synchronize_rcu (void)
{
  scheduler_sleep ((int64_t)below (MILLISECOND));
}

int
__wrap_clock_gettime (clockid_t clock, struct timespec *time)
{
  *time = clock_to_timespec (clock == CLOCK_MONOTONIC ? now
                                                      : WALL_CLOCK_START + now);
  return 0;
}

uint32_t
__wrap_arc4random (void)
{
  return (uint32_t)next_word ();
}

void
__wrap_arc4random_buf (void *buffer, size_t length)
{
  for (size_t i = 0; i < length; i++)
    ((uint8_t *)buffer)[i] = (uint8_t)next_word ();
}
