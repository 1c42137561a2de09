#include "tools/preload/signals.h"

#include <setjmp.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "tools/preload/override.h"

typedef void full_handler (int number, siginfo_t *info, void *context);

/* What the program asked for.  Every kind of handler can be called as this. */
static struct wish {
  full_handler *_Atomic handler;
  _Atomic int flags;
} wishes[NSIG];

static THREAD_LOCAL volatile bool defers;
static THREAD_LOCAL _Atomic uint64_t deferred; /* A bit for each signal. */
static THREAD_LOCAL jmp_buf *volatile probe;

static full_handler relay;

static bool
is_function (full_handler *handler)
{
  return (uintptr_t)handler != (uintptr_t)SIG_DFL &&
         (uintptr_t)handler != (uintptr_t)SIG_IGN;
}

static void
send_again (int number, siginfo_t *info)
{
  NEXT (syscall) (SYS_rt_tgsigqueueinfo, getpid (), gettid (), number, info);
}

/* The signal stays pending and blocked until signals_resume. */
static void
postpone (int number, siginfo_t *info, ucontext_t *context)
{
  struct sigaction action;
  sigset_t only;

  sigemptyset (&only);
  sigaddset (&only, number);
  pthread_sigmask (SIG_BLOCK, &only, NULL);
  sigaddset (&context->uc_sigmask, number);
  deferred |= UINT64_C (1) << (number - 1);
  if (((unsigned)wishes[number].flags & SA_RESETHAND) != 0 &&
      NEXT (sigaction) (number, NULL, &action) == 0) {
    action.sa_sigaction = relay;
    NEXT (sigaction) (number, &action, NULL);
  }
  send_again (number, info);
}

static bool
is_own_fault (int number, const siginfo_t *info)
{
  return info->si_code > 0 &&
         (number == SIGSEGV || number == SIGBUS || number == SIGILL ||
          number == SIGFPE || number == SIGTRAP || number == SIGSYS);
}

static void
relay (int number, siginfo_t *info, void *context)
{
  full_handler *handler = wishes[number].handler;
  jmp_buf *const probing = probe;
  const int saved = errno;

  if (probing != NULL && is_own_fault (number, info)) {
    pthread_sigmask (SIG_SETMASK, &((ucontext_t *)context)->uc_sigmask, NULL);
    _longjmp (*probing, 1);
  }
  if (!is_function (handler)) {
    NEXT (sigaction)
    (number, &(struct sigaction){ .sa_sigaction = handler }, NULL);
    if (!is_own_fault (number, info))
      send_again (number, info);
  }
  else if (defers && !is_own_fault (number, info))
    postpone (number, info, context);
  else {
    probe = NULL;
    handler (number, info, context);
    probe = probing;
    return;
  }
  errno = saved;
}

void
signals_defer (void)
{
  defers = true;
  atomic_signal_fence (memory_order_seq_cst);
}

void
signals_resume (void)
{
  uint64_t numbers;
  sigset_t waiting;

  atomic_signal_fence (memory_order_seq_cst);
  defers = false;
  if (deferred == 0)
    return;
  numbers = atomic_exchange (&deferred, 0);
  sigemptyset (&waiting);
  for (; numbers != 0; numbers &= numbers - 1)
    sigaddset (&waiting, __builtin_ctzll (numbers) + 1);
  pthread_sigmask (SIG_UNBLOCK, &waiting, NULL);
}

/* SIGSEGV comes here even with no handler, for the sake of the probes. */
static bool
wants_relay (int number, const struct sigaction *action)
{
  return is_function (action->sa_sigaction) ||
         (number == SIGSEGV && action->sa_handler == SIG_DFL);
}

EXPORTED int
sigaction (int number, const struct sigaction *action, struct sigaction *old)
{
  struct sigaction relayed;
  full_handler *handler;
  int flags;

  if (number < 1 || number >= NSIG)
    return NEXT (sigaction) (number, action, old);
  handler = wishes[number].handler;
  flags = wishes[number].flags;
  if (action != NULL && action->sa_sigaction != relay &&
      wants_relay (number, action)) {
    wishes[number].handler = action->sa_sigaction;
    wishes[number].flags = action->sa_flags;
    relayed = *action;
    relayed.sa_sigaction = relay;
    relayed.sa_flags |=
        SA_SIGINFO | (is_function (action->sa_sigaction) ? 0 : SA_ONSTACK);
    action = &relayed;
  }
  if (NEXT (sigaction) (number, action, old) < 0)
    return -1;
  if (old != NULL && old->sa_sigaction == relay) {
    old->sa_sigaction = handler;
    old->sa_flags = (old->sa_flags & ~(SA_SIGINFO | SA_ONSTACK)) |
                    (flags & (SA_SIGINFO | SA_ONSTACK));
  }
  return 0;
}

/* libc's own sets it first, since only it knows the flags; and meanwhile the
 * signal waits.
 */
static sighandler_t
set_handler (sighandler_t (*set) (int, sighandler_t), int number,
             sighandler_t handler)
{
  struct sigaction old, action;
  sigset_t only, before;
  bool is_set;

  sigemptyset (&only);
  if (sigaddset (&only, number) < 0 || sigaction (number, NULL, &old) < 0)
    return SIG_ERR;
  pthread_sigmask (SIG_BLOCK, &only, &before);
  is_set = set (number, handler) != SIG_ERR;
  if (is_set && NEXT (sigaction) (number, NULL, &action) == 0 &&
      wants_relay (number, &action))
    sigaction (number, &action, NULL);
  pthread_sigmask (SIG_SETMASK, &before, NULL);
  return is_set ? old.sa_handler : SIG_ERR;
}

EXPORTED sighandler_t
signal (int number, sighandler_t handler)
{
  return set_handler (NEXT (signal), number, handler);
}
ALIAS (bsd_signal, signal);

EXPORTED sighandler_t
sysv_signal (int number, sighandler_t handler)
{
  return set_handler (NEXT (sysv_signal), number, handler);
}
ALIAS (__sysv_signal, sysv_signal);

static void __attribute__ ((constructor)) catch_faults (void)
{
  struct sigaction action;

  if (NEXT (sigaction) (SIGSEGV, NULL, &action) == 0 &&
      action.sa_handler == SIG_DFL)
    sigaction (SIGSEGV, &action, NULL);
}

enum touch {
  TOUCH_READ,
  TOUCH_WRITE,
  TOUCH_STRING
};

static bool
try_to_touch (enum touch touch, const void *memory, size_t limit)
{
  volatile bool is_good = false;
  jmp_buf escape;

  if (memory != NULL && _setjmp (escape) == 0) {
    probe = &escape;
    atomic_signal_fence (memory_order_seq_cst);
    if (touch == TOUCH_WRITE)
      __atomic_fetch_or ((volatile char *)memory, 0, __ATOMIC_RELAXED);
    else
      (void)*(const volatile char *)memory;
    is_good = touch != TOUCH_STRING || strnlen (memory, limit) < limit;
    atomic_signal_fence (memory_order_seq_cst);
  }
  probe = NULL;
  return is_good;
}

bool
memory_is_readable (const void *memory)
{
  return try_to_touch (TOUCH_READ, memory, 0);
}

bool
memory_is_writable (void *memory)
{
  return try_to_touch (TOUCH_WRITE, memory, 0);
}

bool
memory_has_string (const char *text, size_t limit)
{
  return try_to_touch (TOUCH_STRING, text, limit);
}
