/* Checks requests and finds their handlers. */

#include "tools/memfisd/control/operations.h"

#include <string.h>

#define KNOWN_PARTS                                                            \
  (WIRE_MORE | WIRE_WITH_STAT | WIRE_WITH_PATH | WIRE_WITH_ATTRIBUTES |        \
   WIRE_WITH_BASE | WIRE_WITH_FROM_BASE)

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
  [WIRE_MOVE] = { serve_move, PATH | CHANGES | SLOW, 0 },
  [WIRE_COPY] = { serve_copy, PATH | CHANGES | SLOW, 0 },
  [WIRE_REMOVE] = { serve_remove, PATH | CHANGES, 0 },
  [WIRE_CHANGE] = { serve_change, PATH | CHANGES, 0 },
  [WIRE_GET_XATTR] = { serve_get_xattr, PATH, 0 },
  [WIRE_LIST_XATTRS] = { serve_list_xattrs, PATH, 0 },
  [WIRE_SET_XATTR] = { serve_set_xattr, PATH | CHANGES, 0 },
  [WIRE_REMOVE_XATTR] = { serve_remove_xattr, PATH | CHANGES, 0 },
  [WIRE_EXTENTS] = { serve_extents, PATH, 0 },
  [WIRE_SET_QUOTA] = { serve_set_quota, PATH | CHANGES | SLOW, 0 },
  [WIRE_SET_EXPIRY] = { serve_set_expiry, PATH | CHANGES | SLOW, 0 },
  [WIRE_RULE] = { serve_rule, 0, 0 },
  [WIRE_DU] = { serve_du, PATH | SLOW, 0 },
  [WIRE_ROOM] = { serve_room, PATH, 0 },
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
  [WIRE_RELOAD] = { serve_reload, SLOW, 0 },
  [WIRE_NODES] = { serve_survey, SLOW, 0 },
  [WIRE_SHARDS] = { serve_survey, SLOW, 0 },
  [WIRE_SHARD_OF] = { serve_shard_of, PATH | SLOW, 0 },
  [WIRE_SHARD_ADD] = { serve_shard_add, PATH | SLOW, 0 },
  [WIRE_SHARD_MOVE] = { serve_shard_move, SLOW, 0 },
  [WIRE_STOP] = { serve_stop, SLOW, 0 },
  [WIRE_LEASE_OPEN] = { serve_lease_open, PATH | SLOW, 0 },
  [WIRE_LEASE_EXTENTS] = { serve_lease_extents, 0, 0 },
  [WIRE_LEASE_ALLOCATE] = { serve_lease_allocate, 0, 0 },
  [WIRE_LEASE_UPDATE] = { serve_lease_update, CHANGES, 0 },
  [WIRE_LEASE_SYNC] = { serve_lease_sync, SLOW, 0 },
  [WIRE_LEASE_CLOSE] = { serve_lease_close, CHANGES | SLOW, 0 },
  [WIRE_LEASE_WAIT] = { serve_lease_wait, SLOW, 0 },
  [WIRE_LEASE_YIELD] = { serve_lease_yield, SLOW, 0 },
  [WIRE_MOUNT] = { serve_mount, 0, 0 },
  [WIRE_FETCH] = { serve_fetch, 0, 0 },
  [WIRE_TICKET] = { serve_ticket, DESCRIPTOR, 0 },
  [WIRE_LOCATE] = { serve_locate, PATH, 0 },
  [WIRE_SPLICE] = { serve_splice, DESCRIPTOR | CHANGES, 0 },
  [WIRE_CHANGES] = { serve_changes, PATH | SLOW, 0 },
  [WIRE_END_FEED] = { serve_end_feed, PATH | CHANGES, 0 },
  [WIRE_FEED] = { serve_feed, PATH, 0 },
  [WIRE_REPLICATE] = { serve_replicate, CHANGES | SLOW, 0 },
};

static const struct operation *
find_operation (const struct wire_request *head)
{
  return &operations[head->operation < WIRE_OPERATION_LIMIT ? head->operation
                                                            : 0];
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
  /* A mapping may have newer bytes, and ends at the size that the kernel saw.
   */
  if (request->descriptor != NULL && (head->flags & MEMFIS_INSIDE) != 0 &&
      ((operation->traits & CHANGES) != 0
           ? store_file_is_open_in_kernel (request->descriptor->file)
           : store_file_is_kernel_owned (request->descriptor->file)))
    return -EXDEV;
  if (operation->data_limit != 0 && head->count > operation->data_limit)
    return -E2BIG;

  if (frame_read_attributes (head, frame, &request->attributes) < 0)
    return -EINVAL;

  request->from_base = STORE_ROOT;
  result = frame_read_at (session, head, frame, request->path, &request->at);
  if (result == 0 && (head->parts & WIRE_WITH_FROM_BASE) != 0)
    result = descriptor_base (session, head->offset, &request->from_base);
  if (result < 0)
    return result;
  return frame_copy_string (request->name,
                            frame + wire_path_offset (head) + head->path_length,
                            head->name_length);
}

int
request_decode (struct session *session, struct request *request,
                const uint8_t *frame, size_t size)
{
  const struct wire_request *head = &request->head;
  unsigned traits;

  if (!frame_read_head (&request->head, frame, size))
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
