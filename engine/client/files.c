/* The calls on open files and on whole files. */

#include "engine/client/call.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

int
memfis_open (struct memfis *store, const char *path, int flags, mode_t mode,
             int64_t size)
{
  struct memfis_options options = { .attributes = { .set = MEMFIS_SET_MODE,
                                                    .mode = mode & 07777 } };
  bool may_create = size >= 0 || (flags & O_CREAT) != 0;

  return memfis_open_with (store, path, flags, size,
                           may_create ? &options : NULL, NULL);
}

int
memfis_open_with (struct memfis *store, const char *path, int flags,
                  int64_t size, const struct memfis_options *options,
                  struct memfis_stat *stat)
{
  return CALL (int, store, .operation = WIRE_OPEN, .path = path,
               .options = options, .mode = (uint32_t)flags, .offset = size,
               .out.stat = stat);
}

ssize_t
memfis_read (struct memfis *store, int fd, void *buf, size_t n)
{
  return CALL (ssize_t, store, .operation = WIRE_READ, .handle = fd, .count = n,
               .out.buffer = buf, .out.size = n);
}

ssize_t
memfis_write (struct memfis *store, int fd, const void *buf, size_t n)
{
  return CALL (ssize_t, store, .operation = WIRE_WRITE, .handle = fd,
               .count = n, .data = buf, .length = n);
}

ssize_t
memfis_pread (struct memfis *store, int fd, void *buf, size_t n, int64_t offset)
{
  return CALL (ssize_t, store, .operation = WIRE_PREAD, .handle = fd,
               .offset = offset, .count = n, .out.buffer = buf, .out.size = n);
}

ssize_t
memfis_pwrite (struct memfis *store, int fd, const void *buf, size_t n,
               int64_t offset)
{
  return CALL (ssize_t, store, .operation = WIRE_PWRITE, .handle = fd,
               .offset = offset, .count = n, .data = buf, .length = n);
}

int
memfis_close (struct memfis *store, int fd)
{
  return CALL (int, store, .operation = WIRE_CLOSE, .handle = fd);
}

int64_t
memfis_seek (struct memfis *store, int fd, int64_t offset, int whence)
{
  return CALL (int64_t, store, .operation = WIRE_SEEK, .handle = fd,
               .offset = offset, .mode = (uint32_t)whence);
}

int
memfis_ftruncate (struct memfis *store, int fd, uint64_t size)
{
  return CALL (int, store, .operation = WIRE_TRUNCATE, .handle = fd,
               .count = size);
}

int
memfis_fallocate (struct memfis *store, int fd, int mode, uint64_t offset,
                  uint64_t length)
{
  return CALL (int, store, .operation = WIRE_ALLOCATE, .handle = fd,
               .mode = (uint32_t)mode, .offset = (int64_t)offset,
               .count = length);
}

int
memfis_fsync (struct memfis *store, int fd)
{
  return CALL (int, store, .operation = WIRE_FSYNC, .handle = fd);
}

int
memfis_fstat (struct memfis *store, int fd, struct memfis_stat *stat)
{
  return CALL (int, store, .operation = WIRE_FSTAT, .handle = fd,
               .out.stat = stat);
}

int
memfis_put (struct memfis *store, const char *path, const void *data,
            size_t length, const struct memfis_options *options,
            struct memfis_stat *stat)
{
  return CALL (int, store, .operation = WIRE_PUT, .path = path,
               .options = options, .count = length, .data = data,
               .length = length, .out.stat = stat);
}

ssize_t
memfis_get (struct memfis *store, const char *path, void *buffer, size_t size,
            uint32_t flags, struct memfis_stat *stat)
{
  return CALL (ssize_t, store, .operation = WIRE_GET, .path = path,
               .flags = flags, .count = size, .out.buffer = buffer,
               .out.size = size, .out.stat = stat);
}

int
memfis_draft (struct memfis *store, const char *path, int64_t size,
              const struct memfis_options *options)
{
  return CALL (int, store, .operation = WIRE_DRAFT, .path = path,
               .options = options, .offset = size);
}

int
memfis_publish (struct memfis *store, int fd, const char *path,
                const struct memfis_options *options, struct memfis_stat *stat)
{
  return CALL (int, store, .operation = WIRE_PUBLISH, .handle = fd,
               .path = path, .options = options, .out.stat = stat);
}

int64_t
memfis_append (struct memfis *store, const char *path, const void *data,
               size_t length, const struct memfis_options *options)
{
  /* memfisd refuses a COUNT that is too large; the data need not travel. */
  return CALL (int64_t, store, .operation = WIRE_APPEND, .path = path,
               .options = options, .count = length, .data = data,
               .length = length > MEMFIS_ATOMIC_MAX ? 0 : length);
}

static size_t
step_data_length (const struct memfis_step *step)
{
  return step->kind == MEMFIS_STEP_PUT || step->kind == MEMFIS_STEP_APPEND
             ? step->length
             : 0;
}

static struct wire_step
step_header (const struct memfis_step *step)
{
  return (struct wire_step){
    .if_version = step->if_version,
    .kind = step->kind,
    .mode = step->mode,
    .data_length = (uint32_t)step_data_length (step),
    .path_length = call_string_length (step->path),
    .new_path_length = step->kind == MEMFIS_STEP_RENAME
                           ? call_string_length (step->new_path)
                           : 0,
  };
}

/* The size of STEPS on the wire, or SIZE_MAX if they exceed a limit. */
static size_t
measure_steps (const struct memfis_step *steps, size_t count)
{
  size_t data = 0, rest = 0;

  if (count > MEMFIS_TRANSACTION_MAX)
    return SIZE_MAX;
  for (size_t i = 0; i < count; i++) {
    struct wire_step header = step_header (&steps[i]);

    if (step_data_length (&steps[i]) > MEMFIS_ATOMIC_MAX - data)
      return SIZE_MAX;
    data += header.data_length;
    rest += sizeof header + header.path_length + header.new_path_length;
  }
  return data + rest;
}

static void
encode_steps (uint8_t *to, const struct memfis_step *steps, size_t count)
{
  for (size_t i = 0; i < count; i++) {
    struct wire_step header = step_header (&steps[i]);

    to = call_put_bytes (to, &header, sizeof header);
    to = call_put_bytes (to, steps[i].path, header.path_length);
    to = call_put_bytes (to, steps[i].new_path, header.new_path_length);
    to = call_put_bytes (to, steps[i].data, header.data_length);
  }
}

int
memfis_transact (struct memfis *store, struct memfis_step *steps, size_t count,
                 size_t *failed_step)
{
  size_t size = measure_steps (steps, count);
  size_t length = size == SIZE_MAX ? 0 : size;
  uint8_t *encoded = malloc (length + 1);
  int result;

  if (encoded == NULL)
    return call_fail (store, ENOMEM);
  if (length > 0)
    encode_steps (encoded, steps, count);
  result = CALL (int, store, .operation = WIRE_TRANSACT, .count = size,
                 .data = encoded, .length = length, .out.buffer = steps,
                 .out.size = count, .out.failed_step = failed_step);
  free (encoded);
  return result;
}
