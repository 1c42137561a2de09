/* DELETE. */

#include <errno.h>
#include <sys/stat.h>

#include "tools/memfisd/http/access/conditions.h"
#include "tools/memfisd/http/access/site.h"
#include "tools/memfisd/http/files/files.h"
#include "tools/memfisd/http/files/target.h"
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
    locks_forget (site_of (request)->locks, at.path, false);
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

const struct handler delete_handler = { .body_limit = SMALL_BODY,
                                        .run = delete_target };
