/* A real memfisd in a folder of its own, for tests in C.  A failure here ends
 * the test.  At exit, memfisd is killed and the folder removed.
 */

#ifndef MEMFIS_TESTS_FIXTURE_H
#define MEMFIS_TESTS_FIXTURE_H

#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "engine/client/memfis.h"

extern char fixture_volume[], fixture_run_dir[];
extern pid_t fixture_pid;

/* Starts memfisd on the volume, which is made if it is missing, with more
 * arguments up to a NULL.  If the first is "--nbd", there is no volume.
 */
void fixture_start (const char *argument, ...);
void fixture_stop (void);
void fixture_kill (void);

/* Waits for memfisd to exit, and returns its status. */
int fixture_wait (void);

/* For cmocka, with a connection as the state.  The first starts memfisd; the
 * second stops it if it runs, and removes the volume.
 */
int fixture_set_up (void **state);
int fixture_reset (void **state);

/* NAME in the test's folder.  Valid until the next call. */
const char *fixture_path (const char *name);

struct memfis *fixture_connect (void);

/* Makes later connections use shared rings and a mapping, or only the socket.
 */
void fixture_use_rings (bool use_rings);

uint64_t fixture_counter (struct memfis *store, const char *name);

/* Fills BYTES with a sequence that SEED decides. */
void fixture_fill (void *bytes, size_t length, uint64_t seed);

void fixture_assert_holds (struct memfis *store, const char *path,
                           const char *text);

/* Runs BODY in a new process, which exits with 0 if BODY returns true. */
pid_t fixture_fork (bool (*body) (int number), int number);
void fixture_join (pid_t child);

/* Pauses briefly, and fails the test after a minute of calls in one loop. */
void fixture_pause (unsigned *tries);

#define wait_until(condition)                                                  \
  for (unsigned tries = 0; !(condition);)                                      \
  fixture_pause (&tries)

#define assert_fails(call, code)                                               \
  do {                                                                         \
    assert_int_equal ((call), -1);                                             \
    assert_int_equal (errno, (code));                                          \
  } while (0)

#define assert_ok(call)                                                        \
  do {                                                                         \
    if ((call) < 0)                                                            \
      fail_msg ("%s: %s", #call, strerror (errno));                            \
  } while (0)

#define store_test(test)                                                       \
  cmocka_unit_test_setup_teardown (test, fixture_set_up, fixture_reset)
#define bare_test(test) cmocka_unit_test_teardown (test, fixture_reset)

#define put_text(store, path, text)                                            \
  assert_ok (memfis_put (store, path, text, strlen (text), NULL, NULL))

#define OPTIONS(...) (&(const struct memfis_options){ __VA_ARGS__ })
#define WITH_MODE(bits) .attributes = { .set = MEMFIS_SET_MODE, .mode = (bits) }

#endif
