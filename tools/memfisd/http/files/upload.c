/* PUT, and POST to append.  A small body is held and stored in one call.  A
 * large one goes, a piece at a time, into a draft that gets its name at the
 * end.
 */

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "engine/base/clock.h"
#include "tools/memfisd/http/access/conditions.h"
#include "tools/memfisd/http/access/refusals.h"
#include "tools/memfisd/http/files/dead-properties.h"
#include "tools/memfisd/http/files/files.h"
#include "tools/memfisd/http/files/target.h"

#define PIECE_SIZE MIB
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
check_headers (struct request *request)
{
  if (request->url->ends_in_slash)
    reply_not_allowed (request, "a file's URL does not end in a slash");
  else if (request_header (request, HEADER_CONTENT_RANGE) != NULL ||
           request_header (request, HEADER_RANGE) != NULL ||
           request_header (request, HEADER_OC_CHUNKED) != NULL)
    reply_line (request, MHD_HTTP_BAD_REQUEST,
                "part of a file cannot be written; POST ?append adds to one");
  else if (request_header (request, HEADER_CONTENT_ENCODING) != NULL &&
           !header_is (&request->headers, HEADER_CONTENT_ENCODING,
                       "identity")) {
    reply_line (request, MHD_HTTP_UNSUPPORTED_MEDIA_TYPE,
                "a body is stored as it is, so it may have no encoding");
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
  if (request->status == 0 && (request->length > (int64_t)SMALL_BODY ||
                               request_header (request, HEADER_EXPECT) != NULL))
    request_defer (request, POOL_CHANGES, open_draft);
}

/* Writes the first LENGTH bytes of the body's buffer to the draft. */
static void
write_piece (struct request *request, size_t length)
{
  struct buffer *body = &request->body;
  int64_t result;

  if (length == 0)
    return;
  result = store_write (request->draft, body->data, length,
                        (int64_t)(request->bytes_in - body->length));
  body->length -= length;
  memmove (body->data, body->data + length, body->length);
  if (result < 0) {
    /* The blocks come back now, not when the client has finished sending. */
    store_close (request->draft);
    request->draft = NULL;
    reply_errno (request, (int)result);
  }
}

static void
spill (struct request *request)
{
  if (request->draft == NULL)
    open_draft (request);
  if (request->status == 0)
    write_piece (request, PIECE_SIZE);
}

/* New content must not open a private file to others, or close a shared one. */
static void
keep_permissions (const struct store_user *user, const struct memfis_stat *old,
                  struct memfis_attributes *attributes)
{
  attributes->set |= MEMFIS_SET_MODE;
  attributes->mode = old->mode & ACCESSPERMS;
  attributes->uid = old->uid;
  attributes->gid = old->gid;
  if (user->uid == 0)
    attributes->set |= MEMFIS_SET_UID | MEMFIS_SET_GID;
  else if (is_in_group (user, old->gid))
    attributes->set |= MEMFIS_SET_GID;
  else /* Another group gets no more than everyone had. */
    attributes->mode &= ~(uint32_t)S_IRWXG | (old->mode & S_IRWXO) << 3;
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

static int
commit (struct request *request, const struct store_at *at,
        const struct memfis_attributes *attributes, struct memfis_stat *stat)
{
  if (request->draft != NULL)
    return store_publish (request->draft, at, attributes, stat);
  return store_put (request->server->store, at, attributes,
                    request->body.length > 0 ? request->body.data : "",
                    request->body.length, stat);
}

/* They go into a draft, so that the file never appears without them. */
static int
carry_properties (struct request *request, const struct store_at *at,
                  const struct buffer *properties)
{
  struct store_at draft = request_at (request, "", 0);
  struct memfis_stat stat;
  int64_t result = 0;

  if (request->draft == NULL) {
    result = store_open_draft (request->server->store, at,
                               (int64_t)request->body.length, &request->draft);
    if (result == 0)
      result = store_write (request->draft, request->body.data,
                            request->body.length, 0);
  }
  if (result < 0)
    return (int)result;
  store_file_stat (request->draft, &stat);
  draft.base = stat.id;
  return properties_write_at (request, &draft, properties);
}

static int
put_if (struct request *request, uint64_t if_version, void *context)
{
  const uint32_t flags = *(const uint32_t *)context;
  struct store_at at = target_at (request, if_version);
  struct memfis_attributes attributes = { 0 };
  struct buffer properties = { 0 };
  struct memfis_stat stat;
  char etag[ETAG_SIZE];
  int result = 0;

  at.flags |= flags;
  read_mtime (request, &attributes);
  if (request_stat (request, at.path, MEMFIS_NOFOLLOW, &stat) == 0 &&
      S_ISREG (stat.mode)) {
    keep_permissions (request->user, &stat, &attributes);
    properties_read (request, at.path, &properties);
  }
  if (properties.length > 0)
    result = flags == STORE_NOWAIT
                 ? -EWOULDBLOCK
                 : carry_properties (request, &at, &properties);
  if (result == 0)
    result = commit (request, &at, &attributes, &stat);
  if (result >= 0) {
    reply_empty (request, result > 0 ? MHD_HTTP_NO_CONTENT : MHD_HTTP_CREATED);
    reply_header (request, MHD_HTTP_HEADER_ETAG,
                  etag_format (request->server, &stat, etag));
    if (attributes.set & MEMFIS_SET_MTIME)
      reply_header (request, "X-OC-Mtime", "accepted");
  }
  buffer_free (&properties);
  return result;
}

static void
put (struct request *request, uint32_t flags)
{
  const int result = conditions_guard (request, REACH_CONTENT, put_if, &flags);

  if (request->status == 0 && (result != -EWOULDBLOCK || flags == 0))
    reply_errno_making (request, result);
}

static void
put_now (struct request *request)
{
  if (request->draft == NULL)
    put (request, STORE_NOWAIT);
}

static void
put_on_worker (struct request *request)
{
  if (request->draft != NULL)
    write_piece (request, request->body.length);
  if (request->status == 0)
    put (request, 0);
  if (request->draft != NULL)
    store_close (request->draft);
  request->draft = NULL;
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
