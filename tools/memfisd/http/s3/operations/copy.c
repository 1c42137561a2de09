/* CopyObject, which shares the source's blocks if they are in its shard, and
 * UploadPartCopy. */

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "engine/base/bytes.h"
#include "engine/base/clock.h"
#include "engine/store/carry.h"
#include "engine/store/shard.h"
#include "tools/memfisd/http/s3/operations/operations.h"
#include "tools/memfisd/http/s3/operations/put.h"
#include "tools/memfisd/http/s3/operations/uploads.h"
#include "tools/memfisd/http/s3/operations/wishes.h"
#include "tools/memfisd/http/text/range.h"

#define SOURCE_HEADER "x-amz-copy-source"
#define CHANGED                                                                \
  PROBLEM (409, "OperationAborted",                                            \
           "the source changed while it was copied, or is attached as a disk")

struct origin {
  struct object_name name;
  struct edition edition;
  struct store_file *file; /* NULL for a folder. */
};

static struct problem
read_source_name (const struct request *request, struct object_name *name)
{
  const char *text = call_header (request, SOURCE_HEADER);
  const char *version = strstr (text, "?versionId=");
  const struct problem problem = name_parse (
      name, NULL,
      (struct span){ text, version != NULL ? (size_t)(version - text)
                                           : strlen (text) });

  if (version != NULL && strcmp (version, "?versionId=null") != 0)
    return PROBLEM (501, "NotImplemented", "versioning is not built");
  return problem.status == 0 && name->key[0] == '\0'
             ? PROBLEM (400, "InvalidArgument",
                        SOURCE_HEADER " must be BUCKET/KEY")
             : problem;
}

static int
open_file (const struct request *request, struct origin *origin)
{
  const struct store_at at = call_at (request, origin->name.path, 0);
  struct edition *edition = &origin->edition;
  int result = store_open (request->server->store, &at, O_RDONLY, NULL, -1,
                           &origin->file, &edition->stat);

  if (result < 0 || !S_ISREG (edition->stat.mode))
    return result < 0 && result != -ENOTDIR && result != -ELOOP &&
                   result != -EINVAL && result != -ENXIO
               ? result
               : -ENOENT;
  result = -ESTALE;
  for (int i = 0; i < ATTEMPT_LIMIT && result == -ESTALE; i++) {
    store_file_mark (origin->file, 0, &edition->stat);
    result = metadata_read (&edition->metadata, request, &edition->stat);
  }
  return result;
}

/* close_origin follows either way. */
static bool
open_origin (struct request *request, struct origin *origin)
{
  struct memfis_stat bucket;

  origin->file = NULL;
  if (!passes (request, read_source_name (request, &origin->name)))
    return false;
  if (bucket_stat (request, origin->name.bucket, &bucket) == -ENOENT)
    return passes (request, PROBLEM (404, "NoSuchBucket",
                                     "the source's bucket does not exist"));
  return succeeds (request, origin->name.is_folder
                                ? object_find (request, origin->name.path, true,
                                               &origin->edition)
                                : open_file (request, origin)) &&
         succeeds (request, object_judge (request, SOURCE_HEADER "-",
                                          &origin->edition) == 0
                                ? 0
                                : -ECANCELED);
}

static void
close_origin (struct request *request, struct origin *origin)
{
  if (origin->file != NULL)
    store_close (origin->file);
  draft_close (request);
}

static void
report (struct request *request, const char *root,
        const struct memfis_stat *stat, const struct tag *tag)
{
  char etag[OBJECT_ETAG_SIZE];
  struct buffer out = { 0 };

  document_begin (&out, root);
  document_add_time (&out, "LastModified", stat->mtime);
  document_add (&out, "ETag", object_etag (request, stat, tag, etag));
  reply_document (request, &out, root);
}

static bool
read_directive (struct request *request, const char *name, bool *replaces)
{
  const char *value = call_header (request, name);

  *replaces = value != NULL && strcmp (value, "REPLACE") == 0;
  return value == NULL || *replaces || strcmp (value, "COPY") == 0 ||
         passes (request, PROBLEM (400, "InvalidArgument",
                                   "a directive is COPY or REPLACE"));
}

static bool
leaves_its_shard (const struct request *request, const struct edition *source)
{
  const struct store_at at =
      call_at (request, call_of (request)->name.path, MEMFIS_NOFOLLOW);

  return store_find_shard (request->server->store, &at) !=
         (int)id_shard (source->stat.id);
}

/* One that gives the copy the same ETag, since it may replace its source.  But
 * in another shard, the source's version may be of other bytes.
 */
static struct tag
tag_of (const struct request *request, const struct edition *source)
{
  struct tag tag = source->metadata.label.tag;

  if (tag.kind < TAG_DIGEST && leaves_its_shard (request, source))
    return (struct tag){ .kind = TAG_NONE };
  if (tag.kind == TAG_NONE) {
    tag.kind = TAG_VERSION;
    store_le64 (tag.bytes, source->stat.version);
  }
  return tag;
}

static bool
choose_outfit (struct request *request, const struct origin *origin)
{
  struct call *call = call_of (request);
  const struct store_at source = { .user = request->user,
                                   .base = origin->edition.stat.id,
                                   .path = "" };
  bool has_own_metadata, has_own_tags;

  if (!read_directive (request, "x-amz-metadata-directive",
                       &has_own_metadata) ||
      !read_directive (request, "x-amz-tagging-directive", &has_own_tags) ||
      !wishes_read_mode (request))
    return false;
  if (!has_own_metadata && !has_own_tags &&
      strcmp (origin->name.path, call->name.path) == 0)
    return passes (
        request,
        PROBLEM (400, "InvalidRequest",
                 "a copy of an object to itself must replace its metadata"));
  if (!has_own_metadata)
    call->outfit.metadata = origin->edition.metadata;
  call->outfit.metadata.label.tag = tag_of (request, &origin->edition);
  return (!has_own_metadata || wishes_read_metadata (request)) &&
         (has_own_tags ? wishes_read_tags (request)
                       : succeeds (request, tags_load (&call->outfit.extra,
                                                       request, &source)));
}

static bool
share_blocks (struct request *request, const struct origin *origin)
{
  const uint64_t size = origin->edition.stat.size;
  int64_t result;

  if (size == 0)
    return true;
  if (call_of (request)->name.is_folder)
    return passes (request, FOLDER_WITH_DATA);
  result = object_open_draft (request, -1);
  if (result == 0)
    result = store_splice (request->draft, origin->file, 0, size);
  if (result == -EXDEV &&
      (origin->edition.stat.flags & MEMFIS_STAT_ATTACHED) == 0)
    return succeeds (request, store_pour (request->draft, origin->file, size,
                                          &request->server->stopping));
  if (result < 0 && result != -EOPNOTSUPP && result != -EXDEV)
    return succeeds (request, result);
  return (result == (int64_t)size && store_file_is_intact (origin->file)) ||
         passes (request, CHANGED);
}

/* Even with --s3-async: a client that moves an object deletes the source next,
 * and only within a shard does that become durable after the copy.
 */
static bool
outlasts_source (struct request *request, const struct origin *origin)
{
  return !leaves_its_shard (request, &origin->edition) ||
         succeeds (request,
                   store_commit (request->server->store, request->ledger));
}

static void
copy (struct request *request)
{
  struct memfis_stat stat;
  struct origin origin;

  if (open_origin (request, &origin) && choose_outfit (request, &origin) &&
      share_blocks (request, &origin) &&
      succeeds (request, object_store (request, 0, &stat)) &&
      outlasts_source (request, &origin))
    report (request, "CopyObjectResult", &stat,
            &call_of (request)->outfit.metadata.label.tag);
  close_origin (request, &origin);
}

static struct problem
read_range (const struct request *request, uint64_t size, struct range *range)
{
  const char *text = call_header (request, SOURCE_HEADER "-range");
  struct range ranges[RANGE_LIMIT];

  *range = (struct range){ 0, size };
  if (text == NULL)
    return NO_PROBLEM;
  if (range_parse (text, INT64_MAX, ranges) != 1 || ranges[0].end == INT64_MAX)
    return PROBLEM (400, "InvalidArgument",
                    "the range must be bytes=FIRST-LAST");
  *range = ranges[0];
  return range->end <= size
             ? NO_PROBLEM
             : PROBLEM (400, "InvalidRange",
                        "the source ends before that range does");
}

/* The part's ETag is an MD5, so its bytes have to be read in any case. */
static bool
copy_bytes (struct request *request, const struct origin *origin,
            struct range range, struct tag *tag)
{
  struct buffer *piece = &request->body;
  ssize_t result = buffer_reserve (piece, PIECE_SIZE) ? 0 : -ENOMEM;
  struct md5_ctx md5;

  md5_init (&md5);
  while (range.start < range.end && result >= 0) {
    result = store_read (origin->file, piece->data,
                         MIN (PIECE_SIZE, range.end - range.start),
                         (int64_t)range.start, 0);
    if (result == 0 || !store_file_is_intact (origin->file))
      return passes (request, CHANGED);
    piece->length = (size_t)MAX (result, 0);
    range.start += piece->length;
    md5_update (&md5, piece->length, (const uint8_t *)piece->data);
    result = result < 0 ? result : draft_take (request, piece->length);
  }
  tag->kind = TAG_DIGEST;
  md5_digest (&md5, TAG_BYTES, tag->bytes);
  return succeeds (request, result);
}

static void
copy_range (struct request *request)
{
  struct origin origin;
  struct range range;
  struct tag tag;

  if (open_origin (request, &origin) &&
      passes (request,
              read_range (request, origin.edition.stat.size, &range)) &&
      part_open (request, (int64_t)(range.end - range.start)) &&
      copy_bytes (request, &origin, range, &tag) && part_store (request, &tag))
    report (request, "CopyPartResult",
            &(struct memfis_stat){ .mtime = clock_wall () }, &tag);
  close_origin (request, &origin);
}

const struct handler copy_object = { .run = copy };
const struct handler copy_part = { .run = copy_range };
