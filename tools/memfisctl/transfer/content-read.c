/* The kinds of content: memory, local files and files in the store. */

#include "tools/memfisctl/transfer/content.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/array.h"
#include "tools/memfisctl/output/message.h"

#define HOLE_UNIT ((size_t)(4 * KIB))

int
content_next (struct content *content, struct chunk *chunk)
{
  const int result = content->next (content, chunk);

  content->failure = -result;
  /* What comes again after a rewind has been observed. */
  if (result == 0 && content->observe != NULL &&
      chunk->offset >= content->observed) {
    content->observe (content->observer, chunk->length,
                      chunk->offset - content->observed);
    content->observed = chunk->offset + chunk->length;
  }
  return result;
}

static int
next_in_memory (struct content *content, struct chunk *chunk)
{
  const struct memory_content *memory = (struct memory_content *)content;

  *chunk = (struct chunk){ memory->data, (size_t)content->size, 0, true };
  return 0;
}

void
memory_content_init (struct memory_content *memory, const void *data,
                     size_t length)
{
  *memory = (struct memory_content){
    .content = { .next = next_in_memory, .size = (int64_t)length },
    .data = data,
    .length = length,
  };
}

/* Moves past the blocks that are zeros, or else past those that are not. */
static void
skip_blocks (struct memory_content *memory, bool of_zeros)
{
  while (memory->offset < memory->length) {
    const size_t length = MIN (HOLE_UNIT, memory->length - memory->offset);
    const char *block = (const char *)memory->data + memory->offset;

    if ((*block == 0 && memcmp (block, block + 1, length - 1) == 0) != of_zeros)
      break;
    memory->offset += length;
  }
}

static int
next_between_holes (struct content *content, struct chunk *chunk)
{
  struct memory_content *memory = (struct memory_content *)content;
  size_t start;

  skip_blocks (memory, true);
  start = memory->offset;
  skip_blocks (memory, false);
  *chunk = (struct chunk){ (const char *)memory->data + start,
                           memory->offset - start, start,
                           memory->offset == memory->length };
  return 0;
}

static void
rewind_in_memory (struct content *content)
{
  ((struct memory_content *)content)->offset = 0;
}

void
memory_content_dig (struct memory_content *memory)
{
  memory->content =
      (struct content){ next_between_holes, rewind_in_memory, .size = -1 };
}

/* Moves to the next run of data, or to the file's end if there is none. */
static int
skip_local_hole (struct local_content *local)
{
  off_t start = lseek (local->fd, (off_t)local->offset, SEEK_DATA), end;

  if (start >= 0)
    end = lseek (local->fd, start, SEEK_HOLE);
  else if (errno == ENXIO)
    start = end = lseek (local->fd, 0, SEEK_END);
  else
    return -errno;
  if (end < 0 || lseek (local->fd, start, SEEK_SET) < 0)
    return -errno;
  local->offset = MAX (local->offset, (uint64_t)start);
  local->data_end = MAX (local->offset, (uint64_t)end);
  return 0;
}

static int
next_locally (struct content *content, struct chunk *chunk)
{
  struct local_content *local = (struct local_content *)content;
  size_t wanted;

  if (local->has_holes && local->offset == local->data_end) {
    const int result = skip_local_hole (local);

    if (result < 0)
      return result;
  }
  wanted = MIN (CHUNK_LIMIT - local->offset % CHUNK_LIMIT,
                local->data_end - local->offset);
  *chunk = (struct chunk){ local->buffer, 0, local->offset, wanted == 0 };
  while (chunk->length < wanted && !chunk->is_last) {
    const ssize_t got =
        read (local->fd, local->buffer + chunk->length, wanted - chunk->length);

    if (got < 0)
      return -errno;
    chunk->length += (size_t)got;
    local->offset += (uint64_t)got;
    /* A short read at the expected size saves asking once more. */
    chunk->is_last = got == 0 || (chunk->length < wanted &&
                                  (int64_t)local->offset == content->size);
  }
  return 0;
}

void
local_content_init (struct local_content *local, int fd,
                    const struct stat *stat, bool keep_holes, char *buffer)
{
  const bool is_file = S_ISREG (stat->st_mode);

  *local = (struct local_content){
    .content = { .next = next_locally, .size = is_file ? stat->st_size : -1 },
    .fd = fd,
    .data_end = UINT64_MAX,
  };
  local->buffer = buffer;
  /* Few blocks may also mean compression, or a file that the kernel makes up.
   */
  if (keep_holes && is_file && stat->st_blocks * 512 < stat->st_size &&
      lseek (fd, 0, SEEK_CUR) == 0) {
    const off_t hole = lseek (fd, 0, SEEK_HOLE);

    lseek (fd, 0, SEEK_SET);
    if (hole >= 0 && hole < stat->st_size) {
      local->has_holes = true;
      local->data_end = 0;
      local->content.size = -1;
    }
  }
}

static int
skip_stored_hole (struct stored_content *stored)
{
  const int64_t start = memfis_seek (stored->store, stored->fd,
                                     (int64_t)stored->asked, SEEK_DATA);
  int64_t end;

  if (start < 0 && errno == ENXIO) {
    stored->asked = stored->data_end = stored->end;
    return 0;
  }
  if (start < 0 ||
      (end = memfis_seek (stored->store, stored->fd, start, SEEK_HOLE)) < 0)
    return -errno;
  stored->asked = MIN ((uint64_t)start, stored->end);
  stored->data_end = MIN ((uint64_t)end, stored->end);
  return 0;
}

static int
queue_reads (struct stored_content *stored)
{
  const size_t depth = ARRAY_LENGTH (stored->reads);

  while (stored->sent - stored->received < depth &&
         stored->asked < stored->end) {
    const size_t slot = stored->sent % depth;
    char *buffer = stored->buffers + slot * CHUNK_LIMIT;
    const size_t length = MIN (CHUNK_LIMIT - stored->asked % CHUNK_LIMIT,
                               stored->data_end - stored->asked);

    if (length == 0) {
      const int result = skip_stored_hole (stored);

      if (result < 0)
        return result;
      continue;
    }
    if (memfis_pread (memfis_pipeline (stored->store), stored->fd, buffer,
                      length, (int64_t)stored->asked) < 0)
      return -errno;
    stored->reads[slot] =
        (struct chunk){ buffer, length, stored->asked - stored->start,
                        stored->asked + length == stored->end };
    stored->asked += length;
    stored->sent++;
  }
  memfis_flush (stored->store);
  return 0;
}

static int
next_in_store (struct content *content, struct chunk *chunk)
{
  struct stored_content *stored = (struct stored_content *)content;
  const int result = queue_reads (stored);
  int64_t got;

  if (result < 0)
    return result;
  if (stored->received == stored->sent) {
    *chunk = (struct chunk){ "", 0, stored->end - stored->start, true };
    return 0;
  }
  *chunk = stored->reads[stored->received++ % ARRAY_LENGTH (stored->reads)];
  got = memfis_result (stored->store);
  if (got < 0)
    return -errno;
  return (size_t)got == chunk->length ? 0 : -EAGAIN;
}

static void
rewind_in_store (struct content *content)
{
  struct stored_content *stored = (struct stored_content *)content;

  memfis_drain (stored->store);
  stored->received = stored->sent;
  stored->asked = stored->data_end = stored->start;
}

static bool
may_have_changed_in_store (struct content *content)
{
  const struct stored_content *stored = (struct stored_content *)content;
  struct memfis_stat now;

  return memfis_fstat (stored->store, stored->fd, &now) < 0 ||
         now.version != stored->stat.version ||
         (now.flags & MEMFIS_STAT_ATTACHED) != 0;
}

int
stored_content_open (struct stored_content *stored, struct memfis *store,
                     const char *path, const struct stored_range *range)
{
  const struct memfis_options options = { .flags = range->flags };

  *stored = (struct stored_content){
    .content = { next_in_store, rewind_in_store, .size = -1,
                 .may_have_changed = may_have_changed_in_store },
    .store = store,
  };
  stored->fd = memfis_open_with (store, path, O_RDONLY | range->open_flags, -1,
                                 &options, &stored->stat);
  if (stored->fd < 0)
    return -errno;
  if (!S_ISREG (stored->stat.mode)) {
    memfis_close (store, stored->fd);
    return S_ISDIR (stored->stat.mode) ? -EISDIR : -ENXIO;
  }
  stored->start = MIN (range->offset, stored->stat.size);
  stored->end =
      stored->start + MIN (range->length, stored->stat.size - stored->start);
  stored->asked = stored->data_end = stored->start;
  stored->buffers = must (malloc (ARRAY_LENGTH (stored->reads) * CHUNK_LIMIT));
  return 0;
}

void
stored_content_close (struct stored_content *stored)
{
  memfis_drain (stored->store);
  memfis_close (stored->store, stored->fd);
  free (stored->buffers);
}
