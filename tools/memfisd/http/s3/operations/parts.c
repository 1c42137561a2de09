/* UploadPart and ListParts. */

#include <errno.h>
#include <stdio.h>

#include "engine/base/number.h"
#include "tools/memfisd/http/s3/body.h"
#include "tools/memfisd/http/s3/operations/operations.h"
#include "tools/memfisd/http/s3/operations/paging.h"
#include "tools/memfisd/http/s3/operations/uploads.h"

static void
open_part (struct request *request)
{
  part_open (request, call_of (request)->body.stated_length);
}

static void
begin (struct request *request)
{
  request_defer (request, POOL_CHANGES, open_part);
}

static void
spill (struct request *request)
{
  body_spill (request);
  if (call_of (request)->body.length > PART_BYTES_LIMIT)
    passes (request, LARGE_PART);
}

static void
put (struct request *request)
{
  const struct tag *tag = &call_of (request)->body.tag;
  char etag[OBJECT_ETAG_SIZE];

  if (!part_store (request, tag))
    return;
  reply_empty (request, MHD_HTTP_OK);
  reply_header (request, MHD_HTTP_HEADER_ETAG,
                object_etag (request, NULL, tag, etag));
  body_reply_sum (request);
}

/* Returns false if it is being replaced. */
static bool
add_part (struct buffer *out, struct uploads *uploads, const char *id,
          uint64_t number, const struct memfis_stat *stat)
{
  const struct store_at at = uploads_part_at (uploads, id, number);
  char etag[OBJECT_ETAG_SIZE], sum[SUM_TEXT_SIZE];
  const enum sum_kind kind = part_read_sum (uploads, &at, sum);
  struct store_label label;

  if (store_get_label (uploads->request->server->store, stat, &label) < 0)
    return false;
  document_open (out, "Part");
  document_add_number (out, "PartNumber", number);
  document_add_time (out, "LastModified", stat->mtime);
  document_add (out, "ETag",
                object_etag (uploads->request, stat, &label.tag, etag));
  document_add_number (out, "Size", stat->size);
  if (kind != SUM_NONE)
    document_add (out, sum_types[kind].element, sum);
  document_close (out, "Part");
  return true;
}

/* Moves *LAST on.  Returns whether more follow, or a negative errno. */
static int
add_parts (struct buffer *out, struct uploads *uploads, const char *id,
           uint64_t *last, uint64_t room)
{
  for (;;) {
    const struct store_at at = uploads_at (uploads, id, NULL);
    struct memfis_entry entry;
    uint64_t number;
    char after[8];
    ssize_t count;

    snprintf (after, sizeof after, "%05u", (uint16_t)*last);
    count = store_list (uploads->request->server->store, &at, after, &entry, 1);
    if (count <= 0 || !number_parse (entry.name, 10, PART_LIMIT, &number) ||
        number <= *last)
      return (int)MIN (count, 0);
    if (room == 0)
      return 1;
    if (add_part (out, uploads, id, number, &entry.stat)) {
      *last = number;
      room--;
    }
  }
}

static void
list (struct request *request)
{
  const char *marker = call_parameter (request, "part-number-marker");
  uint64_t limit = PAGE_LIMIT,
           last = marker != NULL && *marker != '\0' ? PART_LIMIT : 0;
  struct uploads uploads = { 0 };
  struct buffer out = { 0 };
  struct upload upload;
  int result;

  if (call_limit (request, "max-parts", &limit) &&
      call_limit (request, "part-number-marker", &last) &&
      upload_succeeds (request, upload_find (&uploads, request, &upload))) {
    document_begin (&out, "ListPartsResult");
    document_add (&out, "Bucket", call_of (request)->name.bucket);
    document_add (&out, "Key", upload.key);
    document_add (&out, "UploadId", upload.id);
    document_add_user (&out, "Initiator", upload.uid);
    document_add_user (&out, "Owner", upload.uid);
    document_add (&out, "StorageClass", "STANDARD");
    document_add_number (&out, "PartNumberMarker", last);
    document_add_number (&out, "MaxParts", limit);
    result = add_parts (&out, &uploads, upload.id, &last, limit);
    document_add_number (&out, "NextPartNumberMarker", last);
    document_add_flag (&out, "IsTruncated", result > 0);
    if (upload_succeeds (request, result))
      reply_document (request, &out, "ListPartsResult");
  }
  buffer_free (&out);
  uploads_close (&uploads);
}

const struct handler put_part = {
  .begin = begin, .body_limit = PIECE_SIZE, .spill = spill, .run = put
};
const struct handler list_parts = { .run = list };
