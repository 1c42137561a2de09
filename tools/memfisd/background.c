#include "tools/memfisd/background.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/memfisd/messages.h"

#define READY_SIGNAL SIGUSR1

static pid_t waiter;

/* Returns the command's exit status. */
static int
await (pid_t child, const sigset_t *news)
{
  siginfo_t received;
  int status;

  do {
    if (sigwaitinfo (news, &received) == READY_SIGNAL &&
        received.si_pid == child)
      return EXIT_SUCCESS;
  } while (waitpid (child, &status, WNOHANG) != child);
  if (WIFSIGNALED (status))
    log_line (&messages, LOG_LEVEL_ERROR, "ended as it started: %s",
              strsignal (WTERMSIG (status)));
  return WIFEXITED (status) && WEXITSTATUS (status) != 0 ? WEXITSTATUS (status)
                                                         : EXIT_FAILURE;
}

int
background_begin (struct error *error)
{
  const pid_t parent = getpid ();
  sigset_t news, before;
  pid_t child;

  signal (SIGCHLD, SIG_DFL);
  sigemptyset (&news);
  sigaddset (&news, READY_SIGNAL);
  sigaddset (&news, SIGCHLD);
  sigprocmask (SIG_BLOCK, &news, &before);
  child = fork ();
  if (child < 0)
    return error_set (error, errno, "cannot go into the background: %m");
  if (child > 0)
    _exit (await (child, &news));
  sigprocmask (SIG_SETMASK, &before, NULL);
  setsid ();
  prctl (PR_SET_PDEATHSIG, SIGTERM);
  if (getppid () != parent)
    _exit (EXIT_FAILURE);
  waiter = parent;
  return 0;
}

void
background_release (void)
{
  if (getppid () != waiter || waiter == 0)
    return;
  prctl (PR_SET_PDEATHSIG, 0);
  kill (waiter, READY_SIGNAL);
}
