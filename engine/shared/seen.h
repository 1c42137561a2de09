/* An inode as a sight saw it.  Each function checks what it has read, and its
 * results are void if the sight is then spoilt.
 */

#ifndef MEMFIS_SHARED_SEEN_H
#define MEMFIS_SHARED_SEEN_H

#include "engine/client/memfis-types.h"
#include "engine/shared/image.h"

struct seen {
  uint32_t id;
  bool is_marked; /* Loaded first: a mark goes only after its time is set. */
  struct inode inode;
  /* Only the readers' part.  An inode that has none is given one. */
  struct inode_body body;
  uint64_t map_offset; /* Where the original of its map lies. */
};

/* False if ID is not in use, or the sight is spoilt. */
bool see_inode (struct sight *sight, uint64_t id, struct seen *seen);

void seen_stat (const struct sight *sight, const struct seen *seen,
                struct memfis_stat *stat);

/* The body's text, still in the table and so yet to be checked; or NULL. */
const char *seen_text (struct sight *sight, const struct seen *seen);

/* Finds the first extent with bytes at or after OFFSET, or that starts after
 * it.  False if there is none.
 */
bool see_extent (struct sight *sight, const struct seen *seen, uint64_t offset,
                 struct extent *extent);

/* Where the extent or hole at OFFSET ends, within the file.  For a hole,
 * EXTENT's length is 0.
 */
uint64_t see_stretch (struct sight *sight, const struct seen *seen,
                      uint64_t offset, struct extent *extent);

/* As lseek(2) from POSITION.  A long search gives -EINPROGRESS, and moves
 * *OFFSET to where the next call is to go on.  -ENODATA does so too: the extent
 * there was reserved, so only its bytes can tell what was never written.
 */
int64_t see_seek (struct sight *sight, const struct seen *seen,
                  uint64_t position, int64_t *offset, int whence);

#endif
