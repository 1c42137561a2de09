/* What the files of this folder share: an open file, and making a new one. */

#ifndef MEMFIS_STORE_FILE_H
#define MEMFIS_STORE_FILE_H

#include <fcntl.h>

#include "engine/store/data/data.h"

struct store_file {
  const struct store_operations *operations;
  struct store *store;
  struct inode *inode;    /* Pinned. */
  struct store_user user; /* Without groups: the checks are done. */
  struct store_at by;     /* That user, and no path. */
  int flags;
  bool is_draft;
  bool is_stage;       /* A draft that ends with its one splice. */
  bool is_adopted;     /* It is not counted against the limit on descriptors. */
  uint32_t overwrites; /* The inode's, at store_file_mark. */
  uint64_t position;
  struct read_stream stream;
};

static inline bool
is_writable (int flags)
{
  return (flags & O_ACCMODE) != O_RDONLY;
}

static inline uint32_t
data_flags (const struct store_file *file)
{
  return file->flags & O_DIRECT ? DATA_DIRECT : 0;
}

/* Opens a draft for USER, who needs no right to it, and reserves SIZE bytes
 * from OFFSET.
 */
int file_open_unnamed (struct store *store, const struct store_user *user,
                       uint64_t offset, uint64_t size,
                       struct store_file **opened);

/* whole.c.  With the lock: makes a regular file of a staged patch at a place
 * that has been checked.
 */
int data_create (struct change *change, struct place *place,
                 const struct memfis_attributes *attributes,
                 struct patch *patch);

#endif
