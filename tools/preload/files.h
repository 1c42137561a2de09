/* The program's descriptors that are ours.  The kernel has each as a copy of
 * the placeholder, on which every call fails.  To hand a file over is to put a
 * real descriptor of the mount in the place of each of its numbers.
 *
 * All of it is for a thread inside the session, unless it says otherwise.
 */

#ifndef MEMFIS_PRELOAD_FILES_H
#define MEMFIS_PRELOAD_FILES_H

#include <fcntl.h>

#include "tools/preload/session.h"

/* Higher numbers are never ours.  Nor are the standard three, which libc uses
 * out of our sight.
 */
#define FILES_LIMIT 4096

/* An open file description. */
struct file {
  struct memfis_base base;
  int flags; /* As it was opened. */
  bool is_folder;
  bool has_appended; /* So only memfisd knows the position. */
  int64_t position;
  unsigned users;
  size_t depth; /* The bytes of all the paths that led to it from the root. */
  /* How it was found, which is the best way to find it on the mount. */
  struct file *folder; /* NULL for the root. */
  char path[];
};

/* With no session: whether FD may be ours, and whether any is. */
bool files_may_have (int fd);
bool files_are_open (void);

/* NULL unless FD is ours. */
struct file *files_find (int fd);

/* With no session: enters it if FD is ours, and otherwise gives NULL. */
struct file *files_enter (int fd);

/* Leaves the session with RESULT, and hands FILE over if that is DECLINED. */
int64_t files_leave (struct file *file, int64_t result);

/* Takes over the store's descriptor FD, also if it fails.  The result has one
 * user, the caller.
 */
struct file *file_new (int fd, const struct memfis_stat *stat, int flags,
                       struct file *folder, const char *path);
void file_release (struct file *file);
int64_t file_position (struct file *file);

/* Makes the paths of the next call start at FILE or, for NULL, the root. */
void file_start_at (const struct file *file);

/* Whether a new descriptor of that number may become ours. */
bool files_can_take (int fd);

/* FD is a new copy of the placeholder, and now a user of FILE. */
void files_install (int fd, struct file *file);

/* With no session: the kernel has just given FD out, for a file on the mount or
 * elsewhere.
 */
void files_note_real (int fd, bool is_on_mount);

/* With no session: the program closes or replaces these numbers. */
void files_forget (unsigned first, unsigned last);

/* The real folder FD, or AT_FDCWD, as the store has it open; NULL if it is not
 * on the mount.  The first needs no session, and only tells what is known.
 */
bool files_is_elsewhere (int fd);
struct file *files_find_twin (int fd);
void files_note_new_cwd (void);

/* Whether the process may have a POSIX lock on any file, and on the inode ID.
 * Such a file must not become ours: to hand it over closes a descriptor, and
 * any close drops those locks.
 */
bool files_have_locks (void);
bool files_may_be_locked (uint64_t id);

void file_hand_over (struct file *file);
void files_hand_over_all (void);

/* With no session.  The last leaves out what an exec would close. */
void hand_over (int fd);
void hand_over_all (void);
void hand_over_for_exec (void);

/* With no session, before a POSIX lock: every descriptor of FD's file. */
void hand_over_for_lock (int fd);

#endif
