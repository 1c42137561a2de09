/* The calls on an open file's bytes. */

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "engine/base/cause.h"
#include "engine/cluster/router/file.h"

#define COPY_BYTES (4 * MIB)

/* A draft's changes count once it is published. */
static struct call
change_of (struct far_file *file, enum call_operation operation)
{
  const bool syncs = (file->flags & O_DSYNC) != 0 && operation == CALL_WRITE;

  return far_file_call (file, operation,
                        CALL_CHANGES |
                            (syncs || file->is_draft ? CALL_SYNCS_ITSELF : 0));
}

static ssize_t
read_piece (struct far_file *file, void *buffer, size_t length, uint64_t offset,
            uint32_t flags)
{
  struct call call = far_file_call (file, CALL_READ, 0);
  int64_t result;

  call.head.offset = (int64_t)offset;
  call.head.length = length;
  call.head.number = flags;
  call.patience = flags & STORE_NOWAIT ? -1 : 0;
  call_set_out (&call, buffer, buffer != NULL ? length : 0);
  result = far_file_send (file, NULL, &call);
  if (result >= 0 && (call.answer.traits & ANSWER_INTACT) == 0)
    file->is_spoilt = true;
  return result;
}

ssize_t
router_read (struct store_file *opened, void *buffer, size_t length,
             int64_t offset, uint32_t flags)
{
  struct far_file *file = far_file_of (opened);
  const uint64_t start = offset >= 0 ? (uint64_t)offset : file->position;
  size_t done = 0, wanted;
  ssize_t result;

  if (offset < STORE_AT_POSITION)
    return -EINVAL;
  do {
    wanted = MIN (length - done, CALL_DATA_LIMIT);
    result = read_piece (file, buffer != NULL ? (char *)buffer + done : NULL,
                         wanted, start + done, flags);
    if (result < 0)
      return result;
    done += (size_t)result;
  } while ((size_t)result == wanted && done < length);
  if (offset < 0)
    file->position = start + done;
  return (ssize_t)done;
}

/* A loan would have to keep the shard here. */
int
router_lend (struct store_file *file, uint64_t offset, uint64_t length,
             struct cache_loan *loan)
{
  (void)file, (void)offset, (void)length, (void)loan;
  return -EAGAIN;
}

int64_t
router_write (struct store_file *opened, const void *data, size_t length,
              int64_t offset)
{
  struct far_file *file = far_file_of (opened);
  struct call call = change_of (file, CALL_WRITE);
  int64_t result =
      offset < STORE_AT_POSITION ? -EINVAL : call_set_in (&call, data, length);

  call.head.offset = offset >= 0 ? offset : (int64_t)file->position;
  if (result == 0)
    result = far_file_send (file, NULL, &call);
  if (result >= 0 && offset < 0)
    file->position = (uint64_t)result + length;
  return result;
}

int64_t
router_seek (struct store_file *opened, int64_t offset, int whence)
{
  struct far_file *file = far_file_of (opened);
  struct call call = far_file_call (file, CALL_SEEK, 0);
  int64_t result;

  if (whence == SEEK_CUR &&
      __builtin_add_overflow (offset, (int64_t)file->position, &offset))
    return -EINVAL;
  call.head.offset = offset;
  call.head.number = whence == SEEK_CUR ? SEEK_SET : whence;
  result = far_file_send (file, NULL, &call);
  if (result >= 0)
    file->position = (uint64_t)result;
  return result;
}

int
router_truncate (struct store_file *opened, uint64_t size)
{
  struct far_file *file = far_file_of (opened);
  struct call call = change_of (file, CALL_TRUNCATE);

  call.head.length = size;
  return (int)far_file_send (file, NULL, &call);
}

int
router_allocate (struct store_file *opened, int mode, uint64_t offset,
                 uint64_t length)
{
  struct far_file *file = far_file_of (opened);
  struct call call = change_of (file, CALL_ALLOCATE);

  call.head.number = mode;
  call.head.offset = (int64_t)offset;
  call.head.length = length;
  return (int)far_file_send (file, NULL, &call);
}

void
router_file_stat (struct store_file *opened, struct memfis_stat *stat)
{
  struct far_file *file = far_file_of (opened);
  struct call call = far_file_call (file, CALL_FILE_STAT, 0);

  far_file_send (file, NULL, &call);
  pthread_mutex_lock (&file->lock);
  *stat = file->stat;
  pthread_mutex_unlock (&file->lock);
}

/* Any node's kernel may have it open. */
bool
router_file_is_kernel_owned (const struct store_file *file)
{
  (void)file;
  return true;
}

bool
router_file_is_open_in_kernel (const struct store_file *file)
{
  (void)file;
  return true;
}

int
router_file_mark (struct store_file *opened, uint32_t flags,
                  struct memfis_stat *stat)
{
  struct far_file *file = far_file_of (opened);
  struct call call = far_file_call (file, CALL_FILE_MARK, 0);
  int64_t result;

  call.head.number = flags;
  call.patience = flags & STORE_NOWAIT ? -1 : 0;
  result = far_file_send (file, NULL, &call);
  pthread_mutex_lock (&file->lock);
  *stat = result == 0 ? call.answer.stat : file->stat;
  pthread_mutex_unlock (&file->lock);
  file->marked_version = stat->version;
  file->is_spoilt = result < 0;
  return (int)result;
}

bool
router_file_is_intact (const struct store_file *opened)
{
  return !((const struct far_file *)opened)->is_spoilt;
}

static int64_t
share_blocks (struct far_file *to, struct far_file *from, struct call *call)
{
  call->head.files[1] = from->key;
  return far_file_send (to, from, call);
}

int64_t
router_splice (struct store_file *to, struct store_file *from, uint64_t offset,
               uint64_t length)
{
  struct call call = change_of (far_file_of (to), CALL_SPLICE);

  if (far_file_of (to)->shard != far_file_of (from)->shard)
    return cause_refuse (EXDEV, "the files lie in different shards");
  call.head.offset = (int64_t)offset;
  call.head.length = length;
  return share_blocks (far_file_of (to), far_file_of (from), &call);
}

static int64_t
copy_bytes (struct store_file *to, uint64_t start, struct store_file *from,
            uint64_t length, void *buffer)
{
  uint64_t done = 0;

  while (done < length) {
    const ssize_t step = router_read (
        from, buffer, MIN (length - done, COPY_BYTES), (int64_t)done, 0);
    const int64_t result = step > 0 ? router_write (to, buffer, (size_t)step,
                                                    (int64_t)(start + done))
                                    : step;

    if (result < 0)
      return result;
    if (step == 0 || !router_file_is_intact (from))
      return -EAGAIN;
    done += (uint64_t)step;
  }
  return (int64_t)done;
}

/* Nobody sees a draft, so that can take a copy in many writes. */
static int64_t
join_by_copy (struct store_file *to, struct store_file *from)
{
  struct memfis_stat target, source;
  void *buffer;
  int64_t result;

  if (!far_file_of (to)->is_draft)
    return cause_refuse (EXDEV, "the files lie in different shards");
  result = router_file_mark (to, 0, &target);
  if (result >= 0)
    result = router_file_mark (from, 0, &source);
  if (result < 0)
    return result;
  buffer = malloc (COPY_BYTES);
  result = buffer != NULL
               ? copy_bytes (to, target.size, from, source.size, buffer)
               : -ENOMEM;
  free (buffer);
  return result;
}

int64_t
router_join (struct store_file *to, struct store_file *from)
{
  struct call call = change_of (far_file_of (to), CALL_JOIN);

  return far_file_of (to)->shard == far_file_of (from)->shard
             ? share_blocks (far_file_of (to), far_file_of (from), &call)
             : join_by_copy (to, from);
}
