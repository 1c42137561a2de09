/* Reads that a client answers by itself keep every rule. */

#include "tests/client/fixture.h"

#include <fcntl.h>
#include <grp.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "engine/client/call.h"
#include "engine/client/relative.h"
#include "engine/client/run-dir.h"

#define GUEST 54321
#define DOOR_GROUP 54000
#define DIRECT_GROUP 54001

#define FILES 40
#define FILE_LIMIT (3 * MIB / 2)
#define READERS 3

static uint8_t bytes[FILE_LIMIT], expected[FILE_LIMIT];

static uint64_t
used_blocks (struct memfis *store)
{
  struct memfis_usage usage;
  uint64_t blocks = 0;

  assert_ok (memfis_sync (store));
  assert_ok (memfis_usage (store, &usage));
  for (size_t i = 0; i < usage.class_count; i++)
    blocks += usage.classes[i].used_blocks;
  return blocks;
}

static void
forbid_system_calls (void)
{
  struct sock_filter program[] = {
    BPF_STMT (BPF_LD | BPF_W | BPF_ABS, offsetof (struct seccomp_data, nr)),
    BPF_JUMP (BPF_JMP | BPF_JEQ | BPF_K, SYS_exit_group, 0, 1),
    BPF_STMT (BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    BPF_STMT (BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
  };
  const struct sock_fprog filter = { ARRAY_LENGTH (program), program };

  assert_ok (prctl (PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
  assert_ok (prctl (PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter));
}

static bool
reads_in_every_way (struct memfis *store)
{
  struct memfis_entry entries[3];
  struct memfis_stat stat;
  char text[8];

  return memfis_stat (store, "link", 0, &stat) == 0 && stat.size == 4 &&
         memfis_stat (store, "missing", 0, NULL) < 0 && errno == ENOENT &&
         memfis_access (store, "folder/file", R_OK, 0) == 0 &&
         memfis_list (store, "", "folder", entries, 3, 0) == 1 &&
         memfis_readlink (store, "link", text, 8, 0) < 0 && errno == ERANGE &&
         memfis_get (store, "link", text, 8, 0, NULL) == 4 &&
         memfis_open (store, "link", O_RDONLY, 0, -1) == 0 &&
         memfis_seek (store, 0, -3, SEEK_END) == 1 &&
         memfis_read (store, MEMFIS_LAST_FD, text, 8) == 3 &&
         memcmp (text, "extt", 4) == 0 &&
         memfis_pread (store, 0, text, 8, 4) == 0 &&
         memfis_fstat (store, 0, &stat) == 0 && memfis_close (store, 0) == 0 &&
         memfis_get (memfis_pipeline (store), "link", text, 8, 0, NULL) == 0 &&
         memfis_result (store) == 4;
}

static bool
reads_with_no_system_call (int unused)
{
  struct memfis *store = fixture_connect ();

  assert_true (reads_in_every_way (store));
  assert_ok (kill (fixture_pid, SIGSTOP));
  forbid_system_calls ();
  syscall (SYS_exit_group, !reads_in_every_way (store));
  return false;
}

static void
test_reads_need_neither_kernel_nor_memfisd (void **state)
{
  struct memfis *store = *state;
  pid_t child;
  int status;

  assert_ok (memfis_mkdir (store, "folder", NULL));
  put_text (store, "folder/file", "text");
  assert_ok (memfis_symlink (store, "folder/file", "link", NULL));
  child = fixture_fork (reads_with_no_system_call, 0);
  waitpid (child, &status, 0);
  kill (fixture_pid, SIGCONT);
  assert_int_equal (status, 0);
  assert_int_equal (fixture_counter (store, "direct_calls"), 2 * 13);
  assert_int_equal (fixture_counter (store, "cache_hits"), 2 * 3);
}

static void
test_nothing_is_answered_once_memfisd_has_gone (void **state)
{
  for (int is_killed = 0; is_killed < 2; is_killed++) {
    struct memfis *store;

    fixture_start (NULL);
    store = fixture_connect ();
    put_text (store, "file", "text");
    assert_int_equal (memfis_open (store, "file", O_RDONLY, 0, -1), 0);
    (is_killed ? fixture_kill : fixture_stop) ();
    assert_fails (memfis_read (store, 0, bytes, 4), ENOTCONN);
    assert_fails (memfis_stat (store, "file", 0, NULL), ENOTCONN);
    memfis_disconnect (store);
  }
}

static bool
opens_and_waits (int unused)
{
  assert_ok (memfis_open (fixture_connect (), "other", O_RDONLY, 0, -1));
  return raise (SIGSTOP) < 0;
}

static void
test_an_open_file_is_busy_and_keeps_its_bytes (void **state)
{
  struct memfis *store = *state, *reader = fixture_connect ();
  struct memfis_step step = { .kind = MEMFIS_STEP_UNLINK, .path = "file" };
  struct memfis_stat stat;
  pid_t child;

  put_text (store, "file", "first");
  put_text (store, "other", "other");
  assert_int_equal (memfis_open (reader, "file", O_RDONLY, 0, -1), 0);
  assert_int_equal (fixture_counter (store, "direct_calls"), 1);
  assert_int_equal (fixture_counter (store, "open_files"), 1);
  assert_fails (memfis_unlink (store, "file"), EBUSY);
  assert_fails (memfis_transact (store, &step, 1, NULL), EBUSY);
  assert_ok (memfis_remove (store, "file", OPTIONS (.flags = MEMFIS_FORCE)));
  for (int i = 0; i < 20; i++) {
    put_text (store, "file", "later");
    assert_int_equal (used_blocks (store), 3);
  }
  assert_int_equal (memfis_read (reader, 0, bytes, 2), 2);
  assert_ok (memfis_drop_cache (store));
  assert_int_equal (memfis_read (reader, 0, bytes + 2, 2), 2);
  assert_int_equal (memfis_read (reader, 0, bytes + 4, 2), 1);
  assert_memory_equal (bytes, "first", 5);
  assert_ok (memfis_fstat (reader, 0, &stat));
  assert_int_equal (stat.links, 0);
  assert_fails (memfis_write (reader, 0, "x", 1), EBADF);
  assert_ok (memfis_close (reader, 0));
  assert_int_equal (used_blocks (store), 2);
  memfis_disconnect (reader);

  child = fixture_fork (opens_and_waits, 0);
  waitpid (child, NULL, WUNTRACED);
  put_text (store, "other", "newer");
  assert_int_equal (used_blocks (store), 3);
  kill (child, SIGKILL);
  waitpid (child, NULL, 0);
  wait_until (used_blocks (store) == 2);
}

static void
test_both_ends_give_the_lowest_free_descriptor (void **state)
{
  struct memfis *store = *state;
  bool is_open[2 * DESK_SLOTS] = { false };
  unsigned seed = 1;

  put_text (store, "file", "text");
  for (int step = 0; step < 5000; step++) {
    const int chosen = rand_r (&seed) % (2 * DESK_SLOTS);
    int lowest = 0;

    while (lowest < 2 * DESK_SLOTS && is_open[lowest])
      lowest++;
    assert_int_equal (memfis_pread (store, chosen, bytes, 9, 0),
                      is_open[chosen] ? 4 : -1);
    if (lowest < 2 * DESK_SLOTS &&
        rand_r (&seed) % 4 < 1 + step / 500 % 2 * 2) {
      assert_int_equal (
          memfis_open (store, "file", step % 3 ? O_RDONLY : O_RDWR, 0, -1),
          lowest);
      /* This one is memfisd's to refuse, so it adopts the descriptor. */
      if (step % 2 == 0)
        assert_fails (memfis_pread (store, MEMFIS_LAST_FD, bytes, 9, -1),
                      EINVAL);
      assert_ok (memfis_fstat (store, MEMFIS_LAST_FD, NULL));
      is_open[lowest] = true;
    }
    else {
      assert_int_equal (memfis_close (store, chosen), is_open[chosen] ? 0 : -1);
      is_open[chosen] = false;
    }
  }
}

static int64_t
access_time (struct memfis *store)
{
  struct memfis_stat stat;

  assert_ok (memfis_stat (store, "file", 0, &stat));
  return stat.atime;
}

static void
test_a_read_sets_the_access_time (void **state)
{
  const struct memfis_options long_ago = {
    .attributes = { .set = MEMFIS_SET_ATIME, .atime = 1000 }
  };
  struct memfis *store = *state;

  put_text (store, "file", "text");
  for (int i = 0; i < 2; i++) {
    assert_ok (memfis_change (store, "file", &long_ago, NULL));
    assert_int_equal (access_time (store), 1000);
    fixture_assert_holds (store, "file", "text");
    assert_true (access_time (store) > 1000);
  }
  fixture_stop ();
  fixture_start (NULL);
  memfis_disconnect (store);
  *state = store = fixture_connect ();
  assert_true (access_time (store) > 1000);
}

static void
test_a_change_does_not_pass_for_a_read (void **state)
{
  struct memfis *store = *state;
  struct memfis_stat stat;

  put_text (store, "file", "text");
  fixture_assert_holds (store, "file", "text");
  assert_ok (memfis_append (store, "file", "more", 4, NULL));
  assert_ok (memfis_stat (store, "file", 0, &stat));
  assert_true (stat.atime < stat.mtime);
}

/* The clock must spare a file that only direct reads keep using. */
static void
test_a_read_keeps_its_pages_cached (void **state)
{
  struct memfis *store;
  char path[16];

  fixture_start ("--cache", "4M", NULL);
  *state = store = fixture_connect ();
  put_text (store, "hot", "text");
  for (int i = 0; i < 1000; i++) {
    snprintf (path, sizeof path, "%d", i);
    assert_ok (memfis_put (store, path, bytes, 40000, NULL, NULL));
    fixture_assert_holds (store, "hot", "text");
    assert_ok (i % 8 == 0 ? memfis_sync (store) : 0);
  }
  /* Each turn of the hand would cost a miss, and it makes ten. */
  assert_true (fixture_counter (store, "cache_misses") <= 2);
}

/* The reader stops in the middle of its copy, at a page of its own buffer. */
static struct {
  struct memfis *writer;
  uint8_t *page;
  size_t page_size;
} trap;

static void
write_both_ends (int signal_number)
{
  const int fd = memfis_open (trap.writer, "file", O_WRONLY, 0, -1);

  memfis_pwrite (trap.writer, fd, "n", 1, 0);
  memfis_pwrite (trap.writer, fd, "n", 1, 4 * (int64_t)trap.page_size - 1);
  memfis_close (trap.writer, fd);
  mprotect (trap.page, trap.page_size, PROT_READ | PROT_WRITE);
}

static void
test_a_copy_that_a_write_overtakes_is_made_again (void **state)
{
  const struct sigaction action = { .sa_handler = write_both_ends };
  const size_t size = 4 * (trap.page_size = (size_t)getpagesize ());
  uint8_t *buffer = mmap (NULL, size, PROT_READ | PROT_WRITE,
                          MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  struct sigaction old;

  trap.writer = fixture_connect ();
  trap.page = buffer + trap.page_size;
  assert_ok (
      memfis_put (*state, "file", memset (bytes, 'o', size), size, NULL, NULL));
  mprotect (trap.page, trap.page_size, PROT_NONE);
  sigaction (SIGSEGV, &action, &old);
  assert_int_equal (memfis_get (*state, "file", buffer, size, 0, NULL), size);
  sigaction (SIGSEGV, &old, NULL);
  assert_true (buffer[0] == 'n' && buffer[size - 1] == 'n');
  memfis_disconnect (trap.writer);
  munmap (buffer, size);
}

/* Access. */

static bool
has_mapping (const struct memfis *store)
{
  return store->connection->direct.mapping != NULL;
}

static bool
tries_as_guest (int group_count)
{
  const gid_t groups[] = { DOOR_GROUP, DIRECT_GROUP };
  const struct memfis_options cut = { .attributes.set = MEMFIS_SET_SIZE };
  struct memfis_stat stat;
  struct memfis *store;
  struct desk *desk;

  assert_ok (setgroups ((size_t)group_count, groups));
  assert_ok (setgid (GUEST));
  assert_ok (setuid (GUEST));
  store = fixture_connect ();
  assert_int_equal (has_mapping (store), group_count == 2);
  fixture_assert_holds (store, "public", "text");
  assert_fails (memfis_get (store, "private", bytes, 9, 0, NULL), EACCES);
  assert_fails (memfis_open (store, "private", O_RDONLY, 0, -1), EACCES);
  assert_fails (memfis_stat (store, "closed/writable", 0, NULL), EACCES);

  /* It claims to have opened a file that it cannot reach. */
  assert_ok (memfis_stat (store, "public", 0, &stat));
  desk = channel_desk (&store->connection->channel);
  desk->ids[0] = (uint32_t)stat.id - 1;
  desk->direct = 1;
  assert_fails (memfis_ftruncate (store, 0, 0), EBADF);
  assert_int_equal (memfis_ticket (store, 0), -1);
  memfis_start_at (store, (struct memfis_base){ 0, desk->ids[0] }, 0);
  assert_fails (memfis_change (store, "", &cut, NULL), EBADF);
  return group_count == 2 || memfis_read (store, 0, bytes, 9) < 0;
}

static void
test_only_the_trusted_get_a_mapping (void **state)
{
  struct memfis *store;

  fixture_start ("--group",
                 geteuid () == 0 ? "54000" : getgrgid (getegid ())->gr_name,
                 "--direct-group", "54001", NULL);
  *state = store = fixture_connect ();
  assert_true (has_mapping (store));
  assert_ok (memfis_mkdir (store, "closed", OPTIONS (WITH_MODE (0700))));
  assert_ok (memfis_put (store, "private", "text", 4,
                         OPTIONS (WITH_MODE (0600)), NULL));
  assert_ok (memfis_put (store, "closed/writable", "text", 4,
                         OPTIONS (WITH_MODE (0666)), NULL));
  put_text (store, "public", "text");
  for (int groups = 1; groups <= 2 && geteuid () == 0; groups++)
    fixture_join (fixture_fork (tries_as_guest, groups));
  fixture_assert_holds (store, "closed/writable", "text");
}

/* Returns the socket. */
static int
greet (uint32_t layout, int regions[WIRE_REGIONS])
{
  const int fd = socket (AF_UNIX, SOCK_STREAM, 0);
  struct sockaddr_un address;
  struct channel channel = { 0 };

  run_dir_socket (fixture_run_dir, CONTROL_SOCKET_NAME, &address, NULL);
  assert_ok (connect (fd, (struct sockaddr *)&address, sizeof address));
  assert_int_equal (channel_connect (&channel, fd, true, layout, regions), 0);
  channel_free (&channel);
  return fd;
}

static void
assert_unwritable (int fd)
{
  void *mapped = mmap (NULL, 4096, PROT_READ, MAP_SHARED, fd, 0);

  assert_ptr_not_equal (mapped, MAP_FAILED);
  assert_int_equal (mprotect (mapped, 4096, PROT_READ | PROT_WRITE), -1);
  assert_ptr_equal (mmap (NULL, 4096, PROT_WRITE, MAP_SHARED, fd, 0),
                    MAP_FAILED);
  assert_int_equal (pwrite (fd, "x", 1, 0), -1);
  assert_int_equal (
      fallocate (fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, 4096), -1);
  munmap (mapped, 4096);
}

static void
test_nobody_can_write_to_the_mapping (void **state)
{
  int regions[WIRE_REGIONS];

  close (greet (IMAGE_LAYOUT + 1, regions));
  assert_int_equal (regions[WIRE_TABLE], -1);
  close (greet (IMAGE_LAYOUT, regions));
  for (int i = 0; i < WIRE_REGIONS; i++) {
    char path[32];
    int reopened;

    snprintf (path, sizeof path, "/proc/self/fd/%d", regions[i]);
    assert_ok (reopened = open (path, O_RDWR));
    assert_fails (ftruncate (reopened, 0), EPERM);
    if (i == WIRE_TABLE || i == WIRE_PAGES)
      assert_unwritable (reopened);
    close (reopened);
    close (regions[i]);
  }
}

/* The table's region is twice the size of RAM, so a small one stands in. */
static bool
maps_with_memory_locked (int unused)
{
  struct region made, mapped;
  struct stat status;

  assert_ok (region_create (&made, "test", REGION_READ_ONLY, MIB));
  if (made.fd < 0 || syscall (SYS_mlockall, MCL_FUTURE) < 0 ||
      region_map (&mapped, made.fd, false) < 0)
    return true;
  assert_ok (fstat (made.fd, &status));
  return status.st_blocks == 0 && mapped.base[0] == 0;
}

static void
test_locked_memory_does_not_fill_the_mapping (void **state)
{
  fixture_join (fixture_fork (maps_with_memory_locked, 0));
}

/* Readers under constant change.  A file's number and generation are in its
 * first word, and decide its length and all its bytes.
 */

static struct board {
  _Atomic uint32_t acknowledged[FILES];
  _Atomic uint64_t reads;
} * board;

static size_t
make_version (uint8_t *content, uint32_t file, uint32_t generation)
{
  const uint64_t seed = (uint64_t)file << 32 | generation;
  /* Four in a row have one length, so that three can be written in place. */
  const uint64_t dice = (file + 1) * (generation / 4 + 7ULL) * 2654435761U >> 8;
  const size_t length =
      sizeof seed + dice % (file == 0 ? FILE_LIMIT - 8 : 30000);

  fixture_fill (content, length, seed);
  memcpy (content, &seed, sizeof seed);
  return length;
}

static void
check_version (uint32_t file, uint32_t least, ssize_t length)
{
  uint64_t seed;

  memcpy (&seed, bytes, sizeof seed);
  assert_true (length >= 8 && seed >> 32 == file && (uint32_t)seed >= least);
  assert_int_equal (length, make_version (expected, file, (uint32_t)seed));
  assert_true (memcmp (bytes, expected, (size_t)length) == 0);
}

static bool
lists_each_once (struct memfis *store)
{
  static struct memfis_entry entries[MEMFIS_PAGE_MAX];
  const ssize_t count =
      memfis_list (store, "files", "", entries, MEMFIS_PAGE_MAX, 0);
  int files = 0;

  for (ssize_t i = 0; i < count; i++) {
    assert_true (i == 0 || strcmp (entries[i - 1].name, entries[i].name) < 0);
    files += strlen (entries[i].name) == 2;
  }
  assert_true (count < 0 || files == FILES);
  return count >= 0;
}

static bool
reads_one (struct memfis *store, uint32_t file, bool opens)
{
  const uint32_t least = board->acknowledged[file];
  char path[32];
  ssize_t length;

  snprintf (path, sizeof path, "link/%02u", file);
  if (!opens)
    length = memfis_get (store, path, bytes, sizeof bytes, 0, NULL);
  else {
    const int fd = memfis_open (store, path, O_RDONLY, 0, -1);

    length = fd < 0 ? -1 : memfis_read (store, fd, bytes, sizeof bytes);
    if (length >= 0 && memfis_close (store, fd) < 0)
      return false;
  }
  if (length >= 0)
    check_version (file, least, length);
  return length >= 0 || errno == EAGAIN;
}

/* Only files with odd numbers are never written in place, and can be opened. */
static bool
reads_until_memfisd_dies (int number)
{
  struct memfis *store = memfis_connect (fixture_run_dir);
  unsigned seed = (unsigned)number;

  while (store != NULL) {
    const uint32_t file = (uint32_t)rand_r (&seed) % FILES;

    if (!(rand_r (&seed) % 32 == 0 ? lists_each_once (store)
                                   : reads_one (store, file, file % 4 == 1)))
      return errno == ENOTCONN;
    board->reads++;
  }
  return true;
}

static void
write_version (struct memfis *store, uint32_t file, uint32_t generation)
{
  const size_t length = make_version (bytes, file, generation);
  char path[32];

  snprintf (path, sizeof path, "files/%02u", file);
  if (file % 2 == 0 && generation % 4 != 0) {
    const int fd = memfis_open (store, path, O_WRONLY, 0, -1);

    assert_int_equal (memfis_pwrite (store, fd, bytes, length, 0), length);
    assert_ok (memfis_close (store, fd));
  }
  else
    assert_ok (memfis_put (store, path, bytes, length, NULL, NULL));
  board->acknowledged[file] = generation;
}

/* Nodes split and go, the table grows, and the symlink's text moves. */
static void
churn_names (struct memfis *store, unsigned *seed, unsigned round)
{
  struct memfis *queue = memfis_pipeline (store);
  char path[MEMFIS_NAME_MAX];

  for (unsigned i = 0; i < 60; i++) {
    const int name = rand_r (seed) % 900;

    snprintf (path, sizeof path, "files/%02d-%0*d", name % FILES, name % 200,
              name);
    if (round / 50 % 2 == 0)
      memfis_put (queue, path, "", 0, NULL, NULL);
    else
      memfis_unlink (queue, path);
    snprintf (path, sizeof path, "growth/%u-%u", round, i);
    memfis_mkdir (queue, path, OPTIONS (.flags = MEMFIS_PARENTS));
  }
  memfis_drain (store);
  assert_ok (memfis_symlink (store, round % 2 ? "files" : "growth/../files/.",
                             "new", NULL));
  assert_ok (memfis_rename (store, "new", "link", NULL));
}

static void
disturb (pid_t *reader, unsigned *seed)
{
  const int choice = rand_r (seed) % 16;
  int status;

  if (choice == 0) {
    kill (*reader, SIGKILL);
    waitpid (*reader, &status, 0);
    assert_true (WIFSIGNALED (status) && WTERMSIG (status) == SIGKILL);
    *reader = fixture_fork (reads_until_memfisd_dies, rand_r (seed));
  }
  else if (choice == 1) {
    kill (fixture_pid, SIGSTOP);
    usleep (2000);
    kill (fixture_pid, SIGCONT);
  }
  else
    kill (*reader, choice < 5 ? SIGSTOP : SIGCONT);
}

static void
test_readers_see_whole_and_recent_versions (void **state)
{
  pid_t readers[READERS];
  struct memfis *store;
  unsigned seed = 1;

  board = mmap (NULL, sizeof *board, PROT_READ | PROT_WRITE,
                MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  /* Blocks are used again at once, so pages are always being evicted. */
  fixture_start ("--cache", "3M", "--durability", "shutdown", NULL);
  *state = store = fixture_connect ();
  assert_ok (memfis_mkdir (store, "files", NULL));
  for (uint32_t file = 0; file < FILES; file++)
    write_version (store, file, 0);
  churn_names (store, &seed, 0);
  for (int i = 0; i < READERS; i++)
    readers[i] = fixture_fork (reads_until_memfisd_dies, i);
  for (unsigned round = 1; round < 400 || board->reads < 50000; round++) {
    for (int i = 0; i < 10; i++) {
      const uint32_t file = (uint32_t)rand_r (&seed) % FILES;

      write_version (store, file, board->acknowledged[file] + 1);
    }
    churn_names (store, &seed, round);
    disturb (&readers[round % READERS], &seed);
  }
  assert_true (fixture_counter (store, "direct_calls") > 1000);
  fixture_kill ();
  for (int i = 0; i < READERS; i++) {
    kill (readers[i], SIGCONT);
    fixture_join (readers[i]);
  }
}

int
main (void)
{
  const struct CMUnitTest tests[] = {
    store_test (test_reads_need_neither_kernel_nor_memfisd),
    bare_test (test_nothing_is_answered_once_memfisd_has_gone),
    store_test (test_an_open_file_is_busy_and_keeps_its_bytes),
    store_test (test_both_ends_give_the_lowest_free_descriptor),
    store_test (test_a_read_sets_the_access_time),
    store_test (test_a_change_does_not_pass_for_a_read),
    bare_test (test_a_read_keeps_its_pages_cached),
    store_test (test_a_copy_that_a_write_overtakes_is_made_again),
    bare_test (test_only_the_trusted_get_a_mapping),
    store_test (test_nobody_can_write_to_the_mapping),
    bare_test (test_locked_memory_does_not_fill_the_mapping),
    bare_test (test_readers_see_whole_and_recent_versions),
  };

  return cmocka_run_group_tests (tests, NULL, NULL);
}
