/* How this library takes the place of libc's functions.
 *
 * Each is defined by what serves it: an expression that gives the result, a
 * negative errno, or DECLINED.  A declined call goes to libc, and so to the
 * mount.  By then every descriptor that it names must be a real one.
 *
 * The files of this folder depend on each other in this order: calls/, place,
 * files, session, and then signals, tally and heap.
 */

#ifndef MEMFIS_PRELOAD_OVERRIDE_H
#define MEMFIS_PRELOAD_OVERRIDE_H

#include <errno.h>
#include <stdint.h>

#define DECLINED INT64_MIN

#define EXPORTED __attribute__ ((visibility ("default")))
#define THREAD_LOCAL _Thread_local __attribute__ ((tls_model ("initial-exec")))

struct next_function {
  const char *name;
  void *_Atomic address;
};

void *next_function_find (struct next_function *function);

/* The definition that ours hides.  All are looked up as the library loads,
 * since a signal handler could not.
 */
#define NEXT(name)                                                             \
  ({                                                                           \
    static struct next_function next                                           \
        __attribute__ ((section ("next_functions"), used)) = { #name, NULL };  \
    (__typeof__ (&(name)))next_function_find (&next);                          \
  })

/* As libc reports RESULT. */
static inline int64_t
conclude (int64_t result)
{
  if (result >= 0)
    return result;
  errno = (int)-result;
  return -1;
}

/* For the server of a call: its name, for --stats. */
extern THREAD_LOCAL const char *current_call;

// NOLINTBEGIN(bugprone-macro-parentheses): these are lists and declarators.
#define OVERRIDE(type, name, parameters, arguments, server)                    \
  EXPORTED type name parameters                                                \
  {                                                                            \
    const int64_t served = (current_call = #name, server);                     \
                                                                               \
    return served == DECLINED ? NEXT (name) arguments                          \
                              : (type)conclude (served);                       \
  }

/* A call that libc always makes, after PREPARATION. */
#define PRECEDE(type, name, parameters, arguments, preparation)                \
  EXPORTED type name parameters                                                \
  {                                                                            \
    current_call = #name;                                                      \
    preparation;                                                               \
    return NEXT (name) arguments;                                              \
  }
// NOLINTEND(bugprone-macro-parentheses)

/* With 64-bit words, a function for large files is the plain one. */
#define ALIAS(alias, name)                                                     \
  __asm__(".globl " #alias "\n.type " #alias ", %function\n.set " #alias       \
          ", " #name)

#endif
