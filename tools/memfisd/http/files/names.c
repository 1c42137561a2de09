/* DELETE and MKCOL. */

#include <errno.h>
#include <sys/stat.h>

#include "tools/memfisd/http/access/conditions.h"
#include "tools/memfisd/http/handlers.h"
#include "tools/memfisd/http/server/reply.h"

static int
delete_if (struct request *request, uint64_t if_version, void *context)
{
  struct store_at at =
      request_at (request, request->url->path, MEMFIS_FORCE | MEMFIS_RECURSIVE);
  int result;

  (void)context;
  at.if_version = if_version;
  result = store_remove (request->server->store, &at);
  if (result == 0) {
    locks_forget (request->server->locks, at.path, false);
    reply_empty (request, MHD_HTTP_NO_CONTENT);
  }
  return result;
}

static void
delete_target (struct request *request)
{
  struct memfis_stat stat;
  int result = 0;

  if (!find_target (request, MEMFIS_NOFOLLOW, &stat))
    return;
  if (request->url->path[0] == '\0')
    reply_line (request, MHD_HTTP_FORBIDDEN, "the root cannot be deleted");
  else if (S_ISDIR (stat.mode) && read_depth (request) != DEPTH_INFINITY)
    reply_line (request, MHD_HTTP_BAD_REQUEST,
                "a folder is deleted with all in it: Depth must be infinity");
  else
    result = conditions_guard (request, REACH_TREE, delete_if, NULL);
  if (request->status == 0)
    reply_errno (request, result);
}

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

const struct handler delete_handler = { .body_limit = SMALL_BODY,
                                        .run = delete_target };
const struct handler mkcol_handler = { .begin = refuse_body,
                                       .body_limit = SMALL_BODY,
                                       .run = make_folder };
