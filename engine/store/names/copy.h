/* Copying a tree out of a past, in slices.  The copy is recorded as it grows,
 * but has no name, so a crash leaves only something to remove.  The caller
 * holds the lock, which these release meanwhile.
 */

#ifndef MEMFIS_STORE_COPY_H
#define MEMFIS_STORE_COPY_H

#include "engine/store/core/change.h"
#include "engine/store/core/past.h"

/* A folder or large file whose contents are still to be visited. */
struct copy_task {
  uint32_t source, copy;
};

struct copy {
  /* The caller sets these, and zeroes the rest. */
  struct change *change;
  const struct past *past;
  uint32_t source;
  bool is_snapshot;
  uint64_t spare_bytes; /* Admitted with each slice, for the caller's use. */
  struct id_list *busy; /* Gets the files that were being written. */

  uint64_t inodes, bytes; /* To be made. */
  uint64_t weight; /* What a quota will count them for, or the most there is. */
  struct inode *top;
  bool is_top_recorded;

  bool is_building;
  uint64_t budget; /* What is left of this slice, in bytes of records. */
  struct copy_task *tasks;
  size_t task_count, task_capacity;
  uint32_t copies; /* An id map, of the files that have several names. */
};

/* Checks permissions and room.  -EAGAIN if any file was being written. */
int copy_measure (struct copy *copy);

/* Follows at once.  FOLDER is where the copy is to go. */
int copy_build (struct copy *copy, const struct inode *folder);

/* For a copy whose top is recorded: these go on either side of anything else
 * that releases the lock.
 */
void copy_pause (struct copy *copy);
int copy_resume (struct copy *copy);

/* Follows copy_build or copy_resume at once, too. */
void copy_name (struct copy *copy, struct place *place);

/* Removes the copy unless it has been named, and frees the rest. */
void copy_end (struct copy *copy);

#endif
