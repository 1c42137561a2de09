/* The notifier's queue, with a stand-in for the kernel. */

#include <semaphore.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include <stdint.h>

#include <cmocka.h>

#include "engine/base/clock.h"
#include "tools/memfisd/mount/notifier.h"

#define EXPIRY (50 * MILLISECOND)
#define SLOW_INODE 99

static struct {
  char heard[4096];
  int64_t recovered_at;
  sem_t is_stuck, may_go_on;
} kernel;

static void
forget (void *context, uint64_t id, const char *name)
{
  if (id == SLOW_INODE) {
    sem_post (&kernel.is_stuck);
    sem_wait (&kernel.may_go_on);
    return;
  }
  sprintf (strchr (kernel.heard, '\0'), "%d%s ", (int)id, name ? name : "");
}

static void
recover (void *context)
{
  kernel.recovered_at = clock_monotonic ();
}

/* The thread is left stuck, so that what follows forms one batch. */
static int
set_up (void **state)
{
  const struct notifier_config config = {
    .forget = forget, .recover = recover, .queue_bytes = 256, .expiry = EXPIRY
  };
  struct notifier *notifier;

  memset (&kernel, 0, sizeof kernel);
  sem_init (&kernel.is_stuck, 0, 0);
  sem_init (&kernel.may_go_on, 0, 0);
  assert_int_equal (notifier_start (&notifier, &config), 0);
  notifier_changed (notifier, SLOW_INODE, NULL, false);
  sem_wait (&kernel.is_stuck);
  *state = notifier;
  return 0;
}

static int
tear_down (void **state)
{
  notifier_stop (*state);
  return 0;
}

static void
drain_sends_each_change_once (void **state)
{
  notifier_changed (*state, 1, "old", true);
  notifier_changed (*state, 1, "new", false);
  notifier_changed (*state, 2, NULL, false);
  notifier_changed (*state, 2, NULL, false);
  sem_post (&kernel.may_go_on);
  notifier_drain (*state);
  assert_string_equal (kernel.heard, "1old 1 2 ");

  notifier_changed (*state, 2, NULL, false);
  notifier_drain (*state);
  assert_string_equal (kernel.heard, "1old 1 2 2 ");
  assert_int_equal (kernel.recovered_at, 0);
}

static void
overflow_waits_for_expiry (void **state)
{
  int64_t before_last_change = 0;

  for (int i = 0; i < 100; i++) {
    before_last_change = clock_monotonic ();
    notifier_changed (*state, 1, "name", true);
  }
  sem_post (&kernel.may_go_on);
  notifier_drain (*state);
  assert_true (kernel.recovered_at >= before_last_change + EXPIRY);

  kernel.heard[0] = '\0';
  kernel.recovered_at = 0;
  notifier_changed (*state, 3, NULL, false);
  notifier_drain (*state);
  assert_string_equal (kernel.heard, "3 ");
  assert_int_equal (kernel.recovered_at, 0);
}

int
main (void)
{
  const struct CMUnitTest tests[] = {
    cmocka_unit_test_setup_teardown (drain_sends_each_change_once, set_up,
                                     tear_down),
    cmocka_unit_test_setup_teardown (overflow_waits_for_expiry, set_up,
                                     tear_down),
  };

  return cmocka_run_group_tests (tests, NULL, NULL);
}
