/* PutObject. */

#include "tools/memfisd/http/s3/operations/put.h"

#include <errno.h>

#include "tools/memfisd/http/s3/body.h"
#include "tools/memfisd/http/s3/operations/operations.h"
#include "tools/memfisd/http/s3/operations/wishes.h"

static void
open_draft (struct request *request)
{
  const struct call *call = call_of (request);

  if (call->name.is_folder)
    passes (request, FOLDER_WITH_DATA);
  else
    succeeds (request, object_open_draft (request, call->body.stated_length));
}

static void
begin (struct request *request)
{
  if (request_header (request, HEADER_CONTENT_LENGTH) == NULL &&
      request_header (request, HEADER_TRANSFER_ENCODING) == NULL)
    refuse (request, 411, "MissingContentLength",
            "a PUT needs Content-Length, or chunks");
  else if (request_header (request, HEADER_CONTENT_RANGE) != NULL)
    refuse (request, 501, "NotImplemented",
            "an object cannot be written in part");
  else if (wishes_read (request) &&
           call_of (request)->body.stated_length > (int64_t)PIECE_SIZE)
    request_defer (request, POOL_CHANGES, open_draft);
}

void
put_spill (struct request *request)
{
  if (request->draft == NULL)
    open_draft (request);
  if (request->status == 0)
    body_spill (request);
}

bool
put_finish (struct request *request, uint32_t flags,
            char etag[OBJECT_ETAG_SIZE])
{
  struct call *call = call_of (request);
  struct memfis_stat stat;
  int result;

  if (call->name.is_folder && call->body.length > 0)
    return passes (request, FOLDER_WITH_DATA);
  call->outfit.metadata.label.tag = call->body.tag;
  result = object_store (request, flags, &stat);
  if (request_retries (request, flags, result))
    return false;
  if (flags == 0)
    draft_close (request);
  if (result >= 0)
    object_etag (request, &stat, &call->body.tag, etag);
  return succeeds (request, result);
}

static void
put (struct request *request, uint32_t flags)
{
  char etag[OBJECT_ETAG_SIZE];

  if (!put_finish (request, flags, etag))
    return;
  reply_empty (request, MHD_HTTP_OK);
  reply_header (request, MHD_HTTP_HEADER_ETAG, etag);
  body_reply_sum (request);
}

static void
put_now (struct request *request)
{
  put (request, STORE_NOWAIT);
}

static void
put_on_worker (struct request *request)
{
  put (request, 0);
}

const struct handler put_object = { .begin = begin,
                                    .body_limit = PIECE_SIZE,
                                    .spill = put_spill,
                                    .try_now = put_now,
                                    .run = put_on_worker };
