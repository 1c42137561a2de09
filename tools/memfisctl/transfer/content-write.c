/* Copies content to a local file or into the store. */

#include "tools/memfisctl/transfer/content.h"

#include <errno.h>
#include <unistd.h>

#define WRITES_IN_FLIGHT 8

const void *
content_zeros (void)
{
  static char zeros[CHUNK_LIMIT]; /* Not const, to stay out of the program. */

  return zeros;
}

static int
write_all (int fd, const char *data, size_t length)
{
  while (length > 0) {
    const ssize_t written = write (fd, data, length);

    if (written < 0)
      return -errno;
    data += written;
    length -= (size_t)written;
  }
  return 0;
}

static int
write_hole (int fd, uint64_t start, uint64_t end, bool keep_holes)
{
  int result = 0;

  if (keep_holes)
    return ftruncate (fd, (off_t)end) < 0 || lseek (fd, 0, SEEK_END) < 0
               ? -errno
               : 0;
  for (; result == 0 && start < end; start += CHUNK_LIMIT)
    result = write_all (fd, content_zeros (), MIN (end - start, CHUNK_LIMIT));
  return result;
}

int
content_write_locally (struct content *content, int fd, bool keep_holes)
{
  struct chunk chunk = { 0 };
  int result = 0;

  while (result == 0 && !chunk.is_last) {
    const uint64_t position = chunk.offset + chunk.length;

    result = content_next (content, &chunk);
    if (result == 0 && chunk.offset > position)
      result = write_hole (fd, position, chunk.offset, keep_holes);
    if (result == 0)
      result = write_all (fd, chunk.data, chunk.length);
  }
  return result;
}

/* Writes *CHUNK and all that follow it, and leaves the last one there. */
static int
write_chunks (struct content *content, struct chunk *chunk,
              struct memfis *store, int fd, uint64_t offset)
{
  int result = 0;

  while (result == 0) {
    if ((chunk->length > 0 &&
         memfis_pwrite (memfis_pipeline (store), fd, chunk->data, chunk->length,
                        (int64_t)(offset + chunk->offset)) < 0) ||
        (memfis_pending (store) > WRITES_IN_FLIGHT &&
         memfis_result (store) < 0))
      result = -errno;
    else if (chunk->is_last)
      break;
    else {
      memfis_flush (store);
      result = content_next (content, chunk);
    }
  }
  if (memfis_drain (store) < 0 && result == 0)
    result = -errno;
  return result;
}

int
content_write_to_store (struct content *content, struct memfis *store, int fd,
                        uint64_t offset)
{
  struct chunk chunk = { 0 };

  return write_chunks (content, &chunk, store, fd, offset);
}

int
content_put (struct content *content, const struct chunk *first,
             struct memfis *store, const char *path,
             const struct memfis_options *options, struct memfis_stat *stat)
{
  struct chunk chunk = *first;
  uint64_t size;
  int fd, result;

  if (chunk.is_last && chunk.offset == 0)
    return memfis_put (store, path, chunk.data, chunk.length, options, stat) < 0
               ? -errno
               : 0;
  fd = memfis_draft (store, path, content->size, options);
  if (fd < 0)
    return -errno;
  result = write_chunks (content, &chunk, store, fd, 0);
  size = chunk.offset + chunk.length;
  if (result == 0 && (int64_t)size != content->size &&
      memfis_ftruncate (store, fd, size) < 0)
    result = -errno;
  if (result < 0)
    memfis_close (store, fd);
  else if (memfis_publish (store, fd, path, options, stat) < 0)
    result = -errno;
  return result;
}
