/* CompleteMultipartUpload.  The object shares its parts' blocks. */

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

#include "engine/base/number.h"
#include "tools/memfisd/http/s3/body.h"
#include "tools/memfisd/http/s3/operations/operations.h"
#include "tools/memfisd/http/s3/operations/uploads.h"

#define PART_BYTES_LEAST (5 * MIB)
#define REQUEST_LIMIT (4 * MIB)
#define BAD_PART                                                               \
  PROBLEM (400, "InvalidPart",                                                 \
           "a part is missing, or has another ETag or checksum")

struct completion {
  struct request *request;
  struct uploads uploads;
  struct upload upload;
  struct tag tag;
  uint64_t last_number, size;
  /* Of the parts' checksums, if all have one of the kind that the head states.
   */
  struct sum sum_of_sums;
  bool lacks_sums;
};

static bool
read_part (const struct xml *part, uint64_t *number, uint8_t digest[TAG_BYTES])
{
  const char *text = element_child_text (part, "PartNumber"),
             *etag = element_child_text (part, "ETag");

  if (text == NULL || !number_parse (text, 10, PART_LIMIT, number) ||
      etag == NULL)
    return false;
  etag += *etag == '"';
  return hex_parse (etag, digest, TAG_BYTES) &&
         strcspn (etag, "\"") == HEX_SIZE (TAG_BYTES) - 1;
}

/* Works out the object's tag, from the list alone. */
static struct problem
read_list (struct completion *completion, const struct xml *list)
{
  struct md5_ctx md5;

  md5_init (&md5);
  completion->tag.kind = TAG_DIGEST;
  XML_FOR_EACH_CHILD (part, list) {
    uint8_t digest[TAG_BYTES];
    uint64_t number;

    if (!element_is (part, "Part"))
      return MALFORMED_XML;
    if (!read_part (part, &number, digest) || number == 0)
      return BAD_PART;
    if (number <= completion->last_number)
      return PROBLEM (400, "InvalidPartOrder", "the parts' numbers must rise");
    completion->last_number = number;
    completion->tag.kind++;
    md5_update (&md5, sizeof digest, digest);
  }
  md5_digest (&md5, TAG_BYTES, completion->tag.bytes);
  return completion->last_number > 0 ? NO_PROBLEM : MALFORMED_XML;
}

static struct problem
check_part_sum (struct completion *completion, const struct xml *part,
                const struct store_at *at)
{
  char value[SUM_TEXT_SIZE];
  const enum sum_kind kind = part_read_sum (&completion->uploads, at, value);
  const char *stated = kind != SUM_NONE
                           ? element_child_text (part, sum_types[kind].element)
                           : NULL;
  uint8_t bytes[SUM_BYTES];

  if (kind != SUM_NONE && kind == completion->sum_of_sums.kind &&
      base64_parse_exactly (value, bytes, sum_types[kind].size))
    sum_add (&completion->sum_of_sums, bytes, sum_types[kind].size);
  else
    completion->lacks_sums = true;
  return stated == NULL || strcmp (stated, value) == 0 ? NO_PROBLEM : BAD_PART;
}

static bool
join_part (struct completion *completion, const struct xml *part)
{
  struct request *request = completion->request;
  struct store *store = request->server->store;
  uint8_t digest[TAG_BYTES];
  struct store_label label;
  struct memfis_stat stat;
  struct store_file *file;
  struct store_at at;
  uint64_t number = 0;
  int result;

  read_part (part, &number, digest);
  at = uploads_part_at (&completion->uploads, completion->upload.id, number);
  result = store_open (store, &at, O_RDONLY, NULL, -1, &file, &stat);
  if (result < 0)
    return result == -ENOENT ? passes (request, BAD_PART)
                             : succeeds (request, result);
  if (store_get_label (store, &stat, &label) < 0 ||
      label.tag.kind != TAG_DIGEST ||
      memcmp (label.tag.bytes, digest, TAG_BYTES) != 0)
    passes (request, BAD_PART);
  else if (stat.size < PART_BYTES_LEAST && number != completion->last_number)
    refuse (request, 400, "EntityTooSmall",
            "each part but the last needs 5 MiB");
  else if (passes (request, check_part_sum (completion, part, &at)))
    succeeds (request, store_join (request->draft, file));
  completion->size += stat.size;
  store_close (file);
  return request->status == 0;
}

static bool
matches_bytes (struct request *request, enum sum_kind kind, const char *stated)
{
  char *piece = malloc (PIECE_SIZE), value[SUM_TEXT_SIZE];
  ssize_t length = piece != NULL ? 1 : -ENOMEM;
  struct sum sum;

  sum_begin (&sum, kind);
  for (int64_t at = 0; length > 0; at += length) {
    length = store_read (request->draft, piece, PIECE_SIZE, at, 0);
    sum_add (&sum, piece, (size_t)MAX (length, 0));
  }
  free (piece);
  return succeeds (request, length) &&
         passes (request, strcmp (sum_end (&sum, value), stated) == 0
                              ? NO_PROBLEM
                              : WRONG_SUM);
}

/* It is of the parts' checksums, with or without their count, or of all bytes.
 */
static bool
matches_sum (struct completion *completion, const char *stated)
{
  const enum sum_kind kind = completion->sum_of_sums.kind;
  const size_t length = strcspn (stated, "-");
  char value[SUM_TEXT_SIZE];

  sum_end (&completion->sum_of_sums, value);
  if (!completion->lacks_sums && strlen (value) == length &&
      strncmp (value, stated, length) == 0)
    return true;
  return stated[length] == '\0'
             ? matches_bytes (completion->request, kind, stated)
             : passes (completion->request, WRONG_SUM);
}

static bool
assemble (struct completion *completion, const struct xml *list)
{
  struct request *request = completion->request;
  const char *size = call_header (request, "x-amz-mp-object-size"), *stated;
  enum sum_kind kind;
  uint64_t number;

  if (!passes (request,
               stated_sum (call_fields (call_of (request)), &kind, &stated)) ||
      !upload_succeeds (request, upload_read_outfit (&completion->uploads,
                                                     &completion->upload)) ||
      !succeeds (request, object_open_draft (request, -1)))
    return false;
  sum_begin (&completion->sum_of_sums, kind);
  XML_FOR_EACH_CHILD (part, list)
    if (!join_part (completion, part))
      return false;
  if (size != NULL &&
      (!parse_decimal (size, &number) || number != completion->size))
    return passes (request,
                   PROBLEM (400, "InvalidRequest",
                            "the parts do not add up to x-amz-mp-object-size"));
  return kind == SUM_NONE || matches_sum (completion, stated);
}

/* A client that missed the reply asks again. */
static bool
is_done (const struct completion *completion)
{
  struct edition edition;

  return object_find (completion->request,
                      call_of (completion->request)->name.path, false,
                      &edition) == 0 &&
         memcmp (&edition.metadata.label.tag, &completion->tag,
                 sizeof completion->tag) == 0;
}

static bool
publish (struct completion *completion, const struct xml *list)
{
  struct request *request = completion->request;
  const int found =
      upload_find (&completion->uploads, request, &completion->upload);
  const struct problem problem = read_list (completion, list);
  struct memfis_stat stat;

  if (found == -ENOENT && problem.status == 0 && is_done (completion))
    return true;
  if (!upload_succeeds (request, found) || !passes (request, problem) ||
      !assemble (completion, list))
    return false;
  call_of (request)->outfit.metadata.label.tag = completion->tag;
  buffer_free (&request->body);
  if (!succeeds (request, object_store (request, 0, &stat)))
    return false;
  /* The parts must not go while the object's shard could still lose it. */
  if (request->ledger != NULL &&
      !succeeds (request,
                 store_commit (request->server->store, request->ledger)))
    return false;
  upload_remove (&completion->uploads, completion->upload.id);
  return true;
}

static void
complete (struct request *request)
{
  struct completion completion = { .request = request };
  char etag[OBJECT_ETAG_SIZE];
  struct buffer out = { 0 };
  struct xml *list;

  if (passes (request, document_parse (&request->body,
                                       "CompleteMultipartUpload", &list)) &&
      publish (&completion, list)) {
    document_begin (&out, "CompleteMultipartUploadResult");
    document_add_object (&out, request,
                         object_etag (request, NULL, &completion.tag, etag));
    reply_document (request, &out, "CompleteMultipartUploadResult");
  }
  xml_free (list);
  draft_close (request);
  uploads_close (&completion.uploads);
}

const struct handler complete_upload = { .body_limit = REQUEST_LIMIT,
                                         .run = complete };
