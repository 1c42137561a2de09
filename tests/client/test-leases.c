/* Who holds a lease, and when it ends. */

#include "tests/client/fixture.h"

#include <sys/socket.h>

#include "engine/base/clock.h"
#include "engine/client/call.h"
#include "engine/client/lease.h"

static int64_t
attach (struct memfis *store)
{
  struct memfis_stat stat;
  int64_t lease;

  put_text (store, "disk", "sector");
  assert_ok (lease = lease_open (store, "disk", NULL, true, "a peer", &stat));
  assert_int_equal (stat.size, 6);
  return lease;
}

static void
test_lease_is_its_connections (void **state)
{
  struct memfis *store = *state, *holder = fixture_connect ();
  int64_t lease = attach (holder);
  struct memfis_attachment attachment;
  struct memfis_extent extent;

  assert_int_equal (lease_extents (holder, lease, 0, &extent, 1), 1);
  assert_int_equal (extent.length, 6);
  assert_int_equal (lease_allocate (holder, lease, 0, &extent, 1), 1);
  assert_fails (lease_allocate (store, lease, 0, &extent, 1), EBADF);
  assert_fails (lease_update (store, lease, &extent, 1), EBADF);
  assert_fails (lease_close (store, lease, true), EBADF);
  assert_fails (lease_open (store, "disk", NULL, false, "", NULL), EBUSY);
  assert_fails (memfis_unlink (store, "disk"), EBUSY);

  assert_ok (memfis_attachment (store, 0, &attachment));
  assert_string_equal (attachment.peer, "a peer");
  assert_true (attachment.writable);
  assert_fails (memfis_attachment (store, 1, &attachment), ENOENT);

  memfis_disconnect (holder);
  assert_fails (lease_yield (store, lease), EBADF);
  fixture_assert_holds (store, "disk", "sector");
  assert_ok (memfis_unlink (store, "disk"));
}

static void
test_recall_on_a_second_connection (void **state)
{
  struct memfis *waiter = fixture_connect (), *cloner = fixture_connect ();
  int64_t lease = attach (*state);

  assert_int_equal (lease_wait (waiter, lease, MILLISECOND), 0);
  assert_ok (memfis_clone (memfis_pipeline (cloner), "disk", "copy", NULL));
  memfis_flush (cloner);
  assert_int_equal (lease_wait (waiter, lease, 60 * SECOND), 1);
  assert_ok (lease_yield (waiter, lease));
  assert_ok (memfis_result (cloner));
  fixture_assert_holds (cloner, "copy", "sector");

  assert_ok (lease_wait (memfis_pipeline (waiter), lease, INT64_MAX));
  memfis_flush (waiter);
  assert_ok (lease_close (*state, lease, true));
  assert_fails (memfis_result (waiter), EBADF);
  memfis_disconnect (waiter);
  memfis_disconnect (cloner);
}

/* The holder may still be writing, so its blocks must stay its own. */
static void
test_lease_outlives_a_malformed_request (void **state)
{
  struct memfis *holder = fixture_connect ();
  struct channel *channel = &holder->connection->channel;

  attach (holder);
  memset (channel_reserve (channel, 64), 0xff, 64);
  channel_commit (channel, 64);
  assert_fails (memfis_sync (holder), ENOTCONN);
  assert_fails (memfis_unlink (*state, "disk"), EBUSY);
  shutdown (memfis_socket (holder), SHUT_RDWR);
  wait_until (memfis_unlink (*state, "disk") == 0);
  memfis_disconnect (holder);
}

static void
test_stop_ends_a_wait (void **state)
{
  struct memfis *waiter = fixture_connect ();

  assert_ok (lease_wait (memfis_pipeline (waiter), attach (waiter), INT64_MAX));
  memfis_flush (waiter);
  assert_ok (memfis_stop (*state));
  assert_int_equal (fixture_wait (), 0);
  assert_fails (memfis_result (waiter), ENOTCONN);
  memfis_disconnect (waiter);
}

int
main (void)
{
  const struct CMUnitTest tests[] = {
    store_test (test_lease_is_its_connections),
    store_test (test_recall_on_a_second_connection),
    store_test (test_lease_outlives_a_malformed_request),
    store_test (test_stop_ends_a_wait),
  };

  return cmocka_run_group_tests (tests, NULL, NULL);
}
