#include "tools/memfisd/http/handlers.h"

#include <sys/stat.h>

#include "engine/base/array.h"
#include "tools/memfisd/http/server/reply.h"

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

static const struct handler options_handler = { .begin = describe_options };
static const struct handler unknown_handler = { .begin = refuse_method };
static const struct handler own_refusal_handler = { .begin = refuse_own_route };

static const struct handler *
route_own (const struct request *request)
{
  static const struct {
    const char *path;
    const struct handler *handler;
  } reports[] = {
    { OWN_FOLDER "/health", &health_handler },
    { OWN_FOLDER "/metrics", &metrics_handler },
    { OWN_FOLDER "/status", &status_handler },
  };

  if (request->method != METHOD_GET && request->method != METHOD_HEAD)
    return &own_refusal_handler;
  for (size_t i = 0; i < ARRAY_LENGTH (reports); i++)
    if (strcmp (request->url->path, reports[i].path) == 0)
      return reports[i].handler;
  return &page_handler;
}

const struct handler *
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

  return path_is_within (request->url->path, OWN_FOLDER)
             ? route_own (request)
             : by_method[request->method];
}

bool
find_target (struct request *request, uint32_t flags, struct memfis_stat *stat)
{
  int result = request_stat (request, request->url->path, flags, stat);

  if (result == 0 && request->url->ends_in_slash && !S_ISDIR (stat->mode) &&
      !S_ISLNK (stat->mode))
    result = -ENOTDIR;
  if (result < 0)
    reply_errno (request, result);
  return result == 0;
}

struct xml *
read_xml_body (struct request *request, const char *name)
{
  struct xml *root;
  const int result =
      xml_parse (request->body.data, request->body.length, &root);

  if (xml_is (root, name))
    return root;
  xml_free (root);
  if (result == -ENOMEM)
    reply_errno (request, result);
  else if (result == -E2BIG)
    reply_line (request, MHD_HTTP_CONTENT_TOO_LARGE,
                "the XML is too deep or has too many elements");
  else
    reply_line (request, MHD_HTTP_BAD_REQUEST,
                "the body must be a well-formed DAV:%s with no DOCTYPE", name);
  return NULL;
}

enum depth
read_depth (const struct request *request)
{
  static const char *const names[] = { "0", "1", "infinity" };
  enum depth depth = DEPTH_ZERO;

  if (request_header (request, HEADER_DEPTH) == NULL)
    return DEPTH_INFINITY;
  while (depth < DEPTH_INVALID &&
         !header_is (&request->headers, HEADER_DEPTH, names[depth]))
    depth++;
  return depth;
}

uint32_t
parents_flag (const struct request *request)
{
  return request->server->settings.is_strict ? 0 : MEMFIS_PARENTS;
}
