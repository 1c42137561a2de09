#include "tools/memfisd/nbdkit/command.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <sched.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "engine/base/array.h"

#define PLUGIN_NAME "nbdkit-memfis-plugin.so"
#define FIRST_LISTENER_FD 3 /* As socket activation has it. */
#define CHILD_STACK_BYTES (256 * KIB)

/* Options that are the plugin's parameters under another name. */
static const struct {
  enum option option;
  const char *parameter;
} passed_on[] = {
  { OPTION_VOLUME, "volume" },
  { OPTION_PROFILE, "profile" },
  { OPTION_PREALLOCATE, "preallocate" },
  { OPTION_TIMING, "timing" },
  { OPTION_SEEK, "seek" },
  { OPTION_RATE, "rate" },
  { OPTION_CLOCK, "clock" },
  { OPTION_CEPH_USER, "ceph-user" },
  { OPTION_TAKEOVER_AFTER, "takeover-after" },
  { OPTION_NBD_USER, "tcp-user" },
  { OPTION_NBD_RAW, "tcp-raw" },
  { OPTION_NBD_INSECURE, "tcp-insecure" },
};

static void __attribute__ ((format (printf, 2, 3)))
add (struct command *command, const char *format, ...)
{
  va_list arguments;
  char *word;

  va_start (arguments, format);
  if (vasprintf (&word, format, arguments) < 0)
    command->lacked_memory = true;
  else
    command->words[command->count++] = word;
  va_end (arguments);
}

static bool
try_plugin (char path[PATH_MAX], const char *start, size_t length,
            const char *rest)
{
  return snprintf (path, PATH_MAX, "%.*s%s/" PLUGIN_NAME, (int)length, start,
                   rest) < PATH_MAX &&
         access (path, R_OK) == 0;
}

/* Looks in the build tree, in a staged or moved installation, and where it was
 * installed.
 */
static int
find_plugin (char path[PATH_MAX], struct error *error)
{
  const size_t tail = strlen (BINDIR);
  char program[PATH_MAX] = "";

  if (readlink ("/proc/self/exe", program, sizeof program - 1) > 0) {
    const char *folder = dirname (program);
    const size_t length = strlen (folder);

    if (try_plugin (path, folder, length, "/.libs") ||
        try_plugin (path, folder, length, "") ||
        (length >= tail && strcmp (folder + length - tail, BINDIR) == 0 &&
         try_plugin (path, folder, length - tail, PLUGINDIR)) ||
        try_plugin (path, folder, length, "/../lib/nbdkit/plugins"))
      return 0;
  }
  if (try_plugin (path, "", 0, PLUGINDIR))
    return 0;
  return error_set (error, ENOENT, "the plugin %s is missing", path);
}

/* TLS is "on", not "require", since that would bind the Unix socket too.  The
 * plugin turns away TCP clients that have not used it.
 */
static void
add_tls (struct command *command, const char *const *values)
{
  if (values[OPTION_NBD_TLS_PSK] != NULL)
    add (command, "--tls-psk=%s", values[OPTION_NBD_TLS_PSK]);
  else if (values[OPTION_NBD_TLS_CERTIFICATES] != NULL) {
    add (command, "--tls-certificates=%s", values[OPTION_NBD_TLS_CERTIFICATES]);
    add (command, "--tls-verify-peer");
  }
  else {
    add (command, "--tls=off");
    return;
  }
  add (command, "--tls=on");
  add (command, "tcp-tls=true");
}

/* Where nbdkit finds its end of the pair. */
static int
pair_fd (const struct command *command)
{
  return FIRST_LISTENER_FD + command->listener_count + 1;
}

/* Disks are then all that nbdkit serves.  Passing a request between threads
 * costs more than a cached one does, and each connection still has its own.
 */
static void
add_handover (struct command *command)
{
  add (command, "handover=%d", pair_fd (command));
  add (command, "--threads=1");
}

static void
add_rbd (struct command *command, const struct options *options)
{
  add (command, "heartbeat=%d", pair_fd (command));
  if (options->size != 0)
    add (command, "size=%" PRIu64, options->size);
  if (options->values[OPTION_STANDBY] != NULL)
    add (command, "standby=true");
}

static void
add_tenure (struct command *command, const struct tenure *tenure)
{
  add (command, "tenure=%" PRIu64, tenure->id);
  add (command, "takeover-after=%" PRId64 "ns", tenure->grace);
  if (tenure->silence > 0) {
    add (command, "silent-beat=%s", tenure->silent_beat);
    add (command, "silent-for=%" PRId64 "ns", tenure->silence);
  }
  add (command, "resume=0");
  if (!command->lacked_memory)
    command->resume = command->words[command->count - 1];
}

void
command_resume (struct command *command)
{
  if (command->resume != NULL)
    command->resume[strlen (command->resume) - 1] = '1';
}

int
command_build (struct command *command, const struct options *options,
               const struct sockets *sockets, const struct tenure *tenure,
               struct error *error)
{
  const char *const *values = options->values;
  char plugin[PATH_MAX];

  *command = (struct command){ .listeners = { sockets->nbd, sockets->tcp },
                               .listener_count = sockets->tcp < 0 ? 1 : 2,
                               .pair = sockets->pair[PAIR_NBDKITS],
                               .lifeline = { -1, -1 } };
  if (pipe2 (command->lifeline, O_CLOEXEC) < 0)
    return error_set (error, errno, "cannot run nbdkit: %m");
  if (find_plugin (plugin, error) < 0)
    return -ENOENT;
  add (command, "nbdkit");
  add (command, "--foreground");
  add (command, "--pidfile=/proc/self/fd/%d",
       FIRST_LISTENER_FD + command->listener_count);
  for (size_t i = 0; i < options->filters.count; i++)
    add (command, "--filter=%s", options->filters.values[i]);
  add (command, "%s", plugin);
  add (command, "manager=%s/" CONTROL_SOCKET_NAME, sockets->top->run_dir);
  for (size_t i = 0; i < ARRAY_LENGTH (passed_on); i++) {
    const char *value = values[passed_on[i].option];

    if (value != NULL)
      add (command, "%s=%s", passed_on[i].parameter,
           value[0] == '\0' ? "true" : value);
  }
  if (options->is_direct)
    add_handover (command);
  else if (command->pair >= 0)
    add_rbd (command, options);
  add_tls (command, values);
  if (sockets->tcp >= 0 && values[OPTION_NBD_USER] == NULL)
    add (command, "tcp-user=%u:%u", geteuid (), getegid ());
  for (size_t i = 0; i < options->nbdkit_arguments.count; i++)
    add (command, "%s", options->nbdkit_arguments.values[i]);
  if (tenure != NULL)
    add_tenure (command, tenure);
  return command->lacked_memory ? error_set (error, ENOMEM, "out of memory")
                                : 0;
}

void
command_free (struct command *command)
{
  while (command->count > 0)
    free (command->words[--command->count]);
  for (size_t i = 0; i < ARRAY_LENGTH (command->lifeline); i++)
    if (command->lifeline[i] >= 0)
      close (command->lifeline[i]);
}

/* The child shares the parent's memory until it runs nbdkit: fork would copy
 * the page tables of every file in the store, and posix_spawn cannot tie the
 * child's life to ours.
 */
struct child {
  const struct command *command;
  /* Each becomes the descriptor of its index. */
  int fds[FIRST_LISTENER_FD + 5];
  int fd_count;
  char **environment;
  char listen_pid[32], listen_fds[32];
  int failure;
};

static bool
arrange_descriptors (struct child *child)
{
  for (int i = 0; i < child->fd_count; i++)
    child->fds[i] = fcntl (child->fds[i], F_DUPFD, child->fd_count);
  for (int i = 0; i < child->fd_count; i++)
    if (dup2 (child->fds[i], i) < 0)
      return false;
  closefrom (child->fd_count);
  return true;
}

/* Has the kernel send SIGKILL when the pipe's writer is gone.  PR_SET_PDEATHSIG
 * will not do: nbdkit 1.32 resets it to SIGTERM, and then waits for idle
 * clients with the volume locked.
 */
static bool
hang_on_lifeline (int fd)
{
  return fcntl (fd, F_SETOWN, getpid ()) == 0 &&
         fcntl (fd, F_SETSIG, SIGKILL) == 0 &&
         fcntl (fd, F_SETFL, O_ASYNC) == 0;
}

static int
become_nbdkit (void *argument)
{
  struct child *child = argument;
  char *const *words = child->command->words;
  sigset_t none;

  snprintf (child->listen_pid, sizeof child->listen_pid, "LISTEN_PID=%d",
            getpid ());
  sigemptyset (&none);
  /* Ctrl-C must not reach nbdkit before the tables are saved. */
  if (setpgid (0, 0) == 0 && hang_on_lifeline (child->command->lifeline[0]) &&
      arrange_descriptors (child) &&
      sigprocmask (SIG_SETMASK, &none, NULL) == 0)
    execvpe (words[0], words, child->environment);
  child->failure = errno;
  return EXIT_FAILURE;
}

static char **
make_environment (struct child *child)
{
  size_t count = 0, kept = 2;
  char **environment;

  while (environ[count] != NULL)
    count++;
  environment = calloc (count + 3, sizeof *environment);
  if (environment == NULL)
    return NULL;
  snprintf (child->listen_fds, sizeof child->listen_fds, "LISTEN_FDS=%d",
            child->command->listener_count);
  environment[0] = child->listen_pid;
  environment[1] = child->listen_fds;
  for (size_t i = 0; i < count; i++)
    if (strncmp (environ[i], "LISTEN_", strlen ("LISTEN_")) != 0 &&
        strncmp (environ[i], "POSIXLY_CORRECT=", strlen ("POSIXLY_CORRECT=")) !=
            0)
      environment[kept++] = environ[i];
  return environment;
}

pid_t
command_run (const struct command *command, int output, int ready,
             struct error *error)
{
  const int nothing = open ("/dev/null", O_RDONLY | O_CLOEXEC);
  struct child child = { .command = command,
                         .fds = { nothing, output, output },
                         .fd_count = FIRST_LISTENER_FD };
  char *stack = malloc (CHILD_STACK_BYTES);
  pid_t pid = -1;

  for (int i = 0; i < command->listener_count; i++)
    child.fds[child.fd_count++] = command->listeners[i];
  child.fds[child.fd_count++] = ready;
  if (command->pair >= 0)
    child.fds[child.fd_count++] = command->pair;
  child.fds[child.fd_count++] = command->lifeline[0];
  child.environment = make_environment (&child);
  if (nothing >= 0 && stack != NULL && child.environment != NULL)
    pid = clone (become_nbdkit, stack + CHILD_STACK_BYTES,
                 CLONE_VM | CLONE_VFORK | SIGCHLD, &child);
  if (pid < 0)
    child.failure = errno;
  else if (child.failure != 0)
    waitpid (pid, NULL, 0);
  free (child.environment);
  free (stack);
  if (nothing >= 0)
    close (nothing);
  if (child.failure == ENOENT)
    return error_set (error, ENOENT,
                      "nbdkit is not installed, or not on the PATH");
  if (child.failure != 0)
    return error_set (error, child.failure, "cannot run nbdkit: %s",
                      strerror (child.failure));
  return pid;
}
