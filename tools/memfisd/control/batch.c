/* In a cluster, queued puts or gets travel to other nodes together.  Their
 * results then wait here until each request's turn comes.
 */

#include "tools/memfisd/control/operations.h"

#include <stdlib.h>
#include <string.h>

#define PATH_BYTES (64 * KIB)
#define GET_LIMIT (256 * KIB) /* A larger file comes by itself. */

struct batch {
  struct store_batch store;
  size_t next, count; /* Of the items that were looked at. */
  size_t path_bytes;
  struct memfis_attributes attributes[STORE_BATCH_LIMIT];
  char paths[PATH_BYTES + MEMFIS_PATH_MAX + 1];
};

void
batch_free (struct batch *batch)
{
  if (batch != NULL)
    free (batch->store.memory);
  free (batch);
}

static bool
is_simple (const struct wire_request *head)
{
  const unsigned parts = head->parts & ~WIRE_WITH_ATTRIBUTES;

  if (head->operation == WIRE_PUT)
    return parts == WIRE_WITH_PATH && head->name_length == 0;
  return head->operation == WIRE_GET && head->name_length == 0 &&
         (parts & ~(unsigned)WIRE_WITH_STAT) == WIRE_WITH_PATH;
}

static bool
add_item (struct session *session, const struct wire_request *head,
          const uint8_t *frame)
{
  struct batch *batch = session->batch;
  struct store_item *item = &batch->store.items[batch->store.count];
  struct memfis_attributes *attributes = &batch->attributes[batch->store.count];

  if (frame_read_attributes (head, frame, attributes) < 0 ||
      frame_read_at (session, head, frame, batch->paths + batch->path_bytes,
                     &item->at) < 0)
    return false;
  item->attributes = attributes;
  item->data = frame + wire_request_data_offset (head);
  item->length =
      batch->store.puts ? head->data_length : MIN (head->count, GET_LIMIT);
  batch->path_bytes += head->path_length + 1U;
  batch->store.count++;
  return true;
}

static void
gather (struct session *session, const uint8_t *frame)
{
  struct batch *batch = session->batch;
  struct wire_request head = session->request.head;
  const uint16_t operation = head.operation;
  uint64_t cursor = 0;

  batch->store.puts = operation == WIRE_PUT;
  batch->store.count = batch->path_bytes = 0;
  while (head.operation == operation && is_simple (&head) &&
         add_item (session, &head, frame) &&
         batch->store.count < STORE_BATCH_LIMIT &&
         batch->path_bytes < PATH_BYTES) {
    const ssize_t size =
        channel_look_ahead (&session->channel, &cursor, &frame);

    if (size <= 0 || !frame_read_head (&head, frame, (size_t)size))
      break;
  }
}

static void
send_queued (struct session *session, const uint8_t *frame)
{
  if (session->batch == NULL)
    session->batch = calloc (1, sizeof *session->batch);
  if (session->batch == NULL)
    return;
  gather (session, frame);
  session->batch->next = session->batch->count = 0;
  if (session->batch->store.count < 2)
    return;
  /* The client can then queue more while these travel. */
  if (session->unsettled_count == 0 || !store_settle_may_wait (session->store))
    reply_publish (session);
  session->batch->count =
      store_send_batch (session->store, &session->batch->store);
}

static bool
has_items (const struct batch *batch)
{
  return batch != NULL && batch->next < batch->count;
}

bool
batch_serve (struct session *session, const uint8_t *frame, int64_t *result)
{
  struct request *request = &session->request;
  const struct store_item *item;

  if (!has_items (session->batch) && *result == 0 &&
      is_simple (&request->head) &&
      !store_is_near (session->store, &request->at))
    send_queued (session, frame);
  if (!has_items (session->batch))
    return false;
  item = &session->batch->store.items[session->batch->next++];
  /* Only a client that has changed its frames meanwhile gets out of step. */
  if (item->result == -EINPROGRESS || *result < 0 ||
      request->head.operation !=
          (session->batch->store.puts ? WIRE_PUT : WIRE_GET))
    return false;
  *result = item->result;
  if (session->batch->store.puts || item->result < 0)
    return true;
  request->stat_space = item->stat;
  reply_copy (session, request, item->data, (size_t)item->result);
  return true;
}
