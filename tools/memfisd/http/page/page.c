/* Serves the page. */

#include <errno.h>
#include <string.h>

#include "tools/memfisd/http/page/assets.h"
#include "tools/memfisd/http/page/page.h"
#include "tools/memfisd/http/server/reply.h"
#include "tools/memfisd/http/text/media.h"

#define POLICY                                                                 \
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "  \
  "connect-src 'self'; base-uri 'none'; form-action 'none'; "                  \
  "frame-ancestors 'none'; require-trusted-types-for 'script'"

static void
serve_asset (struct request *request)
{
  const char *rest = request->url->path + strlen (OWN_FOLDER);
  const char *name = *rest == '\0' ? "index.html" : rest + 1;
  const struct asset *asset = assets;

  while (asset->name != NULL && strcmp (asset->name, name) != 0)
    asset++;
  if (asset->name == NULL) {
    reply_errno (request, -ENOENT);
    return;
  }
  reply_data (request, MHD_HTTP_OK, asset->data, asset->length);
  reply_header (request, MHD_HTTP_HEADER_CONTENT_TYPE, media_type (name));
  reply_header (request, MHD_HTTP_HEADER_CONTENT_SECURITY_POLICY, POLICY);
  reply_header (request, MHD_HTTP_HEADER_X_CONTENT_TYPE_OPTIONS, "nosniff");
  reply_header (request, MHD_HTTP_HEADER_CACHE_CONTROL, "no-cache");
}

const struct handler page_handler = { .try_now = serve_asset,
                                      .needs_no_shard = true };
