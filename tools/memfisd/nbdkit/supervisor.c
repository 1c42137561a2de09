#include "tools/memfisd/nbdkit/supervisor.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/takeover.h"
#include "tools/memfisd/nbdkit/command.h"
#include "tools/memfisd/signals.h"

#define LINE_LIMIT 4096
/* nbdkit waits for idle clients for ever, and has nothing to save. */
#define EXIT_MILLISECONDS 500
#define PAUSE_MILLISECONDS_MOST 5000

struct supervisor {
  struct command command;
  const struct logger *logger;
  pthread_t thread;
  int stop_fd, stop_signal;
  sem_t first_outcome;
  /* These two are the thread's until it posts that. */
  bool has_served;
  struct error error;
};

/* One life of nbdkit. */
struct run {
  const struct logger *logger;
  pid_t pid;
  int output, ready;
  bool is_ready, was_stopped;
  struct error complaint; /* The first error before it was ready. */
  char line[LINE_LIMIT], last_line[LINE_LIMIT];
  size_t length;
};

static const char *
without_prefix (const char *line)
{
  const char *text = strstr (line, "error: ");

  if (text != NULL)
    return text + strlen ("error: ");
  return strncmp (line, "nbdkit: ", 8) == 0 ? line + 8 : line;
}

static void
pass_line_on (struct run *run)
{
  const char *text = without_prefix (run->line);

  if (!run->is_ready && strstr (run->line, "debug: ") == NULL) {
    if (run->complaint.code == 0 && text[0] != '\0')
      error_set (&run->complaint, EIO, "%s", text);
    return;
  }
  /* A failing disk says the same for each request in flight. */
  if (strcmp (text, run->last_line) != 0 && !run->was_stopped)
    log_line (run->logger, LOG_LEVEL_INFO, "nbdkit: %s", text);
  memmove (run->last_line, text, strlen (text) + 1);
}

/* Returns false at the end of the output, which is when nbdkit exits. */
static bool
read_output (struct run *run)
{
  char bytes[LINE_LIMIT];
  const ssize_t count = read (run->output, bytes, sizeof bytes);

  for (ssize_t i = 0; i < count; i++)
    if (bytes[i] == '\n') {
      run->line[run->length] = '\0';
      run->length = 0;
      pass_line_on (run);
    }
    else if (run->length < LINE_LIMIT - 1)
      run->line[run->length++] = bytes[i];
  return count > 0 || (count < 0 && errno == EINTR);
}

static int
launch (const struct supervisor *supervisor, struct run *run)
{
  int output[2], ready[2];

  if (pipe2 (output, O_CLOEXEC) < 0)
    return error_set (&run->complaint, errno, "cannot run nbdkit: %m");
  if (pipe2 (ready, O_CLOEXEC) < 0) {
    error_set (&run->complaint, errno, "cannot run nbdkit: %m");
    ready[0] = ready[1] = run->pid = -1;
  }
  else
    run->pid = command_run (&supervisor->command, output[1], ready[1],
                            &run->complaint);
  run->output = output[0];
  run->ready = ready[0];
  close (output[1]);
  if (ready[1] >= 0)
    close (ready[1]);
  return run->pid < 0 ? -run->complaint.code : 0;
}

static void
note_readiness (struct supervisor *supervisor, struct run *run)
{
  char pid[32];

  run->is_ready = read (run->ready, pid, sizeof pid) > 0;
  if (run->is_ready && run->complaint.code != 0)
    log_line (supervisor->logger, LOG_LEVEL_WARNING, "nbdkit: %s",
              run->complaint.text);
  if (run->is_ready && !supervisor->has_served) {
    supervisor->has_served = true;
    command_resume (&supervisor->command);
    sem_post (&supervisor->first_outcome);
  }
}

/* Returns nbdkit's wait status. */
static int
watch (struct supervisor *supervisor, struct run *run)
{
  enum {
    READY,
    OUTPUT,
    STOP,
  };
  struct pollfd watched[] = { [READY] = { run->ready, POLLIN, 0 },
                              [OUTPUT] = { run->output, POLLIN, 0 },
                              [STOP] = { supervisor->stop_fd, POLLIN, 0 } };
  int status = 0, count;

  while ((count = poll (watched, 3,
                        run->was_stopped ? EXIT_MILLISECONDS : -1)) != 0) {
    if (count < 0)
      continue;
    if (watched[READY].revents != 0) {
      note_readiness (supervisor, run);
      watched[READY].fd = -1;
    }
    if (watched[OUTPUT].revents != 0 && !read_output (run))
      break;
    if (watched[STOP].revents != 0) {
      kill (run->pid, supervisor->stop_signal);
      run->was_stopped = true;
      watched[STOP].fd = -1;
    }
  }
  if (count == 0)
    kill (run->pid, SIGKILL);
  while (waitpid (run->pid, &status, 0) < 0 && errno == EINTR)
    continue;
  return status;
}

/* Runs nbdkit once, and says in REASON why it ended. */
static void
run_once (struct supervisor *supervisor, struct error *reason)
{
  struct run run = { .logger = supervisor->logger, .output = -1, .ready = -1 };
  const int status =
      launch (supervisor, &run) == 0 ? watch (supervisor, &run) : 0;

  if (!run.is_ready && run.complaint.code != 0)
    *reason = run.complaint;
  else if (WIFSIGNALED (status))
    error_set (reason, EIO, "nbdkit died: %s", strsignal (WTERMSIG (status)));
  else
    error_set (reason, EIO, "nbdkit exited with status %d",
               WEXITSTATUS (status));
  if (run.output >= 0)
    close (run.output);
  if (run.ready >= 0)
    close (run.ready);
}

static void *
supervise (void *argument)
{
  struct supervisor *supervisor = argument;
  struct pollfd stop = { supervisor->stop_fd, POLLIN, 0 };
  struct error reason;
  int pause = 0;

  pthread_setname_np (pthread_self (), "memfis-nbdkit");
  do {
    const int64_t started = clock_monotonic ();

    run_once (supervisor, &reason);
    if (!supervisor->has_served) {
      supervisor->error = reason;
      sem_post (&supervisor->first_outcome);
      break;
    }
    if (poll (&stop, 1, 0) > 0)
      break;
    log_line (supervisor->logger, LOG_LEVEL_WARNING,
              "%s; starting nbdkit again", reason.text);
    pause = clock_monotonic () - started > SECOND
                ? 0
                : MIN (2 * pause + 1, PAUSE_MILLISECONDS_MOST);
  } while (poll (&stop, 1, pause) <= 0);
  return NULL;
}

static void
free_supervisor (struct supervisor *supervisor)
{
  if (supervisor->stop_fd >= 0)
    close (supervisor->stop_fd);
  sem_destroy (&supervisor->first_outcome);
  command_free (&supervisor->command);
  free (supervisor);
}

static int
await_first_outcome (struct supervisor *supervisor, struct error *error)
{
  while (!signals_stop_was_requested ()) {
    const struct timespec until =
        clock_to_timespec (clock_wall () + 100 * MILLISECOND);

    if (sem_timedwait (&supervisor->first_outcome, &until) < 0)
      continue;
    if (supervisor->has_served)
      return 0;
    *error = supervisor->error;
    return -error->code;
  }
  return error_set (error, ECANCELED, "stopped before it was ready");
}

int
supervisor_start (struct supervisor **started, const struct options *options,
                  const struct sockets *sockets, const struct tenure *tenure,
                  const struct logger *logger, struct error *error)
{
  struct supervisor *supervisor = calloc (1, sizeof *supervisor);
  int result;

  if (supervisor == NULL)
    return error_set (error, ENOMEM, "out of memory");
  supervisor->logger = logger;
  sem_init (&supervisor->first_outcome, 0, 0);
  /* On SIGTERM nbdkit fails its clients' requests, which a dropped connection
   * would have them send again.  Only filters and Ceph have anything to end.
   */
  supervisor->stop_signal =
      options->filters.count > 0 ||
              names_rbd_image (options->values[OPTION_VOLUME])
          ? SIGTERM
          : SIGKILL;
  supervisor->stop_fd = eventfd (0, EFD_CLOEXEC);
  result =
      command_build (&supervisor->command, options, sockets, tenure, error);
  if (result == 0 &&
      (supervisor->stop_fd < 0 ||
       pthread_create (&supervisor->thread, NULL, supervise, supervisor) != 0))
    result = error_set (error, EAGAIN, "cannot start a thread for nbdkit");
  if (result < 0) {
    free_supervisor (supervisor);
    return result;
  }
  result = await_first_outcome (supervisor, error);
  if (result < 0)
    supervisor_stop (supervisor);
  else
    *started = supervisor;
  return result;
}

void
supervisor_stop (struct supervisor *supervisor)
{
  eventfd_write (supervisor->stop_fd, 1);
  pthread_join (supervisor->thread, NULL);
  free_supervisor (supervisor);
}
