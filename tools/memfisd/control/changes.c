/* The requests that follow changes, and that copy them. */

#include "tools/memfisd/control/operations.h"

#include <stdlib.h>
#include <string.h>

#include "engine/base/clock.h"
#include "engine/store/changes.h"
#include "tools/memfisd/replica/replica.h"

#define SWEEP_TIMEOUT (5 * SECOND)

static bool
is_awaited (void *context)
{
  struct session *session = context;

  return !atomic_load (&session->shared->stopping) &&
         !channel_await_hang_up (&session->channel, 0);
}

int64_t
serve_changes (struct session *session, struct request *request)
{
  const size_t size = MIN (request->head.count, WIRE_DATA_LIMIT);
  const int64_t milliseconds = request->head.offset;
  struct store_changes_query query = { 0 };
  void *buffer = reply_reserve (session, request, size);

  if (buffer == NULL)
    return -ENOTCONN;
  memcpy (query.since, request->name,
          strnlen (request->name, sizeof query.since));
  return reply_items (
      request,
      store_await_changes (session->store, &request->at, query,
                           milliseconds < 0 || milliseconds > INT32_MAX
                               ? INT64_MAX
                               : milliseconds * MILLISECOND,
                           is_awaited, session, buffer, size),
      1);
}

int64_t
serve_end_feed (struct session *session, struct request *request)
{
  return store_end_feed (session->store, &request->at, SWEEP_TIMEOUT);
}

int64_t
serve_feed (struct session *session, struct request *request)
{
  struct memfis_feed feed;
  const int result = store_describe_feed (session->store, &request->at,
                                          request->head.count, &feed);

  return result < 0 ? result
                    : reply_copy (session, request, &feed, sizeof feed);
}

void
replica_reset (struct session *session)
{
  if (session->replica_draft != NULL)
    store_close (session->replica_draft);
  free (session->replica);
  session->replica = NULL;
  session->replica_draft = NULL;
}

int64_t
serve_replicate (struct session *session, struct request *request)
{
  int result = -ENOMEM;

  if (session->replica == NULL)
    session->replica =
        replica_new (session->store, &session->user, &session->replica_draft);
  if (session->replica != NULL)
    result = replica_apply (session->replica, request->data, request->length) ==
                     (ssize_t)request->length
                 ? 0
                 : -EINVAL;
  if (result == 0 && request->head.mode == 0)
    return 0;
  if (result == 0 && session->replica->note_bytes > request->head.count)
    result = -ERANGE;
  if (result == 0)
    result = reply_copy (session, request, session->replica->notes,
                         session->replica->note_bytes);
  replica_reset (session);
  return result < 0 ? result : (int64_t)request->reply_length;
}
