/* Calls that take many frames, and limits that users share. */

#include "tests/client/fixture.h"

#include <fcntl.h>
#include <grp.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "engine/client/call.h"

#define GUEST 54321
#define RECORD (16 * KIB)

static uint8_t data[40 * MIB], found[4 * MIB];
static int ready[2];

static void
end_child (pid_t child)
{
  assert_ok (kill (child, SIGKILL));
  assert_int_equal (waitpid (child, NULL, 0), child);
}

static void
test_a_refused_long_write_changes_nothing (void **state)
{
  struct memfis *store;
  int fd;

  fixture_start ("--size", "16M", NULL);
  store = *state = fixture_connect ();
  memset (data, 'o', 2 * MIB);
  assert_ok (memfis_put (store, "f", data, 2 * MIB, NULL, NULL));
  assert_ok (fd = memfis_open (store, "f", O_RDWR, 0, -1));
  memset (data + 2 * MIB, 'n', 32 * MIB);
  assert_fails (memfis_pwrite (store, fd, data + 2 * MIB, 32 * MIB, 0), ENOSPC);
  assert_int_equal (memfis_get (store, "f", found, sizeof found, 0, NULL),
                    2 * MIB);
  assert_memory_equal (found, data, 2 * MIB);
}

/* Across the border between two frames of a get; NUMBER halves of a MiB. */
static bool
overwrite_for_ever (int number)
{
  struct memfis *store = fixture_connect ();
  const int fd = memfis_open (store, "f", O_RDWR, 0, -1);
  const size_t length = (size_t)number * MIB / 2;

  for (int turn = 1;; turn++) {
    memset (data, turn, length);
    assert_ok (memfis_pwrite (store, fd, data, length, 3 * MIB / 4));
    usleep (300);
  }
  return false;
}

static void
test_a_long_get_sees_no_half_of_a_write (void **state)
{
  for (int halves = 1; halves <= 3; halves += 2) {
    const size_t first = 3 * MIB / 4, last = first + halves * MIB / 2 - 1;
    unsigned changes = 0;
    uint8_t seen = 0;
    pid_t writer;

    memset (data, 0, 3 * MIB);
    assert_ok (memfis_put (*state, "f", data, last + 1, NULL, NULL));
    writer = fixture_fork (overwrite_for_ever, halves);
    while (changes < 100) {
      if (memfis_get (*state, "f", found, sizeof found, 0, NULL) < 0) {
        assert_int_equal (errno, EAGAIN);
        continue;
      }
      assert_int_equal (found[first], found[last]);
      changes += found[first] != seen;
      seen = found[first];
    }
    end_child (writer);
  }
}

static void
append_and_scribble (struct channel *channel)
{
  const struct wire_request head = { .size = sizeof head + 8 + RECORD,
                                     .operation = WIRE_APPEND,
                                     .parts = WIRE_WITH_PATH,
                                     .path_length = 3,
                                     .data_length = RECORD,
                                     .count = RECORD };
  uint8_t *frame = channel_reserve (channel, head.size);
  volatile uint8_t *middle = frame + head.size - RECORD / 2;
  const uint8_t *reply;
  ssize_t size;

  memcpy (frame, &head, sizeof head);
  memcpy (frame + sizeof head, "log\0\0\0\0", 8);
  channel_commit (channel, head.size);
  channel_publish (channel);
  while ((size = channel_peek (channel, &reply)) == 0)
    ++*middle;
  channel_consume (channel, (size_t)size);
}

static void
test_a_changing_ring_spoils_no_checksum (void **state)
{
  struct memfis *store = *state, *rude = fixture_connect ();
  const int fd = memfis_open (store, "log", O_RDWR | O_CREAT, 0644, -1);

  assert_ok (memfis_fallocate (store, fd, FALLOC_FL_KEEP_SIZE, 0, MIB));
  assert_ok (memfis_write (store, fd, "first", 5));
  for (int i = 0; i < 60; i++)
    append_and_scribble (&rude->connection->channel);
  memfis_disconnect (rude);
  assert_ok (memfis_drop_cache (store));
  assert_int_equal (memfis_pread (store, fd, found, sizeof found, 0),
                    5 + 60 * RECORD);
}

static bool
take_all_as_guest (int takes_connections)
{
  struct memfis *store;

  assert_ok (setgroups (0, NULL));
  assert_ok (setgid (GUEST));
  assert_ok (setuid (GUEST));
  store = fixture_connect ();
  while (takes_connections ? memfis_connect (fixture_run_dir) != NULL
                           : memfis_open (store, "f", O_RDONLY, 0, -1) >= 0)
    ;
  assert_int_equal (write (ready[1], &errno, sizeof errno), sizeof errno);
  pause ();
  return false;
}

static void
test_a_guest_leaves_room_for_the_owner (void **state)
{
  fixture_start ("--group", "54321", "--max-clients", "8", NULL);
  *state = fixture_connect ();
  put_text (*state, "f", "text");
  assert_ok (pipe (ready));
  for (int takes_connections = 0; takes_connections < 2; takes_connections++) {
    const pid_t guest = fixture_fork (take_all_as_guest, takes_connections);
    struct memfis *owner;
    int refusal;

    assert_int_equal (read (ready[0], &refusal, sizeof refusal),
                      sizeof refusal);
    assert_int_equal (refusal, takes_connections ? EUSERS : EMFILE);
    owner = fixture_connect ();
    assert_ok (memfis_open (owner, "f", O_RDWR, 0, -1));
    memfis_disconnect (owner);
    end_child (guest);
  }
}

static int
give_up_at_zero (void *context)
{
  int *patience = context;

  return (*patience)-- <= 0;
}

static void
test_a_waiter_can_give_up (void **state)
{
  int patience = INT_MAX;
  struct memfis *store =
      memfis_connect_with (fixture_run_dir, give_up_at_zero, &patience);
  siginfo_t stop;

  assert_non_null (store);
  put_text (store, "f", "text");
  fixture_assert_holds (*state, "f", "text");

  kill (fixture_pid, SIGSTOP);
  assert_ok (waitid (P_PID, (id_t)fixture_pid, &stop, WSTOPPED));
  patience = 2;
  assert_fails (memfis_sync (store), ECONNABORTED);
  assert_fails (memfis_stat (store, "f", 0, NULL), ECONNABORTED);
  memfis_disconnect (store);
  assert_int_equal (patience, -1);

  patience = 2;
  assert_null (
      memfis_connect_with (fixture_run_dir, give_up_at_zero, &patience));
  assert_int_equal (errno, ECONNABORTED);
  kill (fixture_pid, SIGCONT);
  assert_ok (memfis_sync (*state));
}

int
main (void)
{
  const struct CMUnitTest as_root[] = { bare_test (
      test_a_guest_leaves_room_for_the_owner) };
  const struct CMUnitTest tests[] = {
    bare_test (test_a_refused_long_write_changes_nothing),
    store_test (test_a_long_get_sees_no_half_of_a_write),
    store_test (test_a_changing_ring_spoils_no_checksum),
    store_test (test_a_waiter_can_give_up),
  };
  const int failures =
      geteuid () == 0 ? cmocka_run_group_tests (as_root, NULL, NULL) : 0;

  return failures + cmocka_run_group_tests (tests, NULL, NULL);
}
