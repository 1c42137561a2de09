#include "tools/memfisd/signals.h"

#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/clock.h"
#include "tools/memfisd/messages.h"

static sigset_t stop_signals;
static sem_t stop_requests;

static void *
catch_signals (void *unused)
{
  bool was_interrupted = false;
  int number;

  while (sigwait (&stop_signals, &number) == 0) {
    if (number == SIGINT && was_interrupted) {
      log_line (&messages, LOG_LEVEL_ERROR,
                "interrupted again; exiting without saving");
      _Exit (EXIT_FAILURE);
    }
    was_interrupted = was_interrupted || number == SIGINT;
    signals_request_stop ();
  }
  return unused;
}

int
signals_start (struct error *error)
{
  struct sigaction hang_up;
  pthread_t thread;
  int result;

  signal (SIGPIPE, SIG_IGN);
  signal (SIGXFSZ, SIG_IGN);
  signal (SIGCHLD, SIG_DFL);
  sigemptyset (&stop_signals);
  sigaddset (&stop_signals, SIGTERM);
  sigaddset (&stop_signals, SIGINT);
  /* Under nohup it stays ignored. */
  if (sigaction (SIGHUP, NULL, &hang_up) == 0 && hang_up.sa_handler != SIG_IGN)
    sigaddset (&stop_signals, SIGHUP);
  pthread_sigmask (SIG_BLOCK, &stop_signals, NULL);
  sem_init (&stop_requests, 0, 0);
  result = pthread_create (&thread, NULL, catch_signals, NULL);
  if (result != 0)
    return error_set (error, result, "cannot start a thread: %s",
                      strerror (result));
  pthread_detach (thread);
  return 0;
}

void
signals_request_stop (void)
{
  sem_post (&stop_requests);
}

bool
signals_stop_was_requested (void)
{
  int count = 0;

  sem_getvalue (&stop_requests, &count);
  return count > 0;
}

bool
signals_wait_for_stop (int64_t nanoseconds)
{
  const struct timespec until =
      clock_to_timespec (clock_monotonic () + nanoseconds);

  if (sem_clockwait (&stop_requests, CLOCK_MONOTONIC, &until) < 0)
    return false;
  sem_post (&stop_requests);
  return true;
}
