/* Reads and gets.  The store copies straight into the reply. */

#include "tools/memfisd/control/operations.h"

#include <fcntl.h>

/* A large reservation would spread small replies over the whole lane, so the
 * size of a client's buffer is believed only up to here.
 */
#define MODEST_SIZE (32 * KIB)

static ssize_t
read_frame (struct session *session, struct request *request,
            struct store_file *file, size_t length, int64_t offset)
{
  void *room = reply_reserve (session, request, length);
  ssize_t result;

  if (room == NULL)
    return -ENOTCONN;
  result = store_read (file, room, length, offset, STORE_NOWAIT);
  if (result == -EWOULDBLOCK) {
    frames_look_ahead (session);
    result = store_read (file, room, length, offset, 0);
  }
  return reply_items (request, result, 1);
}

static int64_t
read_frames (struct session *session, struct request *request,
             struct store_file *file, uint64_t length, int64_t offset)
{
  uint64_t frame_limit = WIRE_DATA_LIMIT;
  uint64_t done = 0;

  if (length > MODEST_SIZE) {
    struct memfis_stat stat;

    store_file_stat (file, &stat);
    frame_limit = MIN (frame_limit, MAX (stat.size + 1, MODEST_SIZE));
  }
  for (;;) {
    size_t wanted = MIN (length - done, frame_limit);
    ssize_t result = read_frame (session, request, file, wanted, offset);

    if (result < 0)
      return result;
    done += (uint64_t)result;
    if (done == length || (size_t)result < wanted)
      return (int64_t)done;
    if (offset != STORE_AT_POSITION)
      offset += result;
    reply_continue (session, request);
    if (atomic_load (&session->shared->stopping))
      return -ESHUTDOWN;
  }
}

int64_t
serve_read (struct session *session, struct request *request)
{
  bool has_offset = request->head.operation == WIRE_PREAD;

  if (has_offset && request->head.offset < 0)
    return -EINVAL;
  return read_frames (session, request, request->descriptor->file,
                      request->head.count,
                      has_offset ? request->head.offset : STORE_AT_POSITION);
}

static int64_t
get_in_one_frame (struct session *session, struct request *request, size_t size)
{
  void *room = reply_reserve (session, request, size);
  struct store_at impatient = request->at;
  ssize_t result;

  if (room == NULL)
    return -ENOTCONN;
  impatient.flags |= STORE_NOWAIT;
  result =
      store_get (session->store, &impatient, room, size, &request->stat_space);
  if (result == -EWOULDBLOCK) {
    frames_look_ahead (session);
    result = store_get (session->store, &request->at, room, size,
                        &request->stat_space);
  }
  return reply_items (request, result, 1);
}

/* An open file outlives a replacement, but not a write in place. */
static int64_t
get_in_frames (struct session *session, struct request *request)
{
  struct memfis_stat *stat = &request->stat_space;
  struct store_file *file;
  int64_t result = store_open (session->store, &request->at, O_RDONLY, NULL, -1,
                               &file, NULL);

  if (result < 0)
    return result;
  store_file_mark (file, 0, stat);
  if (stat->size > request->head.count)
    result = -EOVERFLOW;
  else
    result = read_frames (session, request, file, stat->size, 0);
  if (result >= 0 && !store_file_is_intact (file))
    result = -EAGAIN;
  store_close (file);
  return result;
}

int64_t
serve_get (struct session *session, struct request *request)
{
  uint64_t size = MIN (request->head.count, MODEST_SIZE);

  for (;;) {
    int64_t result = get_in_one_frame (session, request, size);

    if (result != -EOVERFLOW || request->stat_space.size > request->head.count)
      return result;
    size = request->stat_space.size;
    if (size > WIRE_DATA_LIMIT)
      return get_in_frames (session, request);
  }
}

int64_t
serve_fetch (struct session *session, struct request *request)
{
  const struct wire_request *head = &request->head;

  if (session->desk == NULL)
    return -EPERM;
  if (head->handle <= 0 || head->handle > UINT32_MAX || head->offset < 0 ||
      head->count > (uint64_t)(INT64_MAX - head->offset))
    return -EINVAL;
  return store_fetch (session->store, &session->seat, (uint32_t)head->handle,
                      (uint64_t)head->offset,
                      (uint64_t)head->offset + head->count);
}
