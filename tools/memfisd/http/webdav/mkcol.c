/* MKCOL. */

#include <errno.h>
#include <sys/stat.h>

#include "tools/memfisd/http/access/conditions.h"
#include "tools/memfisd/http/access/refusals.h"
#include "tools/memfisd/http/webdav/webdav.h"

static void
refuse_body (struct request *request)
{
  if (request->length > 0 || request->body.length > 0)
    reply_line (request, MHD_HTTP_UNSUPPORTED_MEDIA_TYPE,
                "MKCOL takes no body");
}

static int
make_folder_if (struct request *request, uint64_t if_version, void *context)
{
  const struct store_at at = request_at (request, request->url->path, 0);

  (void)if_version, (void)context;
  return store_make (request->server->store, &at, S_IFDIR, NULL, 0, NULL, NULL);
}

static void
make_folder (struct request *request)
{
  int result = -EEXIST;

  refuse_body (request);
  if (request->status == 0 && request->url->path[0] != '\0')
    result = conditions_guard (request, REACH_CONTENT, make_folder_if, NULL);
  if (request->status != 0)
    return;
  if (result == -EEXIST)
    reply_not_allowed (request, "the name is taken");
  else if (result < 0)
    reply_errno_making (request, result);
  else
    reply_empty (request, MHD_HTTP_CREATED);
}

const struct handler mkcol_handler = { .begin = refuse_body,
                                       .body_limit = SMALL_BODY,
                                       .run = make_folder };
