/* GET and HEAD. */

#include <errno.h>

#include "tools/memfisd/http/access/conditions.h"
#include "tools/memfisd/http/files/download.h"
#include "tools/memfisd/http/files/files.h"
#include "tools/memfisd/http/files/target.h"
#include "tools/memfisd/http/server/reply.h"
#include "tools/memfisd/http/text/media.h"
#include "tools/memfisd/http/text/range.h"

static bool
judge (struct request *request, const struct edition *edition)
{
  const unsigned verdict = conditions_judge (request, &edition->stat);

  if (verdict != 0)
    conditions_reply (request, verdict, &edition->stat);
  return verdict == 0;
}

static bool
allows_range (const struct request *request, const struct edition *edition)
{
  return conditions_allow_range (request, &edition->stat);
}

static const char *
type_of (const struct request *request, const struct edition *edition)
{
  return edition->metadata.type[0] != '\0' ? edition->metadata.type
                                           : media_type (request->url->path);
}

static void
describe (struct request *request, const struct edition *edition)
{
  reply_validators (request, &edition->stat);
  reply_header (request, MHD_HTTP_HEADER_X_CONTENT_TYPE_OPTIONS, "nosniff");
  /* No scripts, and an origin of its own rather than the page's. */
  if (media_is_active (type_of (request, edition)))
    reply_header (request, MHD_HTTP_HEADER_CONTENT_SECURITY_POLICY, "sandbox");
  if (request_flag (request, "download")) {
    struct buffer value = { 0 };

    buffer_add_text (&value, "attachment; filename*=UTF-8''");
    url_encode (&value, path_last_name (request->url->path));
    reply_replace_header (request, MHD_HTTP_HEADER_CONTENT_DISPOSITION,
                          value.failed ? NULL : value.data);
    reply_replace_header (request, MHD_HTTP_HEADER_CACHE_CONTROL, "no-cache");
    buffer_free (&value);
  }
}

/* With STORE_NOWAIT, leaves for a worker what it cannot answer at once. */
static void
serve (struct request *request, uint32_t flags)
{
  static const struct presenter presenter = { 0,       RANGE_LIMIT,
                                              judge,   allows_range,
                                              type_of, describe };
  const int result = request->url->ends_in_slash
                         ? -EISDIR
                         : download_send (request, &presenter, flags);
  struct memfis_stat stat;

  if (result == -EISDIR) {
    if (flags == 0 && find_target (request, 0, &stat))
      list_folder (request, &stat);
  }
  else if (result < 0 && !request_retries (request, flags, result))
    reply_errno (request, result);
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

const struct handler get_handler = { .try_now = serve_now,
                                     .run = serve_on_worker };
