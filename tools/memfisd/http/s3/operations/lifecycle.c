/* A bucket's lifecycle rules, which the store keeps and enforces. */

#include <errno.h>
#include <stdlib.h>

#include "tools/memfisd/http/s3/operations/operations.h"
#include "tools/memfisd/http/s3/operations/uploads.h"
#include "tools/memfisd/http/s3/wire/lifecycle.h"

#define REQUEST_LIMIT (256 * KIB)

static bool
enact (struct request *request, const struct lifecycle *lifecycle)
{
  const struct store_at at =
      call_at (request, call_of (request)->name.bucket, 0);
  const int result = store_set_lifecycle (request->server->store, &at,
                                          lifecycle->rules, lifecycle->count);

  if (result == -E2BIG)
    return passes (request, PROBLEM (400, "MaxMessageLengthExceeded",
                                     "lifecycle rules take 64 KiB at most"));
  return succeeds (request, result) &&
         succeeds (request, uploads_schedule_all (request));
}

static void
set (struct request *request)
{
  struct lifecycle *lifecycle = calloc (1, sizeof *lifecycle);
  const bool is_put = request->method == METHOD_PUT;
  struct xml *root = NULL;

  if (lifecycle == NULL)
    reply_errno (request, -ENOMEM);
  else if (owns_bucket (request) &&
           (!is_put ||
            (passes (request,
                     document_parse (&request->body, LIFECYCLE_ROOT, &root)) &&
             passes (request, lifecycle_read (lifecycle, root)))) &&
           enact (request, lifecycle))
    reply_empty (request, is_put ? MHD_HTTP_OK : MHD_HTTP_NO_CONTENT);
  xml_free (root);
  free (lifecycle);
}

static void
tell (struct request *request, const struct lifecycle *lifecycle)
{
  struct buffer out = { 0 };

  if (lifecycle->count == 0) {
    refuse (request, 404, "NoSuchLifecycleConfiguration",
            "the bucket has no lifecycle rules");
    return;
  }
  document_begin (&out, LIFECYCLE_ROOT);
  lifecycle_write (lifecycle, &out);
  reply_document (request, &out, LIFECYCLE_ROOT);
}

static void
get (struct request *request)
{
  struct lifecycle *lifecycle = NULL;

  if (owns_bucket (request) &&
      succeeds (request, bucket_load_lifecycle (request, &lifecycle)))
    tell (request, lifecycle);
  free (lifecycle);
}

const struct handler get_lifecycle = { .run = get };
const struct handler put_lifecycle = { .body_limit = REQUEST_LIMIT,
                                       .run = set };
const struct handler delete_lifecycle = { .run = set };
