/* A file's bytes as a series of chunks, wherever they come from.  Functions
 * return 0 or a negative errno, and print nothing.
 */

#ifndef MEMFISCTL_CONTENT_H
#define MEMFISCTL_CONTENT_H

#include <memfis.h>
#include <stdbool.h>
#include <sys/stat.h>

#include "engine/base/size.h"

#define CHUNK_LIMIT ((size_t)MIB)

/* Chunks ascend, and the gaps between them are holes.  The last one may be
 * empty, and ends where the file does.
 */
struct chunk {
  const void *data; /* Valid until the next chunk is asked for. */
  size_t length;
  uint64_t offset;
  bool is_last;
};

struct content {
  int (*next) (struct content *content, struct chunk *chunk);
  /* Starts again.  NULL if it cannot. */
  void (*rewind) (struct content *content);
  int64_t size; /* As expected; -1 if that is unknown or there are holes. */
  int failure;  /* The errno with which NEXT failed, or 0. */
  /* Told of each chunk's LENGTH and of the HOLE before it.  May be NULL. */
  void (*observe) (void *observer, uint64_t length, uint64_t hole);
  void *observer;
  uint64_t observed;
  /* Whether the file may have been written since it was opened.  May be NULL.
   */
  bool (*may_have_changed) (struct content *content);
};

int content_next (struct content *content, struct chunk *chunk);

/* Bytes that are in memory already, as one chunk. */
struct memory_content {
  struct content content;
  const void *data;
  size_t offset, length;
};

void memory_content_init (struct memory_content *memory, const void *data,
                          size_t length);

/* Makes holes of its blocks of zeros instead. */
void memory_content_dig (struct memory_content *memory);

/* A local file or pipe, from its current position to its end. */
struct local_content {
  struct content content;
  int fd;
  char *buffer;
  bool has_holes;
  uint64_t offset, data_end;
};

/* FD and BUFFER, of CHUNK_LIMIT bytes, remain the caller's. */
void local_content_init (struct local_content *local, int fd,
                         const struct stat *stat, bool keep_holes,
                         char *buffer);

/* A range of a file in the store.  It keeps several reads queued, so the
 * connection must have no other results pending.
 */
struct stored_content {
  struct content content;
  struct memfis *store;
  int fd;
  struct memfis_stat stat;
  char *buffers;
  uint64_t start, end; /* Chunks' offsets count from START. */
  uint64_t asked, data_end;
  uint64_t sent, received; /* Reads. */
  struct chunk reads[4];
};

struct stored_range {
  uint64_t offset, length; /* Cut off at the file's end. */
  int open_flags;          /* Beside O_RDONLY. */
  uint32_t flags;
};

int stored_content_open (struct stored_content *stored, struct memfis *store,
                         const char *path, const struct stored_range *range);
void stored_content_close (struct stored_content *stored);

/* The copiers below leave CONTENT's failure set if the fault was in reading. */

/* Writes to a local FD: with KEEP_HOLES to an empty regular file, else to any
 * stream, with zeros for holes.
 */
int content_write_locally (struct content *content, int fd, bool keep_holes);

/* Writes to the store's open FD, beginning at OFFSET. */
int content_write_to_store (struct content *content, struct memfis *store,
                            int fd, uint64_t offset);

/* Puts a file atomically; FIRST is the chunk that was read already.  The
 * connection must have no results pending.
 */
int content_put (struct content *content, const struct chunk *first,
                 struct memfis *store, const char *path,
                 const struct memfis_options *options,
                 struct memfis_stat *stat);

/* CHUNK_LIMIT zero bytes. */
const void *content_zeros (void);

#endif
