/* Builds replies in the channel, and shows them to the client in batches, each
 * after one store_settle.
 */

#include "tools/memfisd/control/operations.h"

#include <string.h>

/* Enough to spread the cost of publishing, and to keep the client busy. */
#define BATCH_REPLIES 32
#define BATCH_BYTES (64 * KIB)

static void
withdraw_success (struct session *session, const struct unsettled *unsettled,
                  int64_t failure)
{
  memcpy (unsettled->reply + offsetof (struct wire_reply, result), &failure,
          sizeof failure);
  if (unsettled->opened != 0)
    descriptor_withdraw (session, unsettled->opened);
}

void
reply_publish (struct session *session)
{
  if (session->unsettled_count > 0) {
    int result = store_settle (session->store, &session->user);

    for (size_t i = 0; result < 0 && i < session->unsettled_count; i++)
      withdraw_success (session, &session->unsettled[i], result);
    session->unsettled_count = 0;
  }
  session->unpublished = 0;
  channel_publish (&session->channel);
}

void *
reply_reserve (struct session *session, struct request *request, size_t size)
{
  size_t offset = wire_reply_data_offset (request->reply_parts);

  request->reply = NULL;
  while (session->failure == 0) {
    request->reply =
        channel_reserve (&session->channel, wire_align (offset + size));
    if (request->reply != NULL)
      return request->reply + offset;
    reply_publish (session);
    session->failure = channel_wait (&session->channel, CHANNEL_ROOM);
  }
  return NULL;
}

int
reply_copy (struct session *session, struct request *request, const void *data,
            size_t length)
{
  void *room = reply_reserve (session, request, length);

  if (room == NULL)
    return -ENOTCONN;
  memcpy (room, data, length);
  request->reply_length = length;
  return 0;
}

int64_t
reply_items (struct request *request, int64_t result, size_t item_size)
{
  request->reply_length = result > 0 ? (size_t)result * item_size : 0;
  return result;
}

int
reply_error (struct session *session, struct request *request,
             const struct error *error)
{
  request->reply_parts |= WIRE_WITH_TEXT;
  reply_copy (session, request, error->text, strlen (error->text));
  return -error->code;
}

static void
commit_frame (struct session *session, struct request *request, uint16_t parts,
              int64_t result)
{
  struct wire_reply reply = {
    .size = (uint32_t)wire_align (wire_reply_data_offset (parts) +
                                  request->reply_length),
    .operation = request->head.operation,
    .parts = parts,
    .data_length = (uint32_t)request->reply_length,
    .failed_step = (uint32_t)request->failed_step,
    .result = result,
  };

  memcpy (request->reply, &reply, sizeof reply);
  if (request->stat != NULL)
    memcpy (request->reply + sizeof reply, request->stat,
            sizeof *request->stat);
  channel_commit (&session->channel, reply.size);
  request->reply = NULL;
  request->reply_length = 0;
}

void
reply_continue (struct session *session, struct request *request)
{
  commit_frame (session, request, request->reply_parts | WIRE_MORE, 0);
  reply_publish (session);
}

static bool
batch_is_full (struct session *session)
{
  if (session->unsettled_count == UNSETTLED_LIMIT)
    return true;
  if (session->unpublished < BATCH_REPLIES &&
      channel_unpublished (&session->channel) < BATCH_BYTES)
    return false;
  /* A commit is worth sharing with all that the client has queued. */
  return session->unsettled_count == 0 ||
         !store_settle_may_wait (session->store);
}

static void
explain (struct session *session, struct request *request, int result)
{
  const char *cause = store_explain (session->store, result);

  if (cause == NULL || (request->reply_parts & WIRE_WITH_TEXT) != 0)
    return;
  request->reply_parts |= WIRE_WITH_TEXT;
  reply_copy (session, request, cause, strlen (cause));
}

void
reply_finish (struct session *session, struct request *request, int64_t result)
{
  if (result < 0 && !session->awaits_stop)
    explain (session, request, (int)result);
  if (request->reply == NULL && reply_reserve (session, request, 0) == NULL)
    return;
  if (request->is_change && result >= 0)
    session->unsettled[session->unsettled_count++] =
        (struct unsettled){ request->reply, request->opened };
  commit_frame (session, request, request->reply_parts, result);
  session->unpublished++;
  if (batch_is_full (session))
    reply_publish (session);
}

int64_t
reply_extents (struct session *session, struct request *request,
               const struct memfis_extent *extents, ssize_t result)
{
  if (result > 0)
    reply_copy (session, request, extents, (size_t)result * sizeof *extents);
  return result;
}
