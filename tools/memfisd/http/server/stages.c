#include "tools/memfisd/http/server/stages.h"

#include <errno.h>
#include <gnutls/gnutls.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "engine/base/clock.h"
#include "tools/memfisd/http/server/access-log.h"
#include "tools/memfisd/http/server/metrics.h"
#include "tools/memfisd/http/server/reply.h"
#include "tools/memfisd/http/server/stream.h"

/* libmicrohttpd cannot reply in the middle of a body.  This much is read and
 * dropped to get to its end; after that the connection is closed.
 */
#define DISCARD_LIMIT GIB
/* In the library's pool. */
#define RECORD_BYTES 64
#define REPLY_HEAD_BYTES (5 * KIB)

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

  if (headers_may_be_mangled () &&
      memchr (request->target, ' ',
              (size_t)(request->target_end - request->target)) != NULL)
    reply_line (request, MHD_HTTP_BAD_REQUEST, "the target has a space");
  else if (host == NULL ? strcmp (request->version, MHD_HTTP_VERSION_1_0) != 0
                        : strpbrk (host, ", \t/@") != NULL)
    reply_line (request, MHD_HTTP_BAD_REQUEST, "one Host header is needed");
  else if (request_header (request, HEADER_EXPECT) != NULL &&
           !header_is (&request->headers, HEADER_EXPECT, "100-continue"))
    reply_line (request, MHD_HTTP_EXPECTATION_FAILED,
                "the only expectation is 100-continue");
}

static size_t
head_size (struct MHD_Connection *connection)
{
  const union MHD_ConnectionInfo *info = MHD_get_connection_info (
      connection, MHD_CONNECTION_INFO_REQUEST_HEADER_SIZE);

  return info != NULL ? info->header_size : 0;
}

void
request_refuse_head (const struct server *server,
                     struct MHD_Connection *connection, bool blames_target)
{
#define REFUSAL "\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"
  const char *reply =
      blames_target ? "HTTP/1.1 414 URI Too Long" REFUSAL
                    : "HTTP/1.1 431 Request Header Fields Too Large" REFUSAL;
  const bool has_tls = server->settings.uses_tls;
  const union MHD_ConnectionInfo *info = MHD_get_connection_info (
      connection, has_tls ? MHD_CONNECTION_INFO_GNUTLS_SESSION
                          : MHD_CONNECTION_INFO_CONNECTION_FD);

  if (has_tls)
    gnutls_record_send (info->tls_session, reply, strlen (reply));
  else
    send (info->connect_fd, reply, strlen (reply), MSG_NOSIGNAL);
}

static bool
refuse_large_head (struct request *request)
{
  const bool blames_target =
      request->has_large_target || strlen (request->target) > HEAD_LIMIT / 2;

  request_refuse_head (request->server, request->connection, blames_target);
  request->status = blames_target ? MHD_HTTP_URI_TOO_LONG
                                  : MHD_HTTP_REQUEST_HEADER_FIELDS_TOO_LARGE;
  request->stage = STAGE_SENDING;
  request->left_body_unread = true;
  return false;
}

bool
request_head_is_large (struct MHD_Connection *connection)
{
  const int pieces = MHD_get_connection_values (
      connection,
      (enum MHD_ValueKind) (MHD_HEADER_KIND | MHD_COOKIE_KIND |
                            MHD_GET_ARGUMENT_KIND),
      NULL, NULL);
  size_t cookie_length = 0;

  /* It copies the cookies, too. */
  MHD_lookup_connection_value_n (
      connection, MHD_HEADER_KIND, MHD_HTTP_HEADER_COOKIE,
      strlen (MHD_HTTP_HEADER_COOKIE), NULL, &cookie_length);
  return head_size (connection) > HEAD_LIMIT ||
         head_size (connection) + cookie_length +
                 (size_t)pieces * RECORD_BYTES >
             HEAD_POOL - REPLY_HEAD_BYTES;
}

static bool
has_broken_line (const struct request *request)
{
  const char *end = request->target_end;

  return request->headers.is_malformed ||
         (headers_may_be_mangled () &&
          (end == NULL || end + 1 != request->version ||
           strchr (request->method_text, '\0') + 1 != request->target));
}

/* So that no user keeps the others from the workers and the connections. */
static void
take_allowance (struct request *request)
{
  struct allowance *requests = &request->server->requests;

  if (!allowance_is_guest (requests, request->user->uid))
    return;
  request->allowance_uid = request->user->uid;
  request->has_allowance = allowance_take (requests, request->user->uid, 1);
  if (request->has_allowance)
    return;
  reply_line (request, MHD_HTTP_TOO_MANY_REQUESTS,
              "this user has too many requests under way");
  reply_header (request, MHD_HTTP_HEADER_RETRY_AFTER, "1");
  reply_header (request, MHD_HTTP_HEADER_CONNECTION, "close");
}

static void
read_head (struct request *request)
{
  request->start_time = clock_monotonic ();
  while (request->method < METHOD_OTHER &&
         strcmp (request->method_text, method_names[request->method]) != 0)
    request->method++;
  headers_read (&request->headers, request->connection,
                strchr (request->version, '\0'),
                request->method_text + head_size (request->connection));
  read_framing (request);
  if (has_broken_line (request)) {
    reply_line (request, MHD_HTTP_BAD_REQUEST,
                "a line of the head is folded, has a NUL, or has a name that "
                "is no token");
    request->length = -1; /* Nobody knows where the next request starts. */
  }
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

  if (request_is_in_cluster (request) && request_changes (request) &&
      (request->ledger = calloc (1, sizeof *request->ledger)) == NULL)
    reply_errno (request, -ENOMEM);
  else if (handler->begin != NULL)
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
  request->service->decode (request, data, size);
  if (request->status != 0)
    return;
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
  return request_changes (request) && request->status < MHD_HTTP_BAD_REQUEST;
}

static int
await_change (const struct request *request)
{
  struct store *store = request->server->store;
  const int result = store_settle (store, request->user);

  return result == 0 && request->service->wants_commit (request)
             ? store_commit (store, request->ledger)
             : result;
}

/* For its followers too.  In a cluster each has a fate of its own, since only
 * some may have changed a shard that was lost.
 */
static void
settle (struct request *request)
{
  int result = await_change (request);

  for (struct request *next = request; next != NULL; next = next->follower) {
    if (next != request && next->ledger != NULL) {
      store_keep_ledger (next->ledger);
      result = await_change (next);
    }
    if (result < 0)
      reply_errno (next, result);
  }
}

static void
run_and_settle (struct request *request)
{
  const struct handler *handler = request->handler;

  (handler->run != NULL ? handler->run : handler->try_now) (request);
  if (has_changed (request))
    settle (request);
}

/* A symlink may lead to another shard, and an If header name any path. */
static bool
stays_on_this_node (const struct request *request)
{
  struct store *store = request->server->store;
  const struct store_at at =
      request_at (request, request->url->path, STORE_NOWAIT | STORE_BRIEF);

  return request_header (request, HEADER_IF) == NULL &&
         store_is_near (store, &at) &&
         store_stat (store, &at, NULL) != -EWOULDBLOCK;
}

static void
try_in_cluster (struct request *request)
{
  const struct handler *handler = request->handler;

  if (!handler->needs_no_shard &&
      (handler->run == NULL || !stays_on_this_node (request)))
    return;
  store_keep_ledger (request->ledger);
  handler->try_now (request);
  store_keep_ledger (NULL);
}

static void
answer (struct request *request)
{
  request->service->check_body (request);
  if (request->status == 0 && request->handler->try_now != NULL)
    (request_is_in_cluster (request) ? try_in_cluster
                                     : request->handler->try_now) (request);
  if (request->status == 0)
    request_defer (request,
                   request_changes (request) ? POOL_CHANGES : POOL_READS,
                   run_and_settle);
  else if (has_changed (request) && request->service->wants_commit (request))
    request_defer_to_commit (request, settle);
  else if (has_changed (request) &&
           store_settle_may_wait (request->server->store))
    request_defer (request, POOL_CHANGES, settle);
}

static bool
send_reply (struct request *request)
{
  request->stage = STAGE_SENDING;
  if (request->service->complete_reply != NULL)
    request->service->complete_reply (request);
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
    if (request->server->stopping && request->stage < STAGE_ANSWERED) {
      if (data != NULL)
        return false;
      reply_plain (request, MHD_HTTP_SERVICE_UNAVAILABLE,
                   "memfisd is stopping");
      return send_reply (request);
    }
    if (request->status == 0 && request_is_disowned (request))
      reply_line (request, MHD_HTTP_FORBIDDEN,
                  "these credentials have been withdrawn or changed");
    switch (request->stage) {
    case STAGE_NEW:
      request->stage = STAGE_IDENTIFIED;
      read_head (request);
      if (request->has_large_target ||
          request_head_is_large (request->connection))
        return refuse_large_head (request);
      if (request->status == 0)
        request->service->admit (request);
      break;
    case STAGE_IDENTIFIED:
      request->stage = STAGE_BEGUN;
      if (request->status == 0)
        take_allowance (request);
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

struct remains {
  struct job job;
  struct store_file *draft;
  struct stream *stream;
};

static void
close_files (const struct remains *remains)
{
  if (remains->draft != NULL)
    store_close (remains->draft);
  stream_free (remains->stream);
}

static void
close_on_worker (struct job *job)
{
  close_files ((struct remains *)job);
  free (job);
}

/* In a cluster, closing a file may wait for another node. */
static void
dispose_of_files (const struct request *request)
{
  const struct remains remains = { { NULL, close_on_worker },
                                   request->draft,
                                   request->stream };
  struct remains *later =
      request_is_in_cluster (request) &&
              (remains.draft != NULL || remains.stream != NULL)
          ? malloc (sizeof *later)
          : NULL;

  if (later == NULL)
    close_files (&remains);
  else {
    *later = remains;
    workers_submit (request->server->pools[POOL_READS], &later->job);
  }
}

int64_t
request_finish (struct request *request)
{
  const int64_t now = clock_monotonic (), duration = now - request->start_time;

  if (request->has_allowance)
    allowance_return (&request->server->requests, request->allowance_uid, 1);
  if (request->state != NULL)
    request->service->forget (request->state);
  dispose_of_files (request);
  free (request->ledger);
  free (request->work);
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
  pass_release (request->pass);
  return now;
}
