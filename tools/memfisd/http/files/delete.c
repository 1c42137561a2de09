/* DELETE. */

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/memfisd/http/access/conditions.h"
#include "tools/memfisd/http/access/site.h"
#include "tools/memfisd/http/files/files.h"
#include "tools/memfisd/http/files/target.h"
#include "tools/memfisd/http/server/reply.h"
#include "tools/memfisd/http/text/xml.h"

/* Follows MEMBER down from PATH for as far as the user may list. */
static void
add_visible_part (const struct request *request, struct buffer *path,
                  const char *member)
{
  while (*member == '/' && !path->failed) {
    const struct store_at at = request_at (request, path->data, 0);
    const size_t length = 1 + strcspn (member + 1, "/");

    if (store_access (request->server->store, &at, R_OK | X_OK) < 0)
      return;
    buffer_add (path, member, length);
    member += length;
  }
}

int
delete_tree (struct request *request, const struct store_at *at)
{
  char member[MEMFIS_PATH_MAX + 1];
  const int result = store_remove_tree (request->server->store, at, member);
  struct buffer path = { 0 }, text = { 0 };
  unsigned status;

  if (member[0] == '\0')
    return result;
  reply_errno (request, result);
  status = request->status;
  buffer_add_text (&path, at->path);
  add_visible_part (request, &path, member);
  buffer_add_text (&text, XML_START ("multistatus") "<D:response>");
  xml_add_href (&text, path.failed ? at->path : path.data, false);
  buffer_format (
      &text,
      "<D:status>HTTP/1.1 %u %s</D:status></D:response></D:multistatus>\n",
      status, MHD_get_reason_phrase_for (status));
  reply_xml (request, MHD_HTTP_MULTI_STATUS, &text);
  buffer_free (&path);
  return result;
}

static int
delete_if (struct request *request, uint64_t if_version, void *context)
{
  struct store_at at =
      request_at (request, request->url->path, MEMFIS_FORCE | MEMFIS_RECURSIVE);
  int result;

  (void)context;
  at.if_version = if_version;
  result = delete_tree (request, &at);
  /* Trying again would delete the folder that has taken its place. */
  if (result == -ECANCELED && if_version == MEMFIS_IF_ANY) {
    reply_line (request, MHD_HTTP_CONFLICT,
                "the folder was moved while it was being deleted");
    return 0;
  }
  if (result == 0) {
    locks_forget (request, at.path, false);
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
  if (request->body.length > 0)
    reply_line (request, MHD_HTTP_UNSUPPORTED_MEDIA_TYPE,
                "DELETE takes no body");
  else if (request->url->path[0] == '\0')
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
