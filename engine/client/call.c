#include "engine/client/call.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/client/relative.h"

#define FIRST_CAPACITY 16

/* Publishing costs a cache miss at each end, so queued calls go in batches: of
 * a share of those in flight, so that memfisd does not run dry meanwhile.
 */
#define BATCH_SHARE 4
#define BATCH_CALLS 64
#define BATCH_BYTES (64 * KIB)

/* A pipeline that met a miss stays with memfisd while any call is unanswered.
 * After so many reads it runs dry, to see if the cache has the next ones.
 */
#define READS_BEFORE_RETRY 4096

static struct pending *
pending_at (const struct connection *connection, size_t index)
{
  return &connection->calls[index & (connection->capacity - 1)];
}

int
call_fail (struct memfis *store, int code)
{
  store->connection->error.code = code;
  store->connection->error.text[0] = '\0';
  errno = code;
  return -1;
}

/* Replies. */

static void
take_offsets (struct pending *pending, const uint8_t *data, size_t length)
{
  struct memfis_step *steps = pending->out.buffer;
  size_t count = MIN (length / sizeof (uint64_t), pending->out.size);

  for (size_t i = 0; i < count; i++)
    memcpy (&steps[i].offset, data + i * sizeof (uint64_t), sizeof (uint64_t));
}

static bool
has_stat (const struct wire_reply *reply)
{
  return (reply->parts & WIRE_WITH_STAT) != 0 &&
         (reply->result >= 0 || reply->result == -EOVERFLOW);
}

static int
take_reply (struct connection *connection, const uint8_t *frame, size_t size)
{
  struct pending *pending = pending_at (connection, connection->answered);
  struct outputs *out = &pending->out;
  struct wire_reply reply;
  const uint8_t *data;

  if (size < sizeof reply)
    return -EPROTO;
  memcpy (&reply, frame, sizeof reply);
  if (wire_reply_data_offset (reply.parts) + (uint64_t)reply.data_length > size)
    return -EPROTO;
  data = frame + wire_reply_data_offset (reply.parts);

  if (has_stat (&reply) && out->stat != NULL)
    memcpy (out->stat, frame + sizeof reply, sizeof *out->stat);
  if ((reply.parts & WIRE_WITH_TEXT) != 0) {
    free (pending->text);
    pending->text = strndup ((const char *)data, reply.data_length);
  }
  else if (reply.operation == WIRE_TRANSACT)
    take_offsets (pending, data, reply.data_length);
  else if (out->buffer != NULL) {
    if (reply.data_length > out->size - pending->filled)
      return -EPROTO;
    memcpy ((uint8_t *)out->buffer + pending->filled, data, reply.data_length);
    pending->filled += reply.data_length;
  }

  if ((reply.parts & WIRE_MORE) == 0) {
    if (reply.result < 0 && out->failed_step != NULL)
      *out->failed_step = reply.failed_step;
    pending->result = reply.result;
    connection->answered++;
  }
  return 0;
}

/* Takes the replies that have come, until UNTIL calls are answered. */
static void
take_replies (struct connection *connection, size_t until)
{
  while (connection->answered != until && connection->failure == 0) {
    const uint8_t *frame;
    ssize_t size = channel_peek (&connection->channel, &frame);

    if (size == 0)
      return;
    if (size < 0 || take_reply (connection, frame, (size_t)size) < 0)
      connection->failure = EPROTO;
    else
      channel_consume (&connection->channel, (size_t)size);
  }
}

static void
publish (struct connection *connection)
{
  channel_publish (&connection->channel);
  connection->unpublished = 0;
}

static void
wait_for (struct connection *connection, uint32_t wanted)
{
  connection->unpublished = 0;
  if (connection->failure == 0)
    connection->failure = -channel_wait (&connection->channel, wanted);
}

static void
await_answers (struct connection *connection, size_t until)
{
  if (connection->queued - connection->answered == connection->unpublished)
    publish (connection);
  take_replies (connection, until);
  while (connection->answered != until) {
    if (connection->failure != 0) {
      pending_at (connection, connection->answered++)->result =
          -connection->failure;
      continue;
    }
    wait_for (connection, CHANNEL_INPUT);
    take_replies (connection, until);
  }
  /* memfisd can trim the lanes only if it knows that they are empty. */
  if (connection->answered == connection->queued)
    publish (connection);
}

/* Requests. */

/* Takes replies while it waits, since memfisd may be waiting for room too. */
static uint8_t *
reserve_frame (struct connection *connection, size_t size)
{
  while (connection->failure == 0) {
    uint8_t *frame = channel_reserve (&connection->channel, size);

    if (frame != NULL)
      return frame;
    take_replies (connection, connection->queued);
    wait_for (connection, CHANNEL_INPUT | CHANNEL_ROOM);
  }
  return NULL;
}

static void
add_bases (const struct connection *connection, struct wire_request *request)
{
  const uint16_t operation = request->operation;

  if (connection->base != MEMFIS_ROOT_FD && operation != WIRE_PUBLISH) {
    request->parts |= WIRE_WITH_BASE;
    request->handle = connection->base;
  }
  if (connection->from_base != MEMFIS_ROOT_FD &&
      (operation == WIRE_LINK || operation == WIRE_RENAME ||
       operation == WIRE_CLONE || operation == WIRE_MOVE ||
       operation == WIRE_COPY)) {
    request->parts |= WIRE_WITH_FROM_BASE;
    request->offset = connection->from_base;
  }
}

static bool
concerns_data (const struct call *call)
{
  const enum wire_operation operation = call->operation;

  return operation == WIRE_PREAD || operation == WIRE_PWRITE ||
         operation == WIRE_WRITE || operation == WIRE_SPLICE ||
         operation == WIRE_TRUNCATE || operation == WIRE_ALLOCATE ||
         (operation == WIRE_SEEK && call->mode != SEEK_CUR);
}

static struct wire_request
make_header (const struct connection *connection, const struct call *call)
{
  struct wire_request request = {
    .operation = (uint16_t)call->operation,
    .path_length = call_string_length (call->path),
    .name_length = call_string_length (call->name),
    .flags = call->flags,
    .mode = call->mode,
    .handle = call->handle,
    .offset = call->offset,
    .count = call->count,
  };

  if (call->path != NULL) {
    request.parts |= WIRE_WITH_PATH;
    add_bases (connection, &request);
  }
  else if (connection->stands_in && concerns_data (call))
    request.flags |= MEMFIS_INSIDE;
  if (call->out.stat != NULL)
    request.parts |= WIRE_WITH_STAT;
  if (call->options != NULL) {
    request.flags |= call->options->flags;
    request.if_version = call->options->if_version;
    if (call->options->attributes.set != 0)
      request.parts |= WIRE_WITH_ATTRIBUTES;
  }
  return request;
}

static void
send_frames (struct connection *connection, const struct call *call)
{
  struct wire_request request = make_header (connection, call);
  size_t path_offset = wire_path_offset (&request);
  size_t data_offset = wire_request_data_offset (&request);
  const uint8_t *data = call->data;
  size_t left = call->length;

  for (;;) {
    uint8_t *frame;

    request.data_length = (uint32_t)MIN (left, WIRE_DATA_LIMIT);
    request.size = (uint32_t)wire_align (data_offset + request.data_length);
    left -= request.data_length;
    request.parts =
        (uint16_t)((request.parts & ~WIRE_MORE) | (left > 0 ? WIRE_MORE : 0));
    frame = reserve_frame (connection, request.size);
    if (frame == NULL)
      return;

    memcpy (frame, &request, sizeof request);
    if ((request.parts & WIRE_WITH_ATTRIBUTES) != 0)
      memcpy (frame + sizeof request, &call->options->attributes,
              sizeof call->options->attributes);
    call_put_bytes (frame + path_offset, call->path, request.path_length);
    call_put_bytes (frame + path_offset + request.path_length, call->name,
                    request.name_length);
    call_put_bytes (frame + data_offset, data, request.data_length);
    channel_commit (&connection->channel, request.size);
    if (left == 0)
      return;
    data += request.data_length;
    publish (connection);
  }
}

static int
make_room_for_call (struct connection *connection)
{
  size_t capacity = MAX (2 * connection->capacity, FIRST_CAPACITY);
  struct pending *calls, *old_calls;

  if (connection->queued - connection->collected < connection->capacity)
    return 0;
  calls = reallocarray (NULL, capacity, sizeof *calls);
  if (calls == NULL)
    return -ENOMEM;
  for (size_t i = connection->collected; i != connection->queued; i++)
    calls[i & (capacity - 1)] = *pending_at (connection, i);
  /* In this order, the child of another thread's fork can still disconnect. */
  old_calls = connection->calls;
  connection->calls = calls;
  connection->capacity = capacity;
  free (old_calls);
  return 0;
}

static bool
batch_is_full (const struct connection *connection)
{
  size_t in_flight = connection->queued - connection->answered;

  return connection->unpublished >=
             MIN (in_flight / BATCH_SHARE, BATCH_CALLS) ||
         channel_unpublished (&connection->channel) >= BATCH_BYTES;
}

/* Results. */

static int64_t
deliver (struct memfis *store, struct pending *pending)
{
  struct error *error = &store->connection->error;

  if (pending->result >= 0)
    return pending->result;
  call_fail (store, (int)-pending->result);
  if (pending->text != NULL) {
    snprintf (error->text, sizeof error->text, "%s", pending->text);
    free (pending->text);
    errno = error->code;
  }
  return -1;
}

static int64_t
send_call (struct memfis *store, const struct call *call)
{
  struct connection *connection = store->connection;

  *pending_at (connection, connection->queued++) =
      (struct pending){ .out = call->out };
  send_frames (connection, call);
  connection->unpublished++;

  if (store->queues) {
    if (batch_is_full (connection)) {
      publish (connection);
      take_replies (connection, connection->queued);
    }
    return 0;
  }
  await_answers (connection, connection->queued);
  connection->answered = --connection->queued;
  return deliver (store, pending_at (connection, connection->queued));
}

static bool
fetch (void *store, uint32_t id, uint64_t offset, uint64_t end)
{
  return send_call (store, &(const struct call){ .operation = WIRE_FETCH,
                                                 .handle = id,
                                                 .offset = (int64_t)offset,
                                                 .count = end - offset }) == 0;
}

static int64_t
try_direct (struct memfis *store, const struct call *call)
{
  struct connection *connection = store->connection;

  if (!direct_is_for (&connection->direct, call)) {
    connection->reads_sent = 0;
    return READER_DECLINES;
  }
  if (connection->answered != connection->queued) {
    if (++connection->reads_sent < READS_BEFORE_RETRY)
      return READER_DECLINES;
    await_answers (connection, connection->queued);
  }
  connection->reads_sent = 0;
  /* A pipeline's misses are better left to memfisd, which overlaps them. */
  connection->direct.reader.fetch = store->queues ? NULL : fetch;
  connection->direct.reader.context = store;
  return connection->failure == 0 ? direct_run (&connection->direct, call)
                                  : READER_DECLINES;
}

int64_t
call_run (struct memfis *store, const struct call *call)
{
  struct connection *connection = store->connection;
  struct pending *pending;
  int64_t result;

  if (store->queues && memfis_pending (store) >= MEMFIS_QUEUE_MAX)
    return call_fail (store, ENOBUFS);
  if (make_room_for_call (connection) < 0)
    return call_fail (store, ENOMEM);
  result = try_direct (store, call);
  if (result == READER_DECLINES)
    return send_call (store, call);
  if (!store->queues)
    return result >= 0 ? result : call_fail (store, (int)-result);
  pending = pending_at (connection, connection->queued++);
  pending->result = result;
  pending->text = NULL;
  connection->answered++;
  return 0;
}

void
call_abandon_all (struct connection *connection)
{
  for (size_t i = connection->answered; i != connection->queued; i++)
    pending_at (connection, i)->out = (struct outputs){ 0 };
  memfis_drain (&connection->plain);
}

struct memfis *
memfis_pipeline (struct memfis *store)
{
  return &store->connection->pipeline;
}

size_t
memfis_pending (const struct memfis *store)
{
  return store->connection->queued - store->connection->collected;
}

void
memfis_flush (struct memfis *store)
{
  struct connection *connection = store->connection;

  publish (connection);
  /* A socket takes only so much at once. */
  while (!channel_is_flushed (&connection->channel) &&
         connection->failure == 0) {
    take_replies (connection, connection->queued);
    wait_for (connection, CHANNEL_INPUT | CHANNEL_ROOM);
  }
}

int64_t
memfis_result (struct memfis *store)
{
  struct connection *connection = store->connection;

  if (connection->collected == connection->queued)
    return call_fail (store, ENOMSG);
  if (connection->collected == connection->answered)
    await_answers (connection, connection->collected + 1);
  return deliver (store, pending_at (connection, connection->collected++));
}

int
memfis_drain (struct memfis *store)
{
  struct connection *connection = store->connection;
  struct error first;

  first.code = 0;
  while (memfis_pending (store) > 0)
    if (memfis_result (store) < 0 && first.code == 0)
      first = connection->error;
  if (first.code == 0)
    return 0;
  connection->error = first;
  errno = first.code;
  return -1;
}
