/* The calls that make a process, or change who or where it is. */

#include <grp.h>
#include <linux/capability.h>
#include <pthread.h>
#include <sched.h>
#include <spawn.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/fsuid.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "tools/preload/place.h"
#include "tools/preload/tally.h"

/* Forks.  The lock is held across one, so the child's state is whole. */

static THREAD_LOCAL bool has_entered_for_fork;

static void
before_fork (void)
{
  const bool had_files = files_are_open ();

  current_call = "fork";
  if (had_files)
    tally_add (false);
  has_entered_for_fork = session_enter ();
  if (has_entered_for_fork) {
    files_hand_over_all ();
    /* The child may be the one that unmounts it. */
    session_release_mount ();
  }
}

static void
after_fork_in_parent (void)
{
  const int saved = errno;

  if (has_entered_for_fork)
    session_leave (0);
  errno = saved;
}

static void
after_fork_in_child (void)
{
  if (has_entered_for_fork) {
    /* From another process than the one it knows, memfisd hears nothing. */
    session_disconnect ();
    session_leave (0);
  }
}

static void __attribute__ ((constructor)) watch_forks (void)
{
  pthread_atfork (before_fork, after_fork_in_parent, after_fork_in_child);
}

EXPORTED pid_t
_Fork (void)
{
  pid_t pid;

  before_fork ();
  pid = NEXT (_Fork) ();
  (pid == 0 ? after_fork_in_child : after_fork_in_parent) ();
  return pid;
}

/* A child that shared our memory would spoil the parent's descriptors. */
EXPORTED pid_t
vfork (void)
{
  return _Fork ();
}

/* Who and where. */

/* The next call connects again, and so looks at the process afresh. */
static void
start_afresh (bool is_for_good)
{
  if (!session_enter ())
    return;
  files_hand_over_all ();
  (is_for_good ? session_retire : session_disconnect) ();
  place_note_new_cwd ();
  session_leave (0);
}

/* Another thread might connect in between, so this is done on both sides. */
// NOLINTBEGIN(bugprone-macro-parentheses)
#define CHANGE_SELF(name, parameters, arguments)                               \
  EXPORTED int name parameters                                                 \
  {                                                                            \
    int result;                                                                \
                                                                               \
    start_afresh (false);                                                      \
    result = NEXT (name) arguments;                                            \
    start_afresh (false);                                                      \
    return result;                                                             \
  }
// NOLINTEND(bugprone-macro-parentheses)

CHANGE_SELF (setuid, (uid_t uid), (uid))
CHANGE_SELF (seteuid, (uid_t uid), (uid))
CHANGE_SELF (setreuid, (uid_t real, uid_t effective), (real, effective))
CHANGE_SELF (setresuid, (uid_t real, uid_t effective, uid_t saved),
             (real, effective, saved))
CHANGE_SELF (setgid, (gid_t gid), (gid))
CHANGE_SELF (setegid, (gid_t gid), (gid))
CHANGE_SELF (setregid, (gid_t real, gid_t effective), (real, effective))
CHANGE_SELF (setresgid, (gid_t real, gid_t effective, gid_t saved),
             (real, effective, saved))
CHANGE_SELF (setgroups, (size_t count, const gid_t *groups), (count, groups))
CHANGE_SELF (initgroups, (const char *user, gid_t group), (user, group))
CHANGE_SELF (chroot, (const char *path), (path))
CHANGE_SELF (mount,
             (const char *source, const char *target, const char *type,
              unsigned long flags, const void *data),
             (source, target, type, flags, data))
CHANGE_SELF (umount, (const char *target), (target))
CHANGE_SELF (umount2, (const char *target, int flags), (target, flags))
CHANGE_SELF (setrlimit,
             (__rlimit_resource_t resource, const struct rlimit *limit),
             (resource, limit))
ALIAS (setrlimit64, setrlimit);

static void
prepare_for_limit (const void *limit)
{
  if (limit != NULL)
    start_afresh (false);
}

PRECEDE (int, prlimit,
         (pid_t pid, enum __rlimit_resource resource,
          const struct rlimit *limit, struct rlimit *old),
         (pid, resource, limit, old), prepare_for_limit (limit))
ALIAS (prlimit64, prlimit);

/* These concern one thread, and the session is the whole process's. */
int capset (cap_user_header_t head, cap_user_data_t sets);

PRECEDE (int, capset, (cap_user_header_t head, cap_user_data_t sets),
         (head, sets), start_afresh (true))
PRECEDE (int, setfsuid, (uid_t uid), (uid), start_afresh (true))
PRECEDE (int, setfsgid, (gid_t gid), (gid), start_afresh (true))
PRECEDE (int, unshare, (int flags), (flags), start_afresh (true))
PRECEDE (int, setns, (int fd, int type), (fd, type), start_afresh (true))

#define MORE_ARGUMENTS 6

static void
take_arguments (long values[MORE_ARGUMENTS], va_list arguments)
{
  for (size_t i = 0; i < MORE_ARGUMENTS; i++)
    values[i] = va_arg (arguments, long);
}

EXPORTED int
clone (int (*run) (void *), void *stack, int flags, void *argument, ...)
{
  long more[MORE_ARGUMENTS];
  va_list arguments;

  va_start (arguments, argument);
  take_arguments (more, arguments);
  va_end (arguments);
  start_afresh (true);
  return NEXT (clone) (run, stack, flags, argument, more[0], more[1], more[2]);
}

EXPORTED int
prctl (int option, ...)
{
  long more[MORE_ARGUMENTS];
  va_list arguments;

  va_start (arguments, option);
  take_arguments (more, arguments);
  va_end (arguments);
  if (option == PR_SET_SECCOMP)
    start_afresh (true);
  return NEXT (prctl) (option, more[0], more[1], more[2], more[3]);
}

static void
prepare_for_raw_call (long number, long first)
{
  switch (number) {
  case SYS_futex:
  case SYS_gettid:
  case SYS_getpid:
  case SYS_getrandom:
  case SYS_clock_gettime:
  case SYS_membarrier:
  case SYS_sched_getaffinity:
  case SYS_tgkill:
  case SYS_capget:
    return;
  case SYS_close:
    files_forget ((unsigned)first, (unsigned)first);
    return;
  case SYS_statx:
  case SYS_getdents64:
    hand_over ((int)first);
    return;
  case SYS_close_range:
  case SYS_dup3:
  case SYS_umount2:
  case SYS_prlimit64:
    start_afresh (false);
    return;
#ifdef SYS_fork
  case SYS_fork:
#endif
  case SYS_clone:
  case SYS_clone3:
  case SYS_setuid:
  case SYS_setgid:
  case SYS_setreuid:
  case SYS_setregid:
  case SYS_setresuid:
  case SYS_setresgid:
  case SYS_setfsuid:
  case SYS_setfsgid:
  case SYS_setgroups:
  case SYS_capset:
  case SYS_umask:
  case SYS_chroot:
  case SYS_pivot_root:
  case SYS_mount:
  case SYS_move_mount:
  case SYS_unshare:
  case SYS_setns:
  case SYS_seccomp:
  case SYS_landlock_restrict_self:
  /* These take descriptors at any time, and out of our sight. */
  case SYS_io_setup:
  case SYS_io_uring_setup:
    start_afresh (true);
    return;
  default:
    hand_over_all ();
  }
}

EXPORTED long
syscall (long number, ...)
{
  long more[MORE_ARGUMENTS];
  va_list arguments;

  va_start (arguments, number);
  take_arguments (more, arguments);
  va_end (arguments);
  current_call = "syscall";
  prepare_for_raw_call (number, more[0]);
  return NEXT (syscall) (number, more[0], more[1], more[2], more[3], more[4],
                         more[5]);
}

EXPORTED mode_t
umask (mode_t mask)
{
  session.umask = mask & ACCESSPERMS;
  return NEXT (umask) (mask);
}

PRECEDE (int, chdir, (const char *path), (path),
         (place_hand_over (AT_FDCWD, path), place_note_new_cwd ()))
PRECEDE (int, fchdir, (int fd), (fd), (hand_over (fd), place_note_new_cwd ()))

/* Other programs. */

static void
prepare_to_spawn (void)
{
  hand_over_all ();
  if (session_enter ()) {
    files_hand_over_all ();
    session_release_mount ();
    session_leave (0);
  }
}

#define SPAWNING                                                               \
  pid_t *pid, const char *path, const posix_spawn_file_actions_t *actions,     \
      const posix_spawnattr_t *attributes, char *const words[],                \
      char *const environment[]

PRECEDE (int, posix_spawn, (SPAWNING),
         (pid, path, actions, attributes, words, environment),
         prepare_to_spawn ())
PRECEDE (int, posix_spawnp, (SPAWNING),
         (pid, path, actions, attributes, words, environment),
         prepare_to_spawn ())
PRECEDE (int, system, (const char *command), (command), prepare_to_spawn ())
PRECEDE (FILE *, popen, (const char *command, const char *mode),
         (command, mode), prepare_to_spawn ())

static void
prepare_to_execute (int fd, const char *path)
{
  place_hand_over (fd, path);
  hand_over_for_exec ();
}

PRECEDE (int, execve,
         (const char *path, char *const words[], char *const environment[]),
         (path, words, environment), prepare_to_execute (AT_FDCWD, path))
PRECEDE (int, execvpe,
         (const char *path, char *const words[], char *const environment[]),
         (path, words, environment), prepare_to_execute (AT_FDCWD, path))
PRECEDE (int, execv, (const char *path, char *const words[]), (path, words),
         prepare_to_execute (AT_FDCWD, path))
PRECEDE (int, execvp, (const char *path, char *const words[]), (path, words),
         prepare_to_execute (AT_FDCWD, path))
PRECEDE (int, fexecve, (int fd, char *const words[], char *const environment[]),
         (fd, words, environment), prepare_to_execute (fd, ""))
PRECEDE (int, execveat,
         (int fd, const char *path, char *const words[],
          char *const environment[], int flags),
         (fd, path, words, environment, flags), prepare_to_execute (fd, path))

typedef int executor (const char *path, char *const words[],
                      char *const environment[]);

static size_t
count_words (const char *first, va_list arguments)
{
  size_t count = 0;
  va_list rest;

  va_copy (rest, arguments);
  for (const char *word = first; word != NULL;
       word = va_arg (rest, const char *))
    count++;
  va_end (rest);
  return count;
}

static int
execute_list (executor *execute, const char *path, const char *first,
              va_list arguments, bool has_environment)
{
  const size_t count = count_words (first, arguments);
  char *words[count + 1];

  words[0] = (char *)first;
  for (size_t i = 1; i <= count; i++)
    words[i] = va_arg (arguments, char *);
  return execute (path, words,
                  has_environment ? va_arg (arguments, char **) : environ);
}

#define EXECUTE_LIST(name, execute, has_environment)                           \
  EXPORTED int name (const char *path, const char *first, ...)                 \
  {                                                                            \
    va_list arguments;                                                         \
    int result;                                                                \
                                                                               \
    va_start (arguments, first);                                               \
    result = execute_list (execute, path, first, arguments, has_environment);  \
    va_end (arguments);                                                        \
    return result;                                                             \
  }

EXECUTE_LIST (execl, execve, false)
EXECUTE_LIST (execle, execve, true)
EXECUTE_LIST (execlp, execvpe, false)
