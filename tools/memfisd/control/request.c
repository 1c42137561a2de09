/* Checks requests and finds their handlers. */

#include "tools/memfisd/control/operations.h"

#include <fcntl.h>
#include <string.h>

#define KNOWN_FLAGS (2 * MEMFIS_INSIDE - 1)
#define KNOWN_ATTRIBUTES (2 * MEMFIS_SET_UMASK - 1)
#define KNOWN_PARTS                                                            \
  (WIRE_MORE | WIRE_WITH_STAT | WIRE_WITH_PATH | WIRE_WITH_ATTRIBUTES |        \
   WIRE_WITH_BASE | WIRE_WITH_FROM_BASE)
#define LOOK_AHEAD_LIMIT 128

enum trait {
  PATH = 0x01,
  DESCRIPTOR = 0x02,
  CHANGES = 0x04, /* Its reply waits for store_settle. */
  OPENS = 0x08,   /* It decides what MEMFIS_LAST_FD means. */
  SLOW = 0x10,    /* Earlier replies should not wait for it. */
  COUNTED = 0x20, /* COUNT is the length of its data. */
  OPAQUE = 0x40, /* Its data is a file's, and may stay in the client's reach. */
};

static const struct operation {
  operation_handler *serve;
  unsigned traits;
  uint64_t data_limit; /* With COUNTED, unless 0. */
} operations[WIRE_OPERATION_LIMIT] = {
  [WIRE_OPEN] = { serve_open, PATH | OPENS, 0 },
  [WIRE_CLOSE] = { serve_close, DESCRIPTOR, 0 },
  [WIRE_READ] = { serve_read, DESCRIPTOR, 0 },
  [WIRE_WRITE] = { serve_write, DESCRIPTOR | CHANGES | COUNTED | OPAQUE, 0 },
  [WIRE_PREAD] = { serve_read, DESCRIPTOR, 0 },
  [WIRE_PWRITE] = { serve_write, DESCRIPTOR | CHANGES | COUNTED | OPAQUE, 0 },
  [WIRE_SEEK] = { serve_seek, DESCRIPTOR, 0 },
  [WIRE_TRUNCATE] = { serve_truncate, DESCRIPTOR | CHANGES, 0 },
  [WIRE_ALLOCATE] = { serve_allocate, DESCRIPTOR | CHANGES, 0 },
  [WIRE_FSYNC] = { serve_sync, DESCRIPTOR | SLOW, 0 },
  [WIRE_FSTAT] = { serve_fstat, DESCRIPTOR, 0 },
  [WIRE_DRAFT] = { serve_draft, PATH | OPENS, 0 },
  [WIRE_PUBLISH] = { serve_publish, PATH | DESCRIPTOR | CHANGES, 0 },
  [WIRE_PUT] = { serve_put, PATH | CHANGES | COUNTED | OPAQUE, 0 },
  [WIRE_GET] = { serve_get, PATH, 0 },
  [WIRE_APPEND] = { serve_append, PATH | CHANGES | COUNTED | OPAQUE,
                    MEMFIS_ATOMIC_MAX },
  [WIRE_TRANSACT] = { serve_transact, CHANGES | COUNTED,
                      WIRE_TRANSACTION_LIMIT },
  [WIRE_STAT] = { serve_stat, PATH, 0 },
  [WIRE_ACCESS] = { serve_access, PATH, 0 },
  [WIRE_LIST] = { serve_list, PATH, 0 },
  [WIRE_MAKE] = { serve_make, PATH | CHANGES, 0 },
  [WIRE_READLINK] = { serve_readlink, PATH, 0 },
  [WIRE_LINK] = { serve_link, PATH | CHANGES, 0 },
  [WIRE_RENAME] = { serve_rename, PATH | CHANGES, 0 },
  [WIRE_CLONE] = { serve_clone, PATH | CHANGES, 0 },
  [WIRE_REMOVE] = { serve_remove, PATH | CHANGES, 0 },
  [WIRE_CHANGE] = { serve_change, PATH | CHANGES, 0 },
  [WIRE_GET_XATTR] = { serve_get_xattr, PATH, 0 },
  [WIRE_LIST_XATTRS] = { serve_list_xattrs, PATH, 0 },
  [WIRE_SET_XATTR] = { serve_set_xattr, PATH | CHANGES, 0 },
  [WIRE_REMOVE_XATTR] = { serve_remove_xattr, PATH | CHANGES, 0 },
  [WIRE_EXTENTS] = { serve_extents, PATH, 0 },
  [WIRE_SYNC] = { serve_sync, SLOW, 0 },
  [WIRE_INFO] = { serve_info, 0, 0 },
  [WIRE_USAGE] = { serve_usage, 0, 0 },
  [WIRE_ZONES] = { serve_zones, 0, 0 },
  [WIRE_COUNTERS] = { serve_counters, 0, 0 },
  [WIRE_ATTACHMENT] = { serve_attachment, 0, 0 },
  [WIRE_CHECKPOINT] = { serve_checkpoint, SLOW, 0 },
  [WIRE_DROP_CACHE] = { serve_drop_cache, SLOW, 0 },
  [WIRE_GROW] = { serve_grow, SLOW, 0 },
  [WIRE_SCRUB] = { serve_scrub, SLOW, 0 },
  [WIRE_STOP] = { serve_stop, SLOW, 0 },
  [WIRE_LEASE_OPEN] = { serve_lease_open, PATH | SLOW, 0 },
  [WIRE_LEASE_EXTENTS] = { serve_lease_extents, 0, 0 },
  [WIRE_LEASE_ALLOCATE] = { serve_lease_allocate, 0, 0 },
  [WIRE_LEASE_UPDATE] = { serve_lease_update, CHANGES, 0 },
  [WIRE_LEASE_CLOSE] = { serve_lease_close, CHANGES | SLOW, 0 },
  [WIRE_LEASE_WAIT] = { serve_lease_wait, SLOW, 0 },
  [WIRE_LEASE_YIELD] = { serve_lease_yield, SLOW, 0 },
  [WIRE_MOUNT] = { serve_mount, 0, 0 },
  [WIRE_FETCH] = { serve_fetch, 0, 0 },
  [WIRE_TICKET] = { serve_ticket, DESCRIPTOR, 0 },
  [WIRE_LOCATE] = { serve_locate, PATH, 0 },
  [WIRE_SPLICE] = { serve_splice, DESCRIPTOR | CHANGES, 0 },
};

static const struct operation *
find_operation (const struct wire_request *head)
{
  return &operations[head->operation < WIRE_OPERATION_LIMIT ? head->operation
                                                            : 0];
}

int
request_copy_string (char to[MEMFIS_PATH_MAX + 1], const uint8_t *from,
                     size_t length)
{
  if (length > MEMFIS_PATH_MAX)
    return -ENAMETOOLONG;
  memcpy (to, from, length);
  to[length] = '\0';
  return strlen (to) == length ? 0 : -EINVAL;
}

/* Copies out the header, and tells whether its parts fill the frame. */
static bool
read_head (struct wire_request *head, const uint8_t *frame, size_t size)
{
  if (size < sizeof *head)
    return false;
  memcpy (head, frame, sizeof *head);
  /* The compiler must not go back to the frame for what was checked. */
  atomic_signal_fence (memory_order_seq_cst);
  return head->data_length <= WIRE_DATA_LIMIT &&
         wire_align (wire_request_data_offset (head) + head->data_length) ==
             size;
}

static int
read_at (struct session *session, const struct wire_request *head,
         const uint8_t *frame, char path[MEMFIS_PATH_MAX + 1],
         struct store_at *at)
{
  *at = (struct store_at){ .user = &session->user,
                           .base = STORE_ROOT,
                           .path = path,
                           .flags = head->flags,
                           .if_version = head->if_version };
  if ((head->flags & ~KNOWN_FLAGS) != 0)
    return -EINVAL;
  if ((head->parts & WIRE_WITH_BASE) != 0 &&
      descriptor_base (session, head->handle, &at->base) < 0)
    return -EBADF;
  return request_copy_string (path, frame + wire_path_offset (head),
                              head->path_length);
}

static int
read_arguments (struct session *session, struct request *request,
                const uint8_t *frame)
{
  const struct wire_request *head = &request->head;
  const struct operation *operation = find_operation (head);
  int result;

  if (operation->serve == NULL)
    return -ENOSYS;
  if ((operation->traits & DESCRIPTOR) != 0) {
    result = descriptor_take (session, head->handle, &request->descriptor);
    if (result < 0)
      return result;
  }
  if ((head->parts & ~KNOWN_PARTS) != 0 ||
      ((operation->traits & PATH) != 0 && (head->parts & WIRE_WITH_PATH) == 0))
    return -EINVAL;
  if (request->descriptor != NULL && (head->flags & MEMFIS_INSIDE) != 0 &&
      store_file_is_kernel_owned (request->descriptor->file))
    return -EXDEV;
  if (operation->data_limit != 0 && head->count > operation->data_limit)
    return -E2BIG;

  request->attributes = (struct memfis_attributes){ 0 };
  if ((head->parts & WIRE_WITH_ATTRIBUTES) != 0)
    memcpy (&request->attributes, frame + sizeof *head,
            sizeof request->attributes);
  if ((request->attributes.set & ~KNOWN_ATTRIBUTES) != 0)
    return -EINVAL;

  request->from_base = STORE_ROOT;
  result = read_at (session, head, frame, request->path, &request->at);
  if (result == 0 && (head->parts & WIRE_WITH_FROM_BASE) != 0)
    result = descriptor_base (session, head->offset, &request->from_base);
  if (result < 0)
    return result;
  return request_copy_string (
      request->name, frame + wire_path_offset (head) + head->path_length,
      head->name_length);
}

int
request_decode (struct session *session, struct request *request,
                const uint8_t *frame, size_t size)
{
  const struct wire_request *head = &request->head;
  unsigned traits;

  if (!read_head (&request->head, frame, size))
    return -EPROTO;
  traits = find_operation (head)->traits;
  if (((head->parts & WIRE_MORE) != 0 && (traits & COUNTED) == 0) ||
      (session->upload.operation != 0 &&
       session->upload.operation != head->operation))
    return -EPROTO;
  if ((traits & OPENS) != 0)
    descriptor_set_last (session, -1);

  request->data = frame + wire_request_data_offset (head);
  if ((traits & OPAQUE) == 0)
    request->data =
        channel_secure (&session->channel, request->data, head->data_length);
  request->length = head->data_length;
  request->descriptor = NULL;
  request->reply = NULL;
  request->reply_parts = head->parts & WIRE_WITH_STAT;
  request->reply_length = 0;
  request->failed_step = 0;
  request->opened = 0;
  request->is_change = (traits & CHANGES) != 0;
  request->stat = NULL;
  if (request->reply_parts != 0) {
    request->stat_space = (struct memfis_stat){ 0 };
    request->stat = &request->stat_space;
  }
  return read_arguments (session, request, frame);
}

int64_t
operation_run (struct session *session, struct request *request, int failure)
{
  const struct operation *operation = find_operation (&request->head);
  int64_t result = failure;

  if ((operation->traits & SLOW) != 0)
    reply_publish (session);
  if (result == 0)
    result = operation->serve (session, request);
  if (request->descriptor != NULL)
    descriptor_note_result (session, request, result);
  return result;
}

static void
prefetch (struct session *session, const struct wire_request *head,
          const uint8_t *frame)
{
  char path[MEMFIS_PATH_MAX + 1];
  struct store_at at;

  if (read_at (session, head, frame, path, &at) == 0)
    store_prefetch (session->store, &at);
}

static bool
reads_what_was_opened (const struct wire_request *opening,
                       const struct wire_request *next)
{
  return opening->operation == WIRE_OPEN &&
         (opening->mode & (O_DIRECT | O_TRUNC)) == 0 &&
         next->operation == WIRE_READ && next->handle == MEMFIS_LAST_FD;
}

void
request_look_ahead (struct session *session)
{
  struct wire_request head, previous = { 0 };
  const uint8_t *frame, *previous_frame = NULL;

  while (session->looked_ahead < LOOK_AHEAD_LIMIT) {
    ssize_t size = channel_look_ahead (&session->channel,
                                       &session->look_ahead_cursor, &frame);

    if (size <= 0 || !read_head (&head, frame, (size_t)size))
      break;
    session->looked_ahead++;
    if (head.operation == WIRE_GET)
      prefetch (session, &head, frame);
    else if (reads_what_was_opened (&previous, &head))
      prefetch (session, &previous, previous_frame);
    previous = head;
    previous_frame = frame;
  }
  reply_publish (session);
}
