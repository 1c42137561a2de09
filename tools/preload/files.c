#include "tools/preload/files.h"

#include <inttypes.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "tools/preload/tally.h"

#define REOPEN_FLAGS (O_ACCMODE | O_APPEND | O_NONBLOCK | O_SYNC | O_DIRECTORY)
#define REOPEN_ATTEMPTS 8
#define LOCK_MARKS 4096

/* What a real descriptor was when last seen.  A mistake only costs time. */
enum whereabouts {
  UNKNOWN,
  ELSEWHERE,
  ON_MOUNT
};

struct slot {
  struct file *_Atomic file;
  struct file *_Atomic twin;
  _Atomic enum whereabouts whereabouts;
};

static struct slot slots[FILES_LIMIT], cwd;
static _Atomic int slots_used, open_count;
static bool has_locks, lock_marks[LOCK_MARKS]; /* By inode. */

static struct slot *
slot_of (int fd)
{
  return fd == AT_FDCWD                ? &cwd
         : fd >= 0 && fd < FILES_LIMIT ? &slots[fd]
                                       : NULL;
}

static void
use_slot (int fd)
{
  int used = slots_used;

  while (used <= fd &&
         !atomic_compare_exchange_weak (&slots_used, &used, fd + 1))
    continue;
}

struct file *
files_find (int fd)
{
  return fd >= 0 && fd < FILES_LIMIT ? slots[fd].file : NULL;
}

bool
files_may_have (int fd)
{
  return files_find (fd) != NULL;
}

bool
files_are_open (void)
{
  return open_count > 0;
}

/* Waits only while the slot has anything.  A fork empties it, and then keeps
 * the session while it takes libc's locks, one of which the caller may hold.
 */
static bool
enter_for (const struct slot *slot)
{
  while ((slot->file != NULL || slot->twin != NULL) && !session_is_inside ())
    if (session_try_to_enter ())
      return true;
  return false;
}

struct file *
files_enter (int fd)
{
  struct file *file;

  if (!files_may_have (fd)) {
    if (tally_rows != NULL && fd >= 0 && fd < FILES_LIMIT &&
        slots[fd].whereabouts == ON_MOUNT && !session_is_inside ())
      tally_add (false);
    return NULL;
  }
  if (!enter_for (&slots[fd]))
    return NULL;
  file = files_find (fd);
  if (file == NULL)
    session_leave (0);
  return file;
}

int64_t
files_leave (struct file *file, int64_t result)
{
  if (result == DECLINED)
    file_hand_over (file);
  session_leave (result);
  tally_add (result != DECLINED);
  return result;
}

struct file *
file_new (int fd, const struct memfis_stat *stat, int flags,
          struct file *folder, const char *path)
{
  struct file *file = malloc (sizeof *file + strlen (path) + 1);

  if (file == NULL) {
    memfis_close (session.store, fd);
    return NULL;
  }
  *file = (struct file){ .base = { fd, (uint32_t)stat->id },
                         .flags = flags,
                         .is_folder = S_ISDIR (stat->mode),
                         .users = 1,
                         .depth = (folder != NULL ? folder->depth : 0) +
                                  strlen (path) + 1 };
  /* memfisd can say where a folder is. */
  if (!file->is_folder && folder != NULL) {
    file->folder = folder;
    folder->users++;
  }
  memcpy (file->path, path, strlen (path) + 1);
  return file;
}

void
file_release (struct file *file)
{
  while (file != NULL && --file->users == 0) {
    struct file *folder = file->folder;

    memfis_close (session.store, file->base.fd);
    free (file);
    file = folder;
  }
}

int64_t
file_position (struct file *file)
{
  if (file->has_appended)
    file->position =
        MAX (0, memfis_seek (session.store, file->base.fd, 0, SEEK_CUR));
  file->has_appended = false;
  return file->position;
}

void
file_start_at (const struct file *file)
{
  memfis_start_at (session.store, file != NULL ? file->base : MEMFIS_ROOT,
                   MEMFIS_ROOT_FD);
}

static void
clear (struct slot *slot)
{
  struct file *file = slot->file;

  open_count -= file != NULL;
  slot->file = NULL;
  file_release (file);
  file_release (slot->twin);
  slot->twin = NULL;
}

/* Handing over takes two more numbers, which must be there. */
bool
files_can_take (int fd)
{
  return fd >= 0 && fd < MIN (FILES_LIMIT, session.socket - 2);
}

void
files_install (int fd, struct file *file)
{
  use_slot (fd);
  file->users++;
  clear (&slots[fd]);
  slots[fd].file = file;
  open_count++;
  if (fd <= STDERR_FILENO)
    file_hand_over (file);
}

void
files_note_real (int fd, bool is_on_mount)
{
  /* The program may be running out of numbers, and later it would be too late.
   */
  if (session.socket >= 0 && fd >= session.socket - 2)
    hand_over_all ();
  if (fd < 0 || fd >= FILES_LIMIT || session_is_inside ())
    return;
  files_forget ((unsigned)fd, (unsigned)fd);
  if (is_on_mount) {
    use_slot (fd);
    slots[fd].whereabouts = ON_MOUNT;
  }
}

void
files_forget (unsigned first, unsigned last)
{
  for (unsigned fd = first; fd <= last && fd < (unsigned)slots_used; fd++) {
    if (enter_for (&slots[fd])) {
      clear (&slots[fd]);
      session_leave (0);
    }
    slots[fd].whereabouts = UNKNOWN;
  }
}

/* Twins. */

bool
files_is_elsewhere (int fd)
{
  const struct slot *slot = slot_of (fd);
  struct statx status;

  if (slot == NULL || slot->file != NULL)
    return slot == NULL;
  /* So that a program which never comes near the mount never connects. */
  if (slot->whereabouts == UNKNOWN) {
    const int saved = errno;
    const bool may_be_fuse =
        NEXT (statx) (fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, 0, &status) ==
            0 &&
        status.stx_dev_major == 0;

    use_slot (fd);
    slot_of (fd)->whereabouts = may_be_fuse ? UNKNOWN : ELSEWHERE;
    errno = saved;
  }
  return slot->whereabouts == ELSEWHERE;
}

void
files_note_new_cwd (void)
{
  cwd.whereabouts = UNKNOWN;
}

/* The path of FD below the mount point, or NULL. */
static const char *
path_on_mount (int fd)
{
  static char path[PATH_MAX];
  char link[32] = "/proc/thread-self/cwd";
  ssize_t length;

  if (fd != AT_FDCWD)
    snprintf (link, sizeof link, "/proc/thread-self/fd/%d", fd);
  length = readlink (link, path, sizeof path - 1);
  path[MAX (length, 0)] = '\0';
  return strncmp (path, session.point, session.point_length) == 0 &&
                 (path[session.point_length] == '/' ||
                  path[session.point_length] == '\0')
             ? path + session.point_length
             : NULL;
}

static struct file *
open_twin (const char *path)
{
  const struct memfis_options options = { .flags = MEMFIS_NO_SYMLINKS };
  struct memfis_stat stat;
  int fd;

  file_start_at (NULL);
  fd = memfis_open_with (session.store, path, O_RDONLY | O_DIRECTORY, -1,
                         &options, &stat);
  return fd >= 0 ? file_new (fd, &stat, O_RDONLY, NULL, path) : NULL;
}

/* Whether the working folder is spelt as it was at the last call.  That is the
 * cheapest question that the kernel answers about it.
 */
static bool
has_same_cwd (void)
{
  static char known[PATH_MAX], now[PATH_MAX];
  const long size = NEXT (syscall) (SYS_getcwd, now, sizeof now);

  if (size > 0 && memcmp (known, now, (size_t)size) == 0)
    return true;
  known[0] = '\0';
  memcpy (known, now, (size_t)MAX (size, 0));
  return false;
}

/* libc changes both behind our back, so the kernel is asked every time. */
struct file *
files_find_twin (int fd)
{
  struct slot *slot = slot_of (fd);
  struct statx status;
  const char *path;

  if (fd == AT_FDCWD && has_same_cwd () && cwd.whereabouts == ON_MOUNT &&
      cwd.twin != NULL)
    return cwd.twin;

  if (statx (fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC,
             STATX_INO | STATX_MNT_ID, &status) < 0 ||
      !S_ISDIR (status.stx_mode))
    return NULL;
  if (slot->twin == NULL || slot->twin->base.id != status.stx_ino ||
      status.stx_mnt_id != session.mount_id) {
    use_slot (fd);
    clear (slot);
    path = path_on_mount (fd);
    slot->whereabouts = path != NULL ? ON_MOUNT : ELSEWHERE;
    if (path != NULL && session_connect () &&
        status.stx_mnt_id == session.mount_id)
      slot->twin = open_twin (path);
  }
  if (slot->twin != NULL && slot->twin->base.id != status.stx_ino)
    clear (slot);
  if (slot->twin != NULL)
    slot->whereabouts = ON_MOUNT;
  return slot->twin;
}

/* Handing over. */

static int
keep_if_same (const struct file *file, int fd)
{
  struct statx status;

  if (fd < 0 ||
      (statx (fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_INO, &status) ==
           0 &&
       status.stx_ino == file->base.id &&
       makedev (status.stx_dev_major, status.stx_dev_minor) == session.device))
    return fd;
  close (fd);
  return -1;
}

/* A folder may lie deeper than one path can reach from the machine's root. */
static int
open_below_point (const char *path, int flags)
{
  const int point = open (session.point, O_PATH | O_DIRECTORY | O_CLOEXEC);
  const int fd =
      openat (point, *path != '\0' ? path : ".", flags | O_CLOEXEC, 0);

  close (point);
  return fd;
}

static int
reopen_by_name (const struct file *file, int flags)
{
  static char location[MEMFIS_PATH_MAX + 1];
  struct memfis_stat stat;
  int fd;

  file_start_at (file->is_folder ? file : file->folder);
  if (memfis_locate (session.store, file->is_folder ? "" : file->path,
                     location) < 0)
    return -1;
  file_start_at (NULL);
  if (memfis_stat (session.store, location, MEMFIS_INSIDE, &stat) < 0 ||
      stat.id != file->base.id)
    return -1;
  /* A FIFO may take the name at any moment. */
  fd = keep_if_same (file, open_below_point (location, flags | O_NONBLOCK));
  if (fd >= 0)
    fcntl (fd, F_SETFL, flags);
  return fd;
}

static int
reopen_by_ticket (const struct file *file, int flags)
{
  const int64_t ticket = memfis_ticket (session.store, file->base.fd);
  char path[sizeof session.door + 24];

  snprintf (path, sizeof path, "%s/%" PRId64, session.door, ticket);
  return ticket < 0
             ? -1
             : keep_if_same (
                   file, open_below_point (
                             path, flags | (file->is_folder ? 0 : O_CREAT)));
}

static int
reopen (const struct file *file)
{
  const int flags = file->flags & REOPEN_FLAGS;
  int fd = -1;

  /* A folder with a name gets no ticket, and may be moving. */
  for (int i = 0; fd < 0 && i < REOPEN_ATTEMPTS; i++) {
    fd = reopen_by_name (file, flags);
    if (fd < 0)
      fd = reopen_by_ticket (file, flags);
  }
  return fd < 0 && file->is_folder ? reopen_by_name (file, O_PATH) : fd;
}

/* If it cannot be done, the numbers stay placeholders, and fail. */
void
file_hand_over (struct file *file)
{
  const int real = reopen (file);

  if (real >= 0 && file_position (file) != 0)
    lseek (real, file->position, SEEK_SET);
  file->users++;
  for (int fd = 0; fd < slots_used; fd++) {
    if (slots[fd].file != file)
      continue;
    if (real >= 0)
      dup3 (real, fd, fcntl (fd, F_GETFD) & FD_CLOEXEC ? O_CLOEXEC : 0);
    clear (&slots[fd]);
    slots[fd].whereabouts = ON_MOUNT;
  }
  file_release (file);
  if (real >= 0)
    close (real);
}

void
files_hand_over_all (void)
{
  for (int fd = 0; fd < slots_used; fd++) {
    if (slots[fd].file != NULL)
      file_hand_over (slots[fd].file);
    clear (&slots[fd]);
  }
  clear (&cwd);
}

void
hand_over (int fd)
{
  struct file *file = files_enter (fd);

  if (file != NULL)
    files_leave (file, DECLINED);
}

void
hand_over_all (void)
{
  for (int fd = 0; files_are_open () && fd < slots_used; fd++)
    if (files_may_have (fd))
      hand_over (fd);
}

void
hand_over_for_exec (void)
{
  for (int fd = 0; files_are_open () && fd < slots_used; fd++)
    if (files_may_have (fd) && NEXT (fcntl) (fd, F_GETFD) == 0)
      hand_over (fd);
}

/* Locks. */

bool
files_have_locks (void)
{
  return has_locks;
}

bool
files_may_be_locked (uint64_t id)
{
  return lock_marks[id % LOCK_MARKS];
}

void
hand_over_for_lock (int fd)
{
  const int saved = errno;
  struct statx status;

  hand_over (fd);
  if (NEXT (statx) (fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_INO,
                    &status) == 0 &&
      status.stx_dev_major == 0 && session_enter ()) {
    has_locks = lock_marks[status.stx_ino % LOCK_MARKS] = true;
    for (int other = 0; other < slots_used; other++) {
      struct file *file = slots[other].file;

      if (file != NULL && file->base.id == status.stx_ino)
        file_hand_over (file);
    }
    session_leave (0);
  }
  errno = saved;
}
