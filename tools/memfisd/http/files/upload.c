/* PUT, and POST to append. */

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "engine/base/clock.h"
#include "tools/memfisd/http/access/conditions.h"
#include "tools/memfisd/http/access/refusals.h"
#include "tools/memfisd/http/files/dead-properties.h"
#include "tools/memfisd/http/files/draft.h"
#include "tools/memfisd/http/files/files.h"
#include "tools/memfisd/http/files/target.h"

#define APPEND_LIMIT MIB

static struct store_at
target_at (const struct request *request, uint64_t if_version)
{
  struct store_at at = request_at (request, request->url->path,
                                   MEMFIS_FORCE | parents_flag (request));

  at.if_version = if_version;
  return at;
}

static void
refuse_slash (struct request *request)
{
  reply_not_allowed (request, "a file's URL does not end in a slash");
}

static void
check_headers (struct request *request)
{
  if (request->url->ends_in_slash)
    request_look_up (request, refuse_slash);
  else if (request_header (request, HEADER_CONTENT_RANGE) != NULL ||
           request_header (request, HEADER_RANGE) != NULL ||
           request_header (request, HEADER_OC_CHUNKED) != NULL)
    reply_line (request, MHD_HTTP_BAD_REQUEST,
                "part of a file cannot be written; POST ?append adds to one");
  else if (request_flag (request, "append") &&
           request_header (request, HEADER_CONTENT_ENCODING) != NULL &&
           !header_is (&request->headers, HEADER_CONTENT_ENCODING,
                       "identity")) {
    reply_line (request, MHD_HTTP_UNSUPPORTED_MEDIA_TYPE,
                "a record is stored as it is, so it may have no encoding");
    reply_header (request, MHD_HTTP_HEADER_ACCEPT_ENCODING, "identity");
  }
}

static int
open_draft_if (struct request *request, uint64_t if_version, void *context)
{
  const struct store_at at = target_at (request, if_version);

  (void)context;
  return store_open_draft (request->server->store, &at, request->length,
                           &request->draft);
}

static void
open_draft (struct request *request)
{
  const int result =
      conditions_guard (request, REACH_CONTENT, open_draft_if, NULL);

  if (request->status == 0 && result < 0)
    reply_errno_making (request, result);
}

static void
begin_put (struct request *request)
{
  check_headers (request);
  if (request->status == 0 && request->deferred == NULL &&
      (request->length > (int64_t)SMALL_BODY ||
       request_header (request, HEADER_EXPECT) != NULL))
    request_defer (request, POOL_CHANGES, open_draft);
}

static void
spill (struct request *request)
{
  int result;

  if (request->draft == NULL)
    open_draft (request);
  result = request->status == 0 ? draft_take (request, PIECE_SIZE) : 0;
  if (result < 0)
    reply_errno (request, result);
}

static void
read_mtime (const struct request *request, struct memfis_attributes *attributes)
{
  const char *header = request_header (request, HEADER_X_OC_MTIME);
  uint64_t seconds;

  if (header != NULL && parse_decimal (header, &seconds) &&
      seconds <= INT64_MAX / SECOND) {
    attributes->set |= MEMFIS_SET_MTIME;
    attributes->mtime = (int64_t)seconds * SECOND;
  }
}

struct put {
  struct outfit outfit;
  uint32_t flags;
  int result;
};

/* Clients send these when they know no better, and the name then says more. */
static bool
says_nothing (const char *name, const char *value)
{
  if (strcasecmp (name, MHD_HTTP_HEADER_CONTENT_TYPE) == 0)
    return strcasecmp (value, "application/octet-stream") == 0 ||
           strcasecmp (value, MHD_HTTP_POST_ENCODING_FORM_URLENCODED) == 0;
  return strcasecmp (name, MHD_HTTP_HEADER_CONTENT_ENCODING) == 0 &&
         strcasecmp (value, "identity") == 0;
}

static enum MHD_Result
take_header (void *context, enum MHD_ValueKind kind, const char *name,
             const char *value)
{
  struct put *put = context;

  (void)kind;
  if (!says_nothing (name, value))
    put->result = metadata_add (&put->outfit.metadata, name, value);
  return put->result == 0 ? MHD_YES : MHD_NO;
}

static int
put_if (struct request *request, uint64_t if_version, void *context)
{
  struct put *put = context;
  struct outfit *outfit = &put->outfit;
  struct store_at at = target_at (request, if_version);
  struct memfis_stat stat;
  char etag[ETAG_SIZE];
  int result;

  at.flags |= put->flags;
  outfit->attributes = (struct memfis_attributes){ 0 };
  read_mtime (request, &outfit->attributes);
  if (request_stat (request, at.path, MEMFIS_NOFOLLOW, &stat) == 0 &&
      S_ISREG (stat.mode)) {
    keep_permissions (request, &at, &stat, &outfit->attributes);
    properties_read (request, at.path, &outfit->extra);
  }
  result = draft_commit (request, &at, outfit, &stat);
  if (result >= 0) {
    reply_empty (request, result > 0 ? MHD_HTTP_NO_CONTENT : MHD_HTTP_CREATED);
    reply_header (request, MHD_HTTP_HEADER_ETAG,
                  etag_format (request->server, &stat, etag));
    if (outfit->attributes.set & MEMFIS_SET_MTIME)
      reply_header (request, "X-OC-Mtime", "accepted");
  }
  buffer_free (&outfit->extra);
  return result;
}

static void
put (struct request *request, uint32_t flags)
{
  struct put put;
  int result;

  outfit_init (&put.outfit, PROPERTIES_XATTR);
  put.flags = flags;
  put.result = 0;
  MHD_get_connection_values (request->connection, MHD_HEADER_KIND, take_header,
                             &put);
  if (put.result < 0) {
    reply_line (
        request, MHD_HTTP_BAD_REQUEST,
        "the headers to store hold a control character, or over %d bytes",
        METADATA_LIMIT);
    return;
  }
  result = conditions_guard (request, REACH_CONTENT, put_if, &put);
  if (request->status == 0 && !request_retries (request, flags, result))
    reply_errno_making (request, result);
}

static void
put_now (struct request *request)
{
  if (request->draft == NULL &&
      !(request_is_in_cluster (request) && locks_exist (request)))
    put (request, STORE_NOWAIT);
}

static void
put_on_worker (struct request *request)
{
  put (request, 0);
  draft_close (request);
}

static void
begin_append (struct request *request)
{
  if (request_flag (request, "append"))
    check_headers (request);
  else
    reply_line (request, MHD_HTTP_BAD_REQUEST,
                "POST is for ?append; PUT stores a whole file");
}

static int
append_if (struct request *request, uint64_t if_version, void *context)
{
  const struct store_at at = target_at (request, if_version);
  const int64_t offset = store_append (
      request->server->store, &at, NULL,
      request->body.length > 0 ? request->body.data : "", request->body.length);
  char text[24];

  (void)context;
  if (offset < 0)
    return (int)offset;
  snprintf (text, sizeof text, "%" PRId64, offset);
  reply_empty (request, MHD_HTTP_NO_CONTENT);
  reply_header (request, "Memfis-Offset", text);
  return 0;
}

static void
append (struct request *request)
{
  const int result = conditions_guard (request, REACH_CONTENT, append_if, NULL);

  if (request->status == 0)
    reply_errno_making (request, result);
}

const struct handler put_handler = { .begin = begin_put,
                                     .body_limit = PIECE_SIZE,
                                     .spill = spill,
                                     .try_now = put_now,
                                     .run = put_on_worker };
const struct handler append_handler = { .begin = begin_append,
                                        .body_limit = APPEND_LIMIT,
                                        .run = append };
