/* memfisd against clients that are malformed, slow, dead or too many. */

#include "tests/client/fixture.h"

#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/client/call.h"
#include "engine/client/run-dir.h"
#include "engine/protocol/transport.h"

static uint8_t data[3 * MIB];

static struct channel *
channel_of (struct memfis *store)
{
  return &store->connection->channel;
}

static int
connect_bare (void)
{
  struct sockaddr_un address;
  int fd = socket (AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

  assert_ok (
      run_dir_socket (fixture_run_dir, CONTROL_SOCKET_NAME, &address, NULL));
  assert_ok (connect (fd, (struct sockaddr *)&address, sizeof address));
  return fd;
}

static uint32_t
refusal_of (const void *greeting, size_t length)
{
  struct wire_hello reply;
  int fd = connect_bare ();

  assert_int_equal (write (fd, greeting, length), length);
  assert_int_equal (recv (fd, &reply, sizeof reply, MSG_WAITALL), sizeof reply);
  assert_int_equal (reply.version, WIRE_VERSION);
  close (fd);
  return reply.refusal;
}

static void
send_frame (struct channel *channel, struct wire_request head, const char *path)
{
  uint8_t *frame = channel_reserve (channel, 128);

  memset (frame, 0, 128);
  memcpy (frame, &head, sizeof head);
  memcpy (frame + sizeof head, path, MIN (head.path_length, 8));
  channel_commit (channel, head.size > 0 && head.size <= 128 ? head.size : 64);
  channel_publish (channel);
}

/* The reply's result, or -ENOTCONN if memfisd hangs up instead. */
static int64_t
await_reply (struct channel *channel)
{
  struct wire_reply reply;
  const uint8_t *frame;
  ssize_t size;

  while ((size = channel_peek (channel, &frame)) == 0)
    if (channel_wait (channel, CHANNEL_INPUT) < 0)
      return -ENOTCONN;
  assert_true (size >= (ssize_t)sizeof reply);
  memcpy (&reply, frame, sizeof reply);
  channel_consume (channel, (size_t)size);
  return reply.result;
}

static size_t
count_entries (const char *name)
{
  char path[64];
  size_t count = 0;
  DIR *folder;

  sprintf (path, "/proc/%d/%s", fixture_pid, name);
  assert_non_null (folder = opendir (path));
  while (readdir (folder) != NULL)
    count++;
  closedir (folder);
  return count;
}

static void
test_bad_greetings (void **state)
{
  struct wire_hello hello = { .magic = WIRE_MAGIC,
                              .version = WIRE_VERSION + 1 };
  int silent = connect_bare ();

  assert_int_equal (refusal_of ("GET /\r\n", 7), EPROTO);
  assert_int_equal (refusal_of (&hello, sizeof hello), EPROTONOSUPPORT);
  hello.version = WIRE_VERSION;
  hello.features = 0x80;
  assert_int_equal (refusal_of (&hello, sizeof hello), 0);
  put_text (*state, "alive", "yes");
  close (silent);
}

#define STAT .operation = WIRE_STAT, .parts = WIRE_WITH_PATH

static void
test_bad_requests (void **state)
{
  static const struct {
    struct wire_request head;
    int error;
  } cases[] = {
    { { .size = 56, STAT }, 0 },
    { { .size = 56, .operation = 0 }, ENOSYS },
    { { .size = 56, .operation = 60000 }, ENOSYS },
    { { .size = 56, .operation = WIRE_STAT }, EINVAL },
    { { .size = 64, STAT, .path_length = 3 }, EINVAL },
    { { .size = 56, STAT, .flags = 0x10000 }, EINVAL },
    { { .size = 56, .operation = WIRE_SYNC, .parts = 0x100 }, EINVAL },
    { { .size = 56, .operation = WIRE_CLOSE, .handle = INT64_MIN }, EBADF },
    { { .size = 56, .operation = WIRE_SCRUB }, EINVAL },
    { { .size = 64, .operation = WIRE_TRANSACT, .data_length = 8 }, EINVAL },
    { { .size = 56, .operation = WIRE_LEASE_CLOSE }, EBADF },
    { { .size = 0, STAT }, ENOTCONN },
    { { .size = 8, STAT }, ENOTCONN },
    { { .size = 60, STAT }, ENOTCONN },
    { { .size = 64, STAT }, ENOTCONN },
    { { .size = UINT32_MAX - 7, STAT }, ENOTCONN },
    { { .size = 64, STAT, .path_length = 4000 }, ENOTCONN },
    { { .size = 56, STAT, .data_length = UINT32_MAX }, ENOTCONN },
    { { .size = 56, .operation = WIRE_SYNC, .parts = WIRE_MORE }, ENOTCONN },
  };

  for (size_t i = 0; i < 2 * (sizeof cases / sizeof *cases); i++) {
    struct memfis *store;

    fixture_use_rings (i % 2);
    store = fixture_connect ();
    send_frame (channel_of (store), cases[i / 2].head, "a\0b     ");
    assert_int_equal (await_reply (channel_of (store)), -cases[i / 2].error);
    if (cases[i / 2].error != ENOTCONN)
      assert_ok (memfis_stat (store, "/", 0, NULL));
    memfis_disconnect (store);
  }
  put_text (*state, "alive", "yes");
}

static void
test_broken_put_leaves_the_old_file (void **state)
{
  struct wire_request head = { .size = 72,
                               .operation = WIRE_PUT,
                               .parts = WIRE_WITH_PATH | WIRE_MORE,
                               .path_length = 4,
                               .data_length = 8,
                               .count = 100 };
  struct memfis *store = fixture_connect ();
  struct memfis_usage before, after;

  put_text (*state, "kept", "old");
  assert_ok (memfis_usage (*state, &before));
  send_frame (channel_of (store), head, "kept");
  head.parts = WIRE_WITH_PATH;
  send_frame (channel_of (store), head, "kept");
  assert_int_equal (await_reply (channel_of (store)), -EINVAL);

  head.parts |= WIRE_MORE;
  send_frame (channel_of (store), head, "kept");
  memfis_disconnect (store);
  fixture_assert_holds (*state, "kept", "old");
  assert_ok (memfis_usage (*state, &after));
  assert_int_equal (after.files, before.files);
}

static bool
work_until_killed (int number)
{
  struct memfis *store, *queue;

  fixture_use_rings (number % 2);
  store = fixture_connect ();
  queue = memfis_pipeline (store);
  assert_ok (memfis_open (store, "shared", O_RDONLY, 0, -1));
  assert_ok (memfis_draft (store, "never", MIB, NULL));
  assert_ok (memfis_append (store, "ready", "x", 1, NULL));
  do {
    memfis_put (queue, "busy", data, sizeof data, NULL, NULL);
    memfis_get (queue, "busy", data, sizeof data, 0, NULL);
  } while (memfis_drain (store) == 0);
  return false;
}

static void
test_dead_clients_leak_nothing (void **state)
{
  struct memfis *store = *state;
  struct memfis_usage usage;
  struct memfis_stat stat;
  size_t descriptors;

  put_text (store, "shared", "text");
  put_text (store, "ready", "");
  descriptors = count_entries ("fd");
  for (int i = 0; i < 12; i++) {
    pid_t child = fixture_fork (work_until_killed, i);

    wait_until (memfis_stat (store, "ready", 0, &stat) == 0 &&
                stat.size > (uint64_t)i);
    usleep ((useconds_t)i * 700); /* Only varies the moment of death. */
    kill (child, SIGKILL);
    waitpid (child, NULL, 0);
  }
  wait_until (count_entries ("fd") <= descriptors);
  assert_ok (memfis_unlink (store, "shared"));
  assert_ok (memfis_unlink (store, "ready"));
  if (memfis_stat (store, "busy", 0, &stat) == 0) {
    assert_int_equal (stat.size, sizeof data);
    assert_ok (memfis_unlink (store, "busy"));
  }
  assert_ok (memfis_sync (store));
  assert_ok (memfis_usage (store, &usage));
  assert_int_equal (usage.files, 0);
  for (size_t i = 0; i < usage.class_count; i++)
    assert_int_equal (usage.classes[i].used_blocks, 0);
}

static void
test_slow_clients_stall_nobody (void **state)
{
  struct memfis *slow[2];

  assert_ok (memfis_put (*state, "large", data, sizeof data, NULL, NULL));
  for (int i = 0; i < 2; i++) {
    fixture_use_rings (i);
    slow[i] = fixture_connect ();
    for (int j = 0; j < 4; j++)
      send_frame (channel_of (slow[i]),
                  (struct wire_request){ .size = 64,
                                         .operation = WIRE_GET,
                                         .parts = WIRE_WITH_PATH,
                                         .path_length = 5,
                                         .count = sizeof data },
                  "large");
    await_reply (channel_of (slow[i]));
  }
  put_text (*state, "large", "replaced");
  assert_ok (memfis_checkpoint (*state));
  assert_ok (memfis_stop (*state));
  assert_int_equal (fixture_wait (), 0);
  memfis_disconnect (slow[0]);
  memfis_disconnect (slow[1]);
}

/* The requests are changed while memfisd works on them. */
static void
test_scribbling_on_the_rings (void **state)
{
  struct memfis_scrub scrub = { 0 };
  uint32_t noise[256];

  fixture_use_rings (true);
  put_text (*state, "bystander", "untouched");
  for (uint64_t seed = 0; seed < 60; seed++) {
    struct memfis *store = fixture_connect ();
    struct channel *channel = channel_of (store);
    uint8_t *lane = channel->out.bytes;

    fixture_fill (noise, sizeof noise, seed);
    for (int i = 0; i < 100; i++)
      memfis_put (memfis_pipeline (store), "target", data, 2000, NULL, NULL);
    channel_publish (channel);
    for (size_t i = 0; i < 256; i++)
      /* Spares each operation, which might turn into a stop. */
      if (noise[i] % channel->out.head % 8 / 2 != 2)
        lane[noise[i] % channel->out.head] ^= (uint8_t)(noise[i] >> 24);
    for (size_t i = 0; i < 100; i++)
      lane[i * 2064 + noise[i] % 4 + 8] ^= (uint8_t)(seed % 4 == 0);
    if (seed % 2 == 0)
      memcpy (channel->memory, noise, sizeof noise);
    else if (seed % 3 == 0)
      madvise (channel->memory, CHANNEL_SIZE, MADV_REMOVE);
    send (channel->socket, noise, sizeof noise, MSG_NOSIGNAL);
    store->connection->failure = EPROTO;
    memfis_disconnect (store);
  }
  fixture_assert_holds (*state, "bystander", "untouched");
  while (!scrub.done)
    assert_int_equal (memfis_scrub (*state, &scrub), 0);
}

static size_t
resident_lane_bytes (struct channel *channel)
{
  static unsigned char pages[2 * LANE_SIZE / 4096];
  size_t page_size = (size_t)getpagesize (), bytes = 0;

  assert_ok (mincore (channel->memory + HEADER_SIZE, 2 * LANE_SIZE, pages));
  for (size_t i = 0; i < 2 * LANE_SIZE / page_size; i++)
    bytes += (pages[i] & 1) * page_size;
  return bytes;
}

static void
test_idle_rings_give_back_memory (void **state)
{
  struct memfis *store;

  fixture_use_rings (true);
  store = fixture_connect ();
  for (int i = 0; i < 1000; i++) {
    assert_ok (memfis_put (store, "small", data, 4096, NULL, NULL));
    assert_ok (memfis_get (store, "small", data, sizeof data, 0, NULL));
  }
  assert_in_range (resident_lane_bytes (channel_of (store)), 1,
                   2 * LANE_WINDOW);
  wait_until (resident_lane_bytes (channel_of (store)) == 0);
  put_text (store, "small", "after");
  fixture_assert_holds (store, "small", "after");
  memfis_disconnect (store);
}

static void
test_client_limit (void **state)
{
  struct memfis *first, *second, *third;

  fixture_start ("--max-clients", "2", NULL);
  first = fixture_connect ();
  second = fixture_connect ();
  assert_null (memfis_connect (fixture_run_dir));
  assert_int_equal (errno, EUSERS);
  assert_non_null (strstr (memfis_error (NULL), "as many clients"));
  memfis_disconnect (first);
  wait_until ((third = memfis_connect (fixture_run_dir)) != NULL);
  memfis_disconnect (second);
  memfis_disconnect (third);
}

static void
test_death_of_memfisd (void **state)
{
  struct memfis *queue = memfis_pipeline (*state);

  kill (fixture_pid, SIGSTOP);
  waitpid (fixture_pid, NULL, WUNTRACED);
  assert_ok (memfis_sync (queue));
  fixture_kill ();
  assert_fails (memfis_result (queue), ENOTCONN);
  assert_null (memfis_connect (fixture_run_dir));
  assert_non_null (strstr (memfis_error (NULL), "not running"));
}

static void
test_failed_commit_fails_its_batch (void **state)
{
  char uri[300], trigger[300];
  struct memfis *queue;
  pid_t server;

  sprintf (uri, "nbd+unix:///?socket=%s", fixture_path ("faulty.sock"));
  sprintf (trigger, "error-pwrite-file=%s", fixture_path ("trigger"));
  assert_ok (server = fork ());
  if (server == 0) {
    execlp ("nbdkit", "nbdkit", "--exit-with-parent", "--log=null", "-U",
            strchr (uri, '=') + 1, "-P", fixture_path ("faulty.pid"),
            "--filter=error", "memory", "256M", "error-pwrite-rate=100%",
            trigger, NULL);
    _exit (127);
  }
  wait_until (access (fixture_path ("faulty.pid"), F_OK) == 0);
  fixture_start ("--nbd", uri, "--durability", "sync", NULL);
  queue = memfis_pipeline (*state = fixture_connect ());
  put_text (*state, "before", "safe");

  close (creat (fixture_path ("trigger"), 0600));
  assert_ok (memfis_open (queue, "opened", O_WRONLY, 0644, 0));
  assert_ok (memfis_mkdir (queue, "folder", NULL));
  assert_ok (memfis_stat (queue, "before", 0, NULL));
  assert_ok (memfis_put (queue, "after", "lost", 4, NULL, NULL));
  assert_int_equal (memfis_result (queue), -1);
  assert_int_equal (memfis_result (queue), -1);
  assert_int_equal (memfis_result (queue), 0);
  assert_int_equal (memfis_result (queue), -1);
  assert_fails (memfis_close (*state, 0), EBADF);

  assert_int_equal (memfis_stop (*state), -1);
  assert_int_not_equal (fixture_wait (), 0);
  kill (server, SIGKILL);
  waitpid (server, NULL, 0);
}

static void
test_run_folder_rule (void **state)
{
  char deep[200] = "", chosen[PATH_MAX];

  memset (deep, 'd', sizeof deep - 1);
  assert_null (memfis_connect (deep));
  assert_int_equal (errno, ENAMETOOLONG);
  assert_non_null (strstr (memfis_error (NULL), "too long for a socket"));

  setenv ("MEMFIS_DIR", "/from/environment", 1);
  assert_ok (run_dir_choose ("given", chosen, NULL));
  assert_string_equal (chosen, "given");
  assert_ok (run_dir_choose (NULL, chosen, NULL));
  assert_string_equal (chosen, "/from/environment");
  unsetenv ("MEMFIS_DIR");
  setenv ("XDG_RUNTIME_DIR", "/runtime", 1);
  assert_ok (run_dir_choose (NULL, chosen, NULL));
  assert_string_equal (chosen,
                       geteuid () == 0 ? "/run/memfis" : "/runtime/memfis");
}

int
main (void)
{
  const struct CMUnitTest tests[] = {
    store_test (test_bad_greetings),
    store_test (test_bad_requests),
    store_test (test_broken_put_leaves_the_old_file),
    store_test (test_dead_clients_leak_nothing),
    store_test (test_slow_clients_stall_nobody),
    store_test (test_scribbling_on_the_rings),
    store_test (test_idle_rings_give_back_memory),
    bare_test (test_client_limit),
    store_test (test_death_of_memfisd),
    bare_test (test_failed_commit_fails_its_batch),
    cmocka_unit_test (test_run_folder_rule),
  };

  return cmocka_run_group_tests (tests, NULL, NULL);
}
