#include "engine/table/rcu.h"

#include <pthread.h>
#include <stdbool.h>

/* Front ends run on threads that their libraries start and cancel. */
static pthread_key_t exit_hook;
static pthread_once_t exit_hook_once = PTHREAD_ONCE_INIT;
static _Thread_local bool has_joined;

static void
leave_at_exit (void *unused)
{
  (void)unused;
  urcu_memb_unregister_thread ();
  has_joined = false;
}

static void
create_exit_hook (void)
{
  pthread_key_create (&exit_hook, leave_at_exit);
}

/* Registers this thread, until it exits, if it is not registered yet. */
static void
rcu_join (void)
{
  if (has_joined)
    return;
  pthread_once (&exit_hook_once, create_exit_hook);
  urcu_memb_register_thread ();
  pthread_setspecific (exit_hook, &has_joined);
  has_joined = true;
}

void
rcu_enter (void)
{
  rcu_join ();
  urcu_memb_read_lock ();
}
