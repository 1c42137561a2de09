#include "tools/memfisd/http/server/stages.h"

#include <errno.h>
#include <string.h>

#include "engine/base/clock.h"
#include "tools/memfisd/http/server/access-log.h"
#include "tools/memfisd/http/server/metrics.h"
#include "tools/memfisd/http/server/reply.h"
#include "tools/memfisd/http/server/stream.h"

/* libmicrohttpd cannot reply in the middle of a body.  This much is read and
 * dropped to get to its end; after that the connection is closed.
 */
#define DISCARD_LIMIT GIB

/* Refuses a body whose end two parties could see in different places. */
static void
read_framing (struct request *request)
{
  const struct headers *headers = &request->headers;
  const char *length = headers->value[HEADER_CONTENT_LENGTH];
  uint64_t number = 0;

  request->length = -1;
  if (headers->value[HEADER_TRANSFER_ENCODING] != NULL) {
    if (length != NULL)
      reply_line (request, MHD_HTTP_BAD_REQUEST,
                  "both Content-Length and Transfer-Encoding are given");
    else if (!header_is (headers, HEADER_TRANSFER_ENCODING, "chunked") ||
             headers->allocated & 1U << HEADER_TRANSFER_ENCODING)
      reply_line (request, MHD_HTTP_NOT_IMPLEMENTED,
                  "the only transfer coding is chunked");
  }
  else if (length != NULL && !parse_decimal (length, &number))
    reply_line (request, MHD_HTTP_BAD_REQUEST,
                "Content-Length is not one number");
  else
    request->length = (int64_t)number;
}

static void
check_head (struct request *request)
{
  const char *host = request_header (request, HEADER_HOST);

  if (host == NULL ? strcmp (request->version, MHD_HTTP_VERSION_1_0) != 0
                   : strpbrk (host, ", \t/@") != NULL)
    reply_line (request, MHD_HTTP_BAD_REQUEST, "one Host header is needed");
  else if (request_header (request, HEADER_EXPECT) != NULL &&
           !header_is (&request->headers, HEADER_EXPECT, "100-continue"))
    reply_line (request, MHD_HTTP_EXPECTATION_FAILED,
                "the only expectation is 100-continue");
}

static void
read_head (struct request *request)
{
  request->start_time = clock_monotonic ();
  while (request->method < METHOD_OTHER &&
         strcmp (request->method_text, method_names[request->method]) != 0)
    request->method++;
  headers_read (&request->headers, request->connection);
  read_framing (request);
  if (request->headers.failed)
    reply_errno (request, -ENOMEM);
  if (request->status == 0)
    check_head (request);
}

static void
refuse_large_body (struct request *request)
{
  reply_line (request, MHD_HTTP_CONTENT_TOO_LARGE,
              "the limit for this request's body is %zu bytes",
              request->handler->body_limit);
}

static void
begin (struct request *request)
{
  const struct handler *handler = request->handler =
      request->service->route (request);

  if (handler->begin != NULL)
    handler->begin (request);
  if (request->status == 0 && handler->spill == NULL &&
      request->length > (int64_t)handler->body_limit)
    refuse_large_body (request);
}

static void
take_body (struct request *request, const char *data, size_t size)
{
  const struct handler *handler = request->handler;
  struct buffer *body = &request->body;

  request->bytes_in += size;
  metrics_count_bytes (request, size, 0);
  if (request->status != 0) {
    request->bytes_discarded += size;
    return;
  }
  if (body->data == NULL && request->length > 0)
    buffer_reserve (
        body, MIN ((size_t)request->length, handler->body_limit + SMALL_BODY));
  buffer_add (body, data, size);
  if (body->failed)
    reply_errno (request, -ENOMEM);
  else if (body->length > handler->body_limit && handler->spill != NULL)
    request_defer (request, POOL_CHANGES, handler->spill);
  else if (body->length > handler->body_limit)
    refuse_large_body (request);
}

static bool
has_changed (const struct request *request)
{
  return request_changes (request) &&
         request->status < MHD_HTTP_MULTIPLE_CHOICES;
}

static void
settle (struct request *request)
{
  struct store *store = request->server->store;
  int result = store_settle (store, request->user);

  if (result == 0 && request_flag (request, "sync"))
    result = store_sync (store);
  if (result < 0)
    reply_errno (request, result);
}

static void
run_and_settle (struct request *request)
{
  request->handler->run (request);
  if (has_changed (request))
    settle (request);
}

static void
answer (struct request *request)
{
  if (request->handler->try_now != NULL)
    request->handler->try_now (request);
  if (request->status == 0)
    request_defer (request,
                   request_changes (request) ? POOL_CHANGES : POOL_READS,
                   run_and_settle);
  else if (has_changed (request) &&
           (store_settle_may_wait (request->server->store) ||
            request_flag (request, "sync")))
    request_defer (request, POOL_CHANGES, settle);
}

static bool
send_reply (struct request *request)
{
  request->stage = STAGE_SENDING;
  if (request->method == METHOD_HEAD)
    request->bytes_out = 0;
  metrics_count_bytes (request, 0, request->bytes_out);
  return request->response != NULL &&
         MHD_queue_response (request->connection, request->status,
                             request->response) == MHD_YES;
}

/* A reply before the body costs the connection, but saves the upload. */
static bool
end_head (struct request *request)
{
  request->stage = STAGE_BODY;
  if (request->status == 0 || request->length == 0 ||
      (request->length > 0 && request->length <= (int64_t)SMALL_BODY &&
       request_header (request, HEADER_EXPECT) == NULL))
    return true;
  request->left_body_unread = true;
  return send_reply (request);
}

bool
request_advance (struct request *request, const char *data, size_t *size)
{
  /* After a suspension, the chunks that were already read are still offered. */
  while (request->deferred == NULL) {
    if (request->server->stopping && request->stage < STAGE_ANSWERED)
      return false;
    switch (request->stage) {
    case STAGE_NEW:
      request->stage = STAGE_IDENTIFIED;
      read_head (request);
      if (request->status == 0)
        request->service->admit (request);
      break;
    case STAGE_IDENTIFIED:
      request->stage = STAGE_BEGUN;
      if (request->status == 0)
        begin (request);
      break;
    case STAGE_BEGUN:
      return end_head (request);
    case STAGE_BODY:
      if (data != NULL) {
        take_body (request, data, *size);
        *size = 0;
        return request->bytes_discarded <= DISCARD_LIMIT;
      }
      request->stage = STAGE_ANSWERED;
      if (request->status == 0)
        answer (request);
      break;
    case STAGE_ANSWERED:
      return send_reply (request);
    case STAGE_SENDING:
      return false;
    }
  }
  return true;
}

void
request_finish (struct request *request)
{
  const int64_t duration = clock_monotonic () - request->start_time;

  if (request->draft != NULL)
    store_close (request->draft);
  stream_free (request->stream);
  if (request->stage != STAGE_SENDING) {
    request->status = STATUS_ABANDONED;
    request->bytes_out = 0;
  }
  metrics_count_request (request, duration);
  if (request->server->access_log >= 0)
    access_log_write (request, duration);
  if (request->response != NULL)
    MHD_destroy_response (request->response);
  buffer_free (&request->body);
  headers_free (&request->headers);
}
