/* Beginning, aborting and listing uploads. */

#include <errno.h>
#include <stdlib.h>

#include "engine/base/array.h"
#include "engine/base/text.h"
#include "tools/memfisd/http/s3/operations/operations.h"
#include "tools/memfisd/http/s3/operations/paging.h"
#include "tools/memfisd/http/s3/operations/put.h"
#include "tools/memfisd/http/s3/operations/uploads.h"
#include "tools/memfisd/http/s3/operations/wishes.h"

#define READING_STEP 64

static void
announce (struct request *request, const struct upload *upload)
{
  const char *algorithm = call_header (request, SUM_HEADER_PREFIX "algorithm");
  struct buffer out = { 0 };

  document_begin (&out, "InitiateMultipartUploadResult");
  document_add (&out, "Bucket", call_of (request)->name.bucket);
  document_add (&out, "Key", upload->key);
  document_add (&out, "UploadId", upload->id);
  reply_document (request, &out, "InitiateMultipartUploadResult");
  if (algorithm != NULL && sum_find (algorithm) != SUM_NONE)
    reply_header (request, SUM_HEADER_PREFIX "algorithm",
                  sum_types[sum_find (algorithm)].name);
}

static bool
has_room (struct request *request, struct uploads *uploads)
{
  const struct store_at at = uploads_at (uploads, NULL, NULL);
  struct memfis_stat stat;

  return store_stat (request->server->store, &at, &stat) < 0 ||
         stat.size < UPLOAD_LIMIT ||
         passes (
             request,
             PROBLEM (400, "TooManyUploads",
                      "the bucket has 10,000 unfinished uploads; abort some"));
}

/* The head is a draft of the object, which proves that the user may store that.
 */
static void
create (struct request *request)
{
  const struct call *call = call_of (request);
  struct upload upload = { .uid = request->user->uid };
  struct uploads uploads = { 0 };

  if (!wishes_read (request) ||
      (call->name.is_folder && !passes (request, FOLDER_WITH_DATA)))
    return;
  upload.mode = call->mode;
  stpcpy (upload.key, call->name.key);
  if (succeeds (request, object_open_draft (request, -1)) &&
      succeeds (request, uploads_open (&uploads, request, true)) &&
      has_room (request, &uploads) &&
      succeeds (request, upload_create (&uploads, &upload)))
    announce (request, &upload);
  draft_close (request);
  uploads_close (&uploads);
}

static void
abort_one (struct request *request)
{
  struct uploads uploads;
  struct upload upload;

  if (upload_succeeds (request, upload_find (&uploads, request, &upload)) &&
      upload_succeeds (request, upload_remove (&uploads, upload.id)))
    reply_empty (request, MHD_HTTP_NO_CONTENT);
  uploads_close (&uploads);
}

struct found {
  struct upload *items;
  size_t count, capacity;
};

static int
take_upload (struct found *found, struct uploads *uploads, const char *id,
             const char *prefix)
{
  int result = array_reserve (&found->items, &found->capacity, found->count + 1,
                              sizeof *found->items);

  if (result == 0)
    result = upload_read (uploads, id, &found->items[found->count]);
  found->count +=
      result == 0 && text_starts_with (found->items[found->count].key, prefix);
  return result == -ENOENT ? 0 : result;
}

static int
compare_uploads (const void *a, const void *b)
{
  const struct upload *first = a, *second = b;
  const int order = strcmp (first->key, second->key);

  return order != 0 ? order : strcmp (first->id, second->id);
}

static int
find_all (struct found *found, struct request *request, const char *prefix)
{
  struct memfis_entry entries[READING_STEP];
  const char *after = "";
  struct uploads uploads;
  int result = uploads_open (&uploads, request, false);

  for (ssize_t count = READING_STEP; result == 0 && count == READING_STEP;
       after = entries[READING_STEP - 1].name) {
    const struct store_at at = uploads_at (&uploads, NULL, NULL);

    count =
        store_list (request->server->store, &at, after, entries, READING_STEP);
    result = (int)MIN (count, 0);
    for (ssize_t i = 0; i < count && result == 0; i++)
      result = take_upload (found, &uploads, entries[i].name, prefix);
  }
  uploads_close (&uploads);
  if (found->count > 0)
    qsort (found->items, found->count, sizeof *found->items, compare_uploads);
  return result == -ENOENT ? 0 : result;
}

static void
add_upload (struct page *page, const struct upload *upload)
{
  struct buffer *out = &page->items;

  document_open (out, "Upload");
  document_add_key (out, "Key", upload->key, page->escapes);
  document_add (out, "UploadId", upload->id);
  document_add_user (out, "Initiator", upload->uid);
  document_add_user (out, "Owner", upload->uid);
  document_add (out, "StorageClass", "STANDARD");
  document_add_time (out, "Initiated", upload->began);
  document_close (out, "Upload");
}

/* Takes the id after which the marker's own uploads count, and returns the
 * next. */
static const char *
fill (struct page *page, const struct found *found, const char *last_id)
{
  for (const struct upload *next = found->items;
       next < found->items + found->count && !page->is_truncated; next++) {
    const size_t length = page_group_length (page, next->key);
    const int order = strcmp (next->key, page->last);

    if (length > 0) {
      if (page_is_past (page, next->key, length) &&
          page_add_group (page, next->key, length))
        last_id = "";
    }
    else if ((order > 0 || (order == 0 && *last_id != '\0' &&
                            strcmp (next->id, last_id) > 0)) &&
             page_count (page, next->key, strlen (next->key))) {
      add_upload (page, next);
      last_id = next->id;
    }
  }
  return last_id;
}

static void
list (struct request *request)
{
  const char *marker = call_parameter (request, "key-marker"),
             *id = call_parameter (request, "upload-id-marker");
  struct found found = { 0 };
  struct buffer out = { 0 };
  struct page page;

  id = id != NULL ? id : "";
  if (page_begin (&page, request, "max-uploads", marker) &&
      succeeds (request, find_all (&found, request, page.prefix))) {
    document_begin (&out, "ListMultipartUploadsResult");
    document_add (&out, "Bucket", call_of (request)->name.bucket);
    document_add_key (&out, "Prefix", page.prefix, page.escapes);
    document_add_key (&out, "KeyMarker", page.last, page.escapes);
    document_add (&out, "UploadIdMarker", id);
    document_add (&out, "NextUploadIdMarker",
                  found.count > 0 ? fill (&page, &found, id) : "");
    document_add_key (&out, "NextKeyMarker", page.last, page.escapes);
    document_add_number (&out, "MaxUploads", page.limit);
    page_reply (&page, request, &out, "ListMultipartUploadsResult");
  }
  page_free (&page);
  free (found.items);
}

const struct handler create_upload = { .run = create };
const struct handler abort_upload = { .run = abort_one };
const struct handler list_uploads = { .run = list };
