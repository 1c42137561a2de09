#include "tools/memfisd/http/route.h"

#include <stdlib.h>

#include "engine/base/array.h"
#include "tools/memfisd/http/access/access.h"
#include "tools/memfisd/http/access/refusals.h"
#include "tools/memfisd/http/files/changes.h"
#include "tools/memfisd/http/files/content-md5.h"
#include "tools/memfisd/http/files/files.h"
#include "tools/memfisd/http/page/page.h"
#include "tools/memfisd/http/webdav/webdav.h"

static void
describe_options (struct request *request)
{
  reply_empty (request, MHD_HTTP_OK);
  reply_allow (request);
  reply_header (request, MHD_HTTP_HEADER_DAV, "1, 2");
  reply_header (request, MHD_HTTP_HEADER_ACCEPT_RANGES, "bytes");
  reply_header (request, "MS-Author-Via", "DAV");
}

static void
begin_options (struct request *request)
{
  request_look_up (request, describe_options);
}

static void
refuse_method (struct request *request)
{
  reply_line (request, MHD_HTTP_NOT_IMPLEMENTED, "unknown method");
}

static void
refuse_own_route (struct request *request)
{
  reply_line (request, MHD_HTTP_METHOD_NOT_ALLOWED,
              "/" OWN_FOLDER "/ holds the server's own routes");
  reply_header (request, MHD_HTTP_HEADER_ALLOW, "GET, HEAD");
}

static const struct handler options_handler = { .begin = begin_options };
static const struct handler unknown_handler = { .begin = refuse_method };
static const struct handler own_refusal_handler = { .begin = refuse_own_route };

static void
refuse_parameter (struct request *request)
{
  reply_line (request, MHD_HTTP_BAD_REQUEST,
              "a change takes only ?sync, and a PUT or POST also ?append");
}

static const struct handler parameter_refusal_handler = {
  .begin = refuse_parameter
};

/* A misspelt ?append must not replace the file. */
static bool
has_unknown_parameter (const struct request *request)
{
  static const char *const names[] = { "append", "sync", NULL };
  const bool uploads =
      request->method == METHOD_PUT || request->method == METHOD_POST;

  return request_changes (request) && request->method != METHOD_OTHER &&
         request_other_parameter (request, names + !uploads) != NULL;
}

static const struct handler *
route_own (const struct request *request)
{
  static const struct {
    const char *path;
    const struct handler *handler;
  } reports[] = {
    { OWN_FOLDER "/cluster", &cluster_handler },
    { OWN_FOLDER "/health", &health_handler },
    { OWN_FOLDER "/metrics", &metrics_handler },
    { OWN_FOLDER "/status", &status_handler },
  };

  if (request->method == METHOD_POST &&
      strcmp (request->url->path, REPLICA_PATH) == 0)
    return &replica_handler;
  if (request->method != METHOD_GET && request->method != METHOD_HEAD)
    return &own_refusal_handler;
  if (path_is_within (request->url->path, CHANGES_FOLDER))
    return &changes_handler;
  for (size_t i = 0; i < ARRAY_LENGTH (reports); i++)
    if (strcmp (request->url->path, reports[i].path) == 0)
      return reports[i].handler;
  return &page_handler;
}

static const struct handler *
route (const struct request *request)
{
  static const struct handler *const by_method[METHOD_COUNT] = {
    [METHOD_GET] = &get_handler,
    [METHOD_HEAD] = &get_handler,
    [METHOD_OPTIONS] = &options_handler,
    [METHOD_PROPFIND] = &propfind_handler,
    [METHOD_PUT] = &put_handler,
    [METHOD_POST] = &append_handler,
    [METHOD_DELETE] = &delete_handler,
    [METHOD_MKCOL] = &mkcol_handler,
    [METHOD_COPY] = &transfer_handler,
    [METHOD_MOVE] = &transfer_handler,
    [METHOD_PROPPATCH] = &proppatch_handler,
    [METHOD_LOCK] = &lock_handler,
    [METHOD_UNLOCK] = &unlock_handler,
    [METHOD_OTHER] = &unknown_handler,
  };

  if (path_is_within (request->url->path, OWN_FOLDER))
    return route_own (request);
  if (has_unknown_parameter (request))
    return &parameter_refusal_handler;
  return request->method == METHOD_PUT && request_flag (request, "append")
             ? &append_handler
             : by_method[request->method];
}

static void
admit (struct request *request)
{
  const bool is_whole_server =
      request->method == METHOD_OPTIONS && strcmp (request->target, "*") == 0;
  const int result = url_parse (
      span_of (is_whole_server ? "/" : request->target), request->url);

  if (result < 0)
    reply_bad_url (request, result);
  else
    content_md5_begin (request);
  if (request->status == 0)
    access_identify (request);
}

static bool
wants_commit (const struct request *request)
{
  return request_flag (request, "sync");
}

const struct service site_service = { .admit = admit,
                                      .route = route,
                                      .decode = content_md5_add,
                                      .check_body = content_md5_check,
                                      .forget = free,
                                      .wants_commit = wants_commit,
                                      .explain = refusal_explain };
