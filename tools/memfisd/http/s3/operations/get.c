/* GetObject and HeadObject. */

#include <errno.h>
#include <stdio.h>

#include "tools/memfisd/http/access/conditions.h"
#include "tools/memfisd/http/s3/operations/objects.h"
#include "tools/memfisd/http/s3/operations/operations.h"
#include "tools/memfisd/http/s3/operations/wishes.h"
#include "tools/memfisd/http/server/stream.h"
#include "tools/memfisd/http/text/date.h"
#include "tools/memfisd/http/text/media.h"

#define OVERRIDE_PREFIX "response-"

static void
add_validators (struct request *request, const struct edition *edition)
{
  char etag[OBJECT_ETAG_SIZE], date[DATE_SIZE];

  reply_header (request, MHD_HTTP_HEADER_ETAG,
                object_etag (request, &edition->stat,
                             &edition->metadata.label.tag, etag));
  reply_header (request, MHD_HTTP_HEADER_LAST_MODIFIED,
                date_format (last_modified (&edition->stat), date));
}

static bool
judge (struct request *request, const struct edition *edition)
{
  const unsigned verdict =
      conditions_are_given (request) ? object_judge (request, "", edition) : 0;

  if (verdict == MHD_HTTP_NOT_MODIFIED) {
    stream_reply_bodiless (request, verdict, edition->stat.size);
    add_validators (request, edition);
  }
  else if (verdict != 0)
    reply_errno (request, -ECANCELED);
  return verdict == 0;
}

static bool
allows_range (const struct request *request, const struct edition *edition)
{
  const char *wanted = request_header (request, HEADER_IF_RANGE);
  char etag[OBJECT_ETAG_SIZE];

  return wanted == NULL ||
         strcmp (wanted, object_etag (request, &edition->stat,
                                      &edition->metadata.label.tag, etag)) ==
             0 ||
         conditions_allow_range (request, &edition->stat);
}

static const char *
type_of (const struct request *request, const struct edition *edition)
{
  if (edition->metadata.type[0] != '\0')
    return edition->metadata.type;
  return edition->metadata.label.tag.kind >= TAG_DIGEST
             ? "binary/octet-stream"
             : media_type (request->url->path);
}

static void
add_tag_count (struct request *request)
{
  const struct store_at at = call_at (request, request->url->path, 0);
  struct buffer tags = { 0 };
  unsigned count = 0;
  char text[16];

  tags_load (&tags, request, &at);
  for (size_t i = 0; i < tags.length; i++)
    count += tags.data[i] == '=';
  snprintf (text, sizeof text, "%u", count);
  if (count > 0)
    reply_header (request, "x-amz-tagging-count", text);
  buffer_free (&tags);
}

/* The header that a parameter sets, or NULL.  V2 signs only small letters. */
static const char *
overridden (const struct field *parameter)
{
  const char *name = parameter->name;

  if (!name_starts_with (name, OVERRIDE_PREFIX) ||
      name[strspn (name, "abcdefghijklmnopqrstuvwxyz-")] != '\0')
    return NULL;
  name += strlen (OVERRIDE_PREFIX);
  return strcasecmp (name, MHD_HTTP_HEADER_CONTENT_TYPE) == 0
             ? MHD_HTTP_HEADER_CONTENT_TYPE
             : metadata_standard_name (name);
}

static void
describe (struct request *request, const struct edition *edition)
{
  add_validators (request, edition);
  if (edition->metadata.label.has_xattrs)
    add_tag_count (request);
  FOR_EACH_FIELD (parameter, &call_of (request)->message.parameters)
    if (overridden (parameter) != NULL && *parameter->value != '\0')
      reply_replace_header (request, overridden (parameter), parameter->value);
}

/* Else a link could make any public file a web page. */
static void
check_overrides (struct request *request)
{
  size_t length = 0;

  FOR_EACH_FIELD (parameter, &call_of (request)->message.parameters)
    if (overridden (parameter) != NULL &&
        (request_is_anonymous (request) ||
         !is_header_value (parameter->value) ||
         (length += strlen (parameter->value)) > METADATA_LIMIT))
      refuse (request, 400, "InvalidRequest",
              "response- parameters need a signature, and must be fit for a "
              "header");
}

static int
send_folder (struct request *request)
{
  struct edition edition;
  const int result = object_find (request, request->url->path, true, &edition);

  if (result < 0 || !judge (request, &edition))
    return result;
  reply_empty (request, MHD_HTTP_OK);
  reply_header (request, MHD_HTTP_HEADER_CONTENT_TYPE,
                edition.metadata.type[0] != '\0' ? edition.metadata.type
                                                 : "application/x-directory");
  metadata_reply (&edition.metadata, request);
  describe (request, &edition);
  return 0;
}

static void
serve (struct request *request, uint32_t flags)
{
  static const struct presenter presenter = {
    MEMFIS_NO_SYMLINKS, 1, judge, allows_range, type_of, describe
  };
  const int result = call_of (request)->name.is_folder
                         ? send_folder (request)
                         : download_send (request, &presenter, flags);

  if (!request_retries (request, flags, result))
    succeeds (request, result);
}

static void
serve_now (struct request *request)
{
  serve (request, STORE_NOWAIT);
}

static void
serve_on_worker (struct request *request)
{
  serve (request, 0);
}

const struct handler get_object = { .begin = check_overrides,
                                    .try_now = serve_now,
                                    .run = serve_on_worker };
