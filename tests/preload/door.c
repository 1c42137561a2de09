/* Paths that start at a descriptor, and the mount's door, with no preloading.
 * test-door.sh runs this as an ordinary user.
 */

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/client/relative.h"
#include "tests/preload/expect.h"

static struct memfis *store;
static struct wire_mount mount;
static int door;

static int
redeem (int64_t ticket, int flags)
{
  char name[32];

  snprintf (name, sizeof name, "%" PRId64, ticket);
  return openat (door, name, flags, 0);
}

static void
start_at (int fd)
{
  struct memfis_stat stat;

  EXPECT (memfis_fstat (store, fd, &stat) == 0);
  memfis_start_at (store, (struct memfis_base){ fd, (uint32_t)stat.id },
                   MEMFIS_ROOT_FD);
}

static void
paths_start_at_a_descriptor (void)
{
  struct memfis_stat stat;
  int folder, file;

  EXPECT (memfis_mkdir (store, "a", NULL) == 0);
  folder = memfis_open (store, "a", O_RDONLY | O_DIRECTORY, 0, -1);
  EXPECT (memfis_rename (store, "a", "b", NULL) == 0);
  start_at (folder);
  file = memfis_open (store, "f", O_WRONLY | O_CREAT, 0600, -1);
  EXPECT (memfis_link (store, "b/f", "g", NULL) == 0);
  EXPECT (memfis_symlink (store, "/b/f", "absolute", NULL) == 0);
  EXPECT (memfis_symlink (store, "../b/f", "relative", NULL) == 0);
  EXPECT (memfis_stat (store, "relative", MEMFIS_INSIDE, NULL) == 0);
  EXPECT (memfis_stat (store, "absolute", 0, NULL) == 0);
  EXPECT_ERROR (EXDEV, memfis_stat (store, "absolute", MEMFIS_INSIDE, NULL));
  EXPECT_ERROR (EXDEV, memfis_stat (store, "../../b", MEMFIS_INSIDE, NULL));
  start_at (file);
  EXPECT (memfis_stat (store, "", 0, &stat) == 0 && stat.links == 2);
  EXPECT (memfis_close (store, file) == 0);
  EXPECT_ERROR (EBADF, memfis_stat (store, "", 0, NULL));
  memfis_start_at (store, MEMFIS_ROOT, MEMFIS_ROOT_FD);
  EXPECT_ERROR (EBUSY, memfis_ticket (store, folder));
}

static void
tickets_give_what_was_open (void)
{
  const struct memfis_options forced = { .flags = MEMFIS_FORCE };
  const int file = memfis_open (store, "f", O_WRONLY | O_CREAT, 0, -1);
  const int64_t ticket = memfis_ticket (store, file);
  struct memfis_stat stat;
  int real;

  EXPECT (memfis_remove (store, "f", &forced) == 0);
  EXPECT_ERROR (ENOENT, redeem (ticket + 2, O_CREAT | O_WRONLY));
  EXPECT_ERROR (EACCES, redeem (ticket, O_CREAT | O_RDWR));
  EXPECT_ERROR (ENOENT, redeem (ticket, O_WRONLY));
  EXPECT ((real = redeem (ticket, O_CREAT | O_WRONLY)) >= 0);
  EXPECT (write (real, "abc", 3) == 3);
  EXPECT (memfis_fstat (store, file, &stat) == 0 && stat.size == 3);
  EXPECT (memfis_close (store, file) == 0);
  EXPECT_ERROR (ENOENT, redeem (ticket, O_CREAT | O_WRONLY));
  EXPECT (close (real) == 0);
}

static void
a_placeholder_is_of_no_use (void)
{
  const int fd = openat (door, WIRE_PLACEHOLDER_NAME, O_PATH);
  struct stat stat;
  char path[64];

  EXPECT (fd >= 0);
  snprintf (path, sizeof path, "/proc/self/fd/%d", fd);
  EXPECT_ERROR (EBADF, read (fd, path, 1));
  EXPECT_ERROR (EBADF, fstat (fd, &stat));
  EXPECT_ERROR (ENOTDIR, openat (fd, "f", O_RDONLY));
  EXPECT (open (path, O_RDONLY) < 0);
  EXPECT (chmod (path, 0777) < 0);
}

int
main (void)
{
  EXPECT ((store = memfis_connect (NULL)) != NULL);
  EXPECT (memfis_find_mount (store, &mount) == 0);
  EXPECT (chdir (mount.point) == 0);
  EXPECT ((door = open (mount.door, O_PATH)) >= 0);
  paths_start_at_a_descriptor ();
  tickets_give_what_was_open ();
  a_placeholder_is_of_no_use ();
  memfis_disconnect (store);
  return 0;
}
