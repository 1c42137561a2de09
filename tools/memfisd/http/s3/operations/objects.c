#include "tools/memfisd/http/s3/operations/objects.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "engine/base/bytes.h"
#include "engine/base/clock.h"
#include "engine/store/shard.h"
#include "tools/memfisd/http/access/conditions.h"
#include "tools/memfisd/http/text/date.h"

#define FOLDER_XATTR "user.memfis.object"
#define MAKING (MEMFIS_PARENTS | STORE_NO_NEW_TOP | MEMFIS_FORCE)

static const struct tag no_bytes = { { 0xd4, 0x1d, 0x8c, 0xd9, 0x8f, 0x00, 0xb2,
                                       0x04, 0xe9, 0x80, 0x09, 0x98, 0xec, 0xf8,
                                       0x42, 0x7e },
                                     TAG_DIGEST };

/* The dash tells clients that it is no MD5 of the bytes. */
const char *
object_etag (const struct request *request, const struct memfis_stat *stat,
             const struct tag *tag, char out[OBJECT_ETAG_SIZE])
{
  char *end = out + 1 + HEX_SIZE (TAG_BYTES) - 1;
  uint8_t bytes[TAG_BYTES];

  memcpy (bytes, tag->bytes, TAG_BYTES);
  if (tag->kind == TAG_NONE)
    store_le64 (bytes, stat->version);
  if (tag->kind < TAG_DIGEST)
    store_le64 (bytes + sizeof stat->version,
                request->server->volume_id + id_shard (stat->id));
  out[0] = '"';
  hex_format (bytes, TAG_BYTES, out + 1);
  if (tag->kind > TAG_DIGEST)
    snprintf (end, sizeof "-65535\"", "-%u\"",
              (uint16_t)(tag->kind - TAG_DIGEST));
  else
    stpcpy (end, tag->kind == TAG_DIGEST ? "\"" : "-1\"");
  return out;
}

bool
etag_is_listed (const char *etag, const char *list)
{
  static const char separators[] = "\", \t";
  const size_t length = strlen (etag) - 2;

  if (strcmp (list, "*") == 0)
    return true;
  for (size_t step; *(list += strspn (list, separators)) != '\0';
       list += step) {
    step = strcspn (list, separators);
    if (step == length && strncmp (list, etag + 1, length) == 0)
      return true;
  }
  return false;
}

static bool
was_put (const struct request *request, const char *folder)
{
  const struct store_at at = call_at (request, folder, 0);

  return store_get_xattr (request->server->store, &at, FOLDER_XATTR, NULL, 0) >=
         0;
}

int
object_find (const struct request *request, const char *path, bool is_folder,
             struct edition *edition)
{
  const struct store_at at = call_at (request, path, 0);
  struct memfis_stat *stat = &edition->stat;
  int result = -ESTALE;

  for (int i = 0; i < ATTEMPT_LIMIT && result == -ESTALE; i++) {
    result = store_stat (request->server->store, &at, stat);
    if (result == -ENOTDIR || result == -ELOOP ||
        (result == 0 &&
         !(is_folder ? S_ISDIR (stat->mode) &&
                           (stat->size == 0 || was_put (request, path))
                     : S_ISREG (stat->mode))))
      return -ENOENT;
    if (result == 0)
      result = metadata_read (&edition->metadata, request, stat);
  }
  if (result == 0 && is_folder) {
    stat->size = 0;
    edition->metadata.label.tag = no_bytes;
  }
  return result;
}

static const char *
condition (const struct request *request, const char *prefix, const char *name)
{
  char whole[64];

  stpcpy (stpcpy (whole, prefix), name);
  return call_header (request, whole);
}

unsigned
object_judge (const struct request *request, const char *prefix,
              const struct edition *edition)
{
  const char *match = condition (request, prefix, "if-match");
  const char *none_match = condition (request, prefix, "if-none-match");
  char etag[OBJECT_ETAG_SIZE];
  time_t date;

  object_etag (request, &edition->stat, &edition->metadata.label.tag, etag);
  if (match != NULL
          ? !etag_is_listed (etag, match)
          : date_parse (condition (request, prefix, "if-unmodified-since"),
                        &date) &&
                last_modified (&edition->stat) > date)
    return MHD_HTTP_PRECONDITION_FAILED;
  if (none_match != NULL
          ? etag_is_listed (etag, none_match)
          : date_parse (condition (request, prefix, "if-modified-since"),
                        &date) &&
                last_modified (&edition->stat) <= date)
    return MHD_HTTP_NOT_MODIFIED;
  return 0;
}

/* Finds the version on which a change may go ahead.  Either list may be NULL.
 */
static int
judge_change (const struct request *request, const struct object_name *name,
              const char *match, const char *none_match, uint64_t *version)
{
  struct edition old;
  char etag[OBJECT_ETAG_SIZE];
  const int result = object_find (request, name->path, name->is_folder, &old);

  *version = result == 0 ? old.stat.version : MEMFIS_IF_ABSENT;
  if (result < 0)
    return result == -ENOENT && match == NULL ? 0 : result;
  object_etag (request, &old.stat, &old.metadata.label.tag, etag);
  return (match != NULL && !etag_is_listed (etag, match)) ||
                 (none_match != NULL && etag_is_listed (etag, none_match))
             ? -ECANCELED
             : 0;
}

int
object_open_draft (struct request *request, int64_t size)
{
  const struct store_at at =
      call_at (request, call_of (request)->name.path, MAKING);

  return store_open_draft (request->server->store, &at, size, &request->draft);
}

static int
store_folder (struct request *request, struct memfis_stat *stat)
{
  struct call *call = call_of (request);
  const struct outfit *outfit = &call->outfit;
  const struct store_at at =
      call_at (request, call->name.path, MEMFIS_PARENTS | STORE_NO_NEW_TOP);
  const struct store_at made = call_at (request, call->name.path, 0);
  int result =
      store_make (request->server->store, &at, S_IFDIR, NULL, 0, NULL, stat);

  call->outfit.metadata.label.tag = no_bytes;
  if (result == 0)
    result = attribute_write (request, &made, FOLDER_XATTR, "1", 1);
  if (result == 0)
    result = metadata_write (&outfit->metadata, request, &made);
  return result < 0
             ? result
             : attribute_write (request, &made, TAGS_XATTR, outfit->extra.data,
                                outfit->extra.length);
}

static int
store_file (struct request *request, uint32_t flags, uint64_t if_version,
            struct memfis_stat *stat)
{
  struct call *call = call_of (request);
  struct memfis_attributes *attributes = &call->outfit.attributes;
  struct store_at at = call_at (request, call->name.path, 0);

  *attributes = (struct memfis_attributes){ 0 };
  if (store_stat (request->server->store, &at, stat) == 0 &&
      S_ISREG (stat->mode))
    keep_permissions (request, &at, stat, attributes);
  if (call->mode != 0) {
    attributes->set |= MEMFIS_SET_MODE;
    attributes->mode = call->mode & DEFFILEMODE;
  }
  at.flags |= MAKING | flags;
  at.if_version = if_version;
  return draft_commit (request, &at, &call->outfit, stat);
}

int
object_store (struct request *request, uint32_t flags, struct memfis_stat *stat)
{
  const struct object_name *name = &call_of (request)->name;
  const char *match = request_header (request, HEADER_IF_MATCH);
  const char *none_match = request_header (request, HEADER_IF_NONE_MATCH);
  int result = -ECANCELED;

  if (name->is_folder && flags != 0)
    return -EWOULDBLOCK;
  for (int i = 0; i < ATTEMPT_LIMIT && result == -ECANCELED; i++) {
    uint64_t version = MEMFIS_IF_ANY;

    result = match != NULL || none_match != NULL
                 ? judge_change (request, name, match, none_match, &version)
                 : 0;
    if (result < 0)
      return result;
    result = name->is_folder ? store_folder (request, stat)
                             : store_file (request, flags, version, stat);
    /* What is in the way is no object, or was one only for a moment. */
    if (result == -ECANCELED && version == MEMFIS_IF_ABSENT &&
        request_stat (request, name->path, MEMFIS_NOFOLLOW, stat) == 0 &&
        !S_ISREG (stat->mode))
      return S_ISDIR (stat->mode) ? -EISDIR : -ECANCELED;
    if (result == -ECANCELED && flags != 0)
      return -EWOULDBLOCK;
  }
  return result;
}

/* A folder that was given to somebody, as a home, stays. */
static void
prune (const struct request *request, const char *gone)
{
  struct store *store = request->server->store;
  char path[MEMFIS_PATH_MAX + 1], above[MEMFIS_PATH_MAX + 1];

  *(char *)mempcpy (path, gone, path_parent_length (gone)) = '\0';
  for (; strchr (path, '/') != NULL; stpcpy (path, above)) {
    struct store_at at = call_at (request, path, 0);
    struct memfis_stat folder, parent;

    *(char *)mempcpy (above, path, path_parent_length (path)) = '\0';
    if (store_stat (store, &at, &folder) < 0 || folder.size > 0 ||
        was_put (request, path) ||
        request_stat (request, above, 0, &parent) < 0 ||
        (folder.uid != request->user->uid && folder.uid != parent.uid))
      return;
    at.flags |= MEMFIS_FOLDER | MEMFIS_FORCE;
    at.if_version = folder.version;
    if (store_remove (store, &at) < 0)
      return;
  }
}

static int
remove_version (const struct request *request, const struct object_name *name,
                uint64_t version)
{
  struct store_at at =
      call_at (request, name->path,
               MEMFIS_FORCE | (name->is_folder ? MEMFIS_FOLDER : 0));
  int result;

  at.if_version = version;
  result = store_remove (request->server->store, &at);
  if (result == 0)
    prune (request, name->path);
  at = call_at (request, name->path, 0);
  return result == -ENOTEMPTY
             ? attribute_write (request, &at, FOLDER_XATTR, NULL, 0)
             : result;
}

int
object_remove (const struct request *request, const struct object_name *name,
               const char *if_match)
{
  struct memfis_stat bucket;
  int result = -ECANCELED;

  for (int i = 0; i < ATTEMPT_LIMIT && result == -ECANCELED; i++) {
    uint64_t version;

    result = judge_change (request, name, if_match, NULL, &version);
    if (result == -ECANCELED)
      return result;
    if (result == 0)
      result = version == MEMFIS_IF_ABSENT
                   ? -ENOENT
                   : remove_version (request, name, version);
  }
  return result == -ENOENT ? bucket_stat (request, name->bucket, &bucket)
                           : result;
}

int
subject_find (const struct request *request, struct memfis_stat *stat)
{
  const struct object_name *name = &call_of (request)->name;
  struct edition edition;
  int result;

  if (name->key[0] == '\0')
    return bucket_stat (request, name->bucket, stat);
  result = object_find (request, name->path, name->is_folder, &edition);
  if (result == 0)
    *stat = edition.stat;
  return result;
}

bool
owns_bucket (struct request *request)
{
  struct memfis_stat bucket = { 0 };

  return succeeds (request, subject_find (request, &bucket)) &&
         succeeds (request,
                   request->user->uid == 0 || request->user->uid == bucket.uid
                       ? 0
                       : -EACCES);
}

int
bucket_load_lifecycle (const struct request *request,
                       struct lifecycle **lifecycle)
{
  struct store_at at = call_at (request, call_of (request)->name.bucket, 0);
  ssize_t count;

  *lifecycle = malloc (sizeof **lifecycle);
  if (*lifecycle == NULL)
    return -ENOMEM;
  at.user = &request->server->owner;
  count =
      store_get_lifecycle (request->server->store, &at, (*lifecycle)->rules);
  (*lifecycle)->count = (size_t)MAX (count, 0);
  return (int)MIN (count, 0);
}

void
document_add_object (struct buffer *out, const struct request *request,
                     const char *etag)
{
  const struct call *call = call_of (request);
  const struct span authority = request_authority (request);
  struct buffer url = { 0 };

  buffer_format (&url, "%s://%.*s",
                 request->server->settings.uses_tls ? "https" : "http",
                 (int)authority.length, authority.start);
  url_add_path (&url,
                call->message.host_bucket != NULL ? call->name.key
                                                  : call->name.path,
                false);
  document_add (out, "Location", url.failed ? "" : url.data);
  document_add (out, "Bucket", call->name.bucket);
  document_add (out, "Key", call->name.key);
  document_add (out, "ETag", etag);
  buffer_free (&url);
}

void
reply_document (struct request *request, struct buffer *out, const char *root)
{
  document_close (out, root);
  if (out->failed) {
    buffer_free (out);
    reply_errno (request, -ENOMEM);
    return;
  }
  reply_taking (request, MHD_HTTP_OK, out->data, out->length);
  *out = (struct buffer){ 0 };
  reply_header (request, MHD_HTTP_HEADER_CONTENT_TYPE, DOCUMENT_TYPE);
}
