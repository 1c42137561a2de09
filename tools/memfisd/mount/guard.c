#include "tools/memfisd/mount/guard.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/memfisd/mount/point.h"

#define DEATH_SIGNAL SIGUSR1
#define EXIT_MILLISECONDS 500

static void
run_guard (pid_t memfisd, const char *path)
{
  struct pollfd exited = { .events = POLLIN };
  sigset_t signals;
  siginfo_t received;

  sigfillset (&signals);
  sigprocmask (SIG_SETMASK, &signals, NULL);
  /* A signal to memfisd's whole group must spare its guard. */
  setsid ();
  closefrom (0);
  prctl (PR_SET_NAME, "memfisd-guard");
  /* This comes when the main thread dies; the pidfd waits for all of them. */
  prctl (PR_SET_PDEATHSIG, DEATH_SIGNAL);
  exited.fd = (int)syscall (SYS_pidfd_open, memfisd, 0);
  if (exited.fd < 0 || getppid () != memfisd)
    return;
  while (sigwaitinfo (&signals, &received) != DEATH_SIGNAL ||
         received.si_pid != memfisd)
    continue;
  if (poll (&exited, 1, EXIT_MILLISECONDS) == 0)
    point_abort (path);
}

pid_t
guard_start (const char *path)
{
  pid_t memfisd = getpid ();
  pid_t guard = fork ();

  if (guard == 0) {
    run_guard (memfisd, path);
    _exit (0);
  }
  return guard < 0 ? -errno : guard;
}

void
guard_stop (pid_t guard)
{
  kill (guard, SIGKILL);
  while (waitpid (guard, NULL, 0) < 0 && errno == EINTR)
    continue;
}
