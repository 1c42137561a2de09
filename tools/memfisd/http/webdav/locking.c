/* LOCK and UNLOCK. */

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/memfisd/http/access/conditions.h"
#include "tools/memfisd/http/access/refusals.h"
#include "tools/memfisd/http/access/site.h"
#include "tools/memfisd/http/files/target.h"
#include "tools/memfisd/http/webdav/body.h"
#include "tools/memfisd/http/webdav/webdav.h"

static unsigned
read_timeout (const struct request *request)
{
  static const char unit[] = "Second-";
  const char *header = request_header (request, HEADER_TIMEOUT);
  unsigned long seconds = 0;

  if (header != NULL && strncasecmp (header, unit, strlen (unit)) == 0)
    seconds = strtoul (header + strlen (unit), NULL, 10);
  return seconds == 0 ? LOCK_SECONDS_LIMIT
                      : (unsigned)MIN (seconds, LOCK_SECONDS_LIMIT);
}

static void
reply_lock (struct request *request, unsigned status, const char *token)
{
  struct buffer text = { 0 };

  buffer_add_text (&text, XML_START ("prop") "<D:lockdiscovery>");
  locks_describe (request, request->url->path, token, &text);
  buffer_add_text (&text, "</D:lockdiscovery></D:prop>\n");
  reply_xml (request, status, &text);
}

static int
refresh (struct request *request, uint64_t if_version, void *context)
{
  char token[LOCK_TOKEN_SIZE];

  (void)if_version, (void)context;
  if (locks_refresh (request, read_timeout (request), token))
    reply_lock (request, MHD_HTTP_OK, token);
  else
    reply_condition (request, MHD_HTTP_PRECONDITION_FAILED,
                     "lock-token-matches-request-uri", NULL);
  return 0;
}

/* Locking a name that is free makes an empty file. */
static int
take (struct request *request, uint64_t if_version, void *context)
{
  struct store *store = request->server->store;
  const struct store_at at =
      request_at (request, request->url->path, parents_flag (request));
  const struct store_at existing = request_at (request, at.path, 0);
  struct lock_terms *terms = context;
  char token[LOCK_TOKEN_SIZE], header[LOCK_TOKEN_SIZE + 2];
  struct memfis_stat stat;
  int result = store_stat (store, &existing, &stat);
  const bool is_new = result == -ENOENT && !request->url->ends_in_slash;

  (void)if_version;
  if (result == 0) {
    terms->is_folder = S_ISDIR (stat.mode);
    result = store_access (store, &existing, W_OK);
  }
  if (is_new ? !locks_allow (request, at.path, REACH_CONTENT) : result < 0)
    return result;
  if (!locks_take (request, terms, token))
    return 0;
  if (is_new)
    result = store_make (store, &at, S_IFREG, NULL, 0, NULL, NULL);
  if (result < 0 && result != -EEXIST) {
    locks_release (request, token);
    return result;
  }
  reply_lock (request, is_new ? MHD_HTTP_CREATED : MHD_HTTP_OK, token);
  snprintf (header, sizeof header, "<%s>", token);
  reply_header (request, MHD_HTTP_HEADER_LOCK_TOKEN, header);
  return 0;
}

static void
lock_as_described (struct request *request, const struct xml *info)
{
  const struct xml *scope = xml_child (info, "lockscope");
  const struct xml *owner = xml_child (info, "owner");
  const enum depth depth = read_depth (request);
  struct lock_terms terms = { .is_shared = xml_child (scope, "shared") != NULL,
                              .is_deep = depth == DEPTH_INFINITY,
                              .seconds = read_timeout (request) };
  struct buffer owner_text = { 0 };
  int result = -ENOMEM;

  buffer_add_text (&owner_text, "");
  if (owner != NULL)
    xml_add_element (&owner_text, owner);
  terms.owner = owner_text.data;
  if ((depth != DEPTH_ZERO && !terms.is_deep) ||
      (!terms.is_shared && xml_child (scope, "exclusive") == NULL) ||
      xml_child (xml_child (info, "locktype"), "write") == NULL)
    reply_line (request, MHD_HTTP_BAD_REQUEST,
                "a lock is a shared or exclusive write lock, of depth 0 or "
                "infinity");
  else if (owner_text.length > LOCK_OWNER_LIMIT)
    reply_line (request, MHD_HTTP_CONTENT_TOO_LARGE,
                "the lock's owner is too long");
  else if (!owner_text.failed)
    result = conditions_guard (request, REACH_NOTHING, take, &terms);
  if (request->status == 0)
    reply_errno_making (request, result);
  buffer_free (&owner_text);
}

static void
lock (struct request *request)
{
  struct xml *info;

  if (request->body.length == 0 &&
      request_header (request, HEADER_IF) != NULL) {
    conditions_guard (request, REACH_NOTHING, refresh, NULL);
    return;
  }
  info = read_xml_body (request, "lockinfo");
  if (info != NULL)
    lock_as_described (request, info);
  xml_free (info);
}

static void
unlock (struct request *request)
{
  const char *header = request_header (request, HEADER_LOCK_TOKEN);
  const size_t length = header == NULL ? 0 : strlen (header);
  char token[LOCK_TOKEN_SIZE + 1];
  int result;

  if (length < 2 || header[0] != '<' || header[length - 1] != '>') {
    reply_line (request, MHD_HTTP_BAD_REQUEST,
                "a Lock-Token header, in angle brackets, is needed");
    return;
  }
  snprintf (token, sizeof token, "%.*s", (int)length - 2, header + 1);
  result = locks_release (request, token);
  if (result == -ENOENT)
    reply_condition (request, MHD_HTTP_CONFLICT,
                     "lock-token-matches-request-uri", NULL);
  else if (result < 0)
    reply_line (request, MHD_HTTP_FORBIDDEN, "the lock is another user's");
  else
    reply_empty (request, MHD_HTTP_NO_CONTENT);
}

const struct handler lock_handler = { .body_limit = XML_BODY_LIMIT,
                                      .run = lock };
const struct handler unlock_handler = { .try_now = unlock };
