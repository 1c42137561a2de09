/* Buckets: the folders of the root. */

#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/text.h"
#include "tools/memfisd/http/s3/operations/objects.h"
#include "tools/memfisd/http/s3/operations/operations.h"
#include "tools/memfisd/http/s3/operations/uploads.h"
#include "tools/memfisd/http/s3/operations/wishes.h"

#define BUCKET_PAGE 10000
#define READING_STEP 64

static int
check_access (const struct request *request, const char *bucket, int mode)
{
  const struct store_at at = call_at (request, bucket, 0);

  return store_access (request->server->store, &at, mode);
}

/* The store keeps no time of birth, and that is the nearest. */
static void
add_bucket (struct buffer *out, const struct memfis_entry *entry)
{
  document_open (out, "Bucket");
  document_add (out, "Name", entry->name);
  document_add_time (out, "CreationDate",
                     MIN (entry->stat.atime, entry->stat.mtime));
  document_close (out, "Bucket");
}

/* Another user's public bucket is not, as in S3. */
static bool
is_shown (const struct request *request, const struct memfis_entry *entry)
{
  const bool is_shared =
      entry->stat.uid == request->server->owner.uid || entry->stat.uid == 0;

  return S_ISDIR (entry->stat.mode) && is_bucket_name (entry->name) &&
         (entry->stat.uid == request->user->uid ||
          check_access (request, entry->name, is_shared ? X_OK : W_OK | X_OK) ==
              0);
}

/* Leaves in AFTER the last name if more follow, and otherwise "". */
static int
add_buckets (struct buffer *out, const struct request *request,
             char after[MEMFIS_NAME_MAX + 1], uint64_t room)
{
  const struct store_at root = call_at (request, "", 0);
  const char *prefix = call_parameter (request, "prefix");
  struct memfis_entry entries[READING_STEP];
  ssize_t count;

  do {
    count = store_list (request->server->store, &root, after, entries,
                        READING_STEP);
    for (const struct memfis_entry *entry = entries;
         entry < entries + MAX (count, 0); entry++) {
      if ((prefix == NULL || text_starts_with (entry->name, prefix)) &&
          is_shown (request, entry)) {
        if (room-- == 0)
          return 0;
        add_bucket (out, entry);
      }
      stpcpy (after, entry->name);
    }
  } while (count == READING_STEP);
  after[0] = '\0';
  return (int)MIN (count, 0);
}

static void
list (struct request *request)
{
  const char *token = call_parameter (request, "continuation-token");
  char after[MEMFIS_NAME_MAX + 1] = "";
  uint64_t room = BUCKET_PAGE;
  struct buffer out = { 0 };
  int result;

  if (!call_limit (request, "max-buckets", &room))
    return;
  if (token != NULL)
    memcpy (after, token, strnlen (token, MEMFIS_NAME_MAX));
  document_begin (&out, "ListAllMyBucketsResult");
  document_add_user (&out, "Owner", request->user->uid);
  document_open (&out, "Buckets");
  result = request_is_anonymous (request)
               ? -EACCES
               : add_buckets (&out, request, after, MAX (room, 1));
  document_close (&out, "Buckets");
  if (after[0] != '\0')
    document_add (&out, "ContinuationToken", after);
  if (succeeds (request, result))
    reply_document (request, &out, "ListAllMyBucketsResult");
  buffer_free (&out);
}

static bool
is_fit_for_host_name (const char *name)
{
  const size_t length = strlen (name);
  struct in_addr address;

  return length >= 3 && length <= 63 &&
         strspn (name, "abcdefghijklmnopqrstuvwxyz0123456789.-") == length &&
         isalnum ((unsigned char)name[0]) &&
         isalnum ((unsigned char)name[length - 1]) &&
         strstr (name, "..") == NULL && strstr (name, ".-") == NULL &&
         strstr (name, "-.") == NULL &&
         inet_pton (AF_INET, name, &address) != 1;
}

/* Clients make sure of a bucket by creating it, so one that they can use is no
 * error.
 */
static void
create (struct request *request)
{
  const struct call *call = call_of (request);
  const char *name = call->name.bucket;
  const struct store_at at = call_at (request, name, 0);
  struct memfis_attributes attributes = { .set = MEMFIS_SET_MODE };
  struct memfis_stat stat;
  int result = -EEXIST;

  if (!wishes_read_mode (request))
    return;
  attributes.mode = call->mode != 0 ? call->mode : S_IRWXU;
  if (bucket_stat (request, name, &stat) == -ENOENT) {
    if (!is_fit_for_host_name (name)) {
      refuse (request, 400, "InvalidBucketName",
              "a new bucket's name has 3 to 63 small letters, digits, dots and "
              "dashes");
      return;
    }
    result = store_make (request->server->store, &at, S_IFDIR, &attributes, 0,
                         NULL, NULL);
  }
  if (result == -EEXIST && (result = bucket_stat (request, name, &stat)) == 0)
    result = check_access (request, name, X_OK);
  if (result == -ENOENT ||
      (result == -EACCES && bucket_stat (request, name, &stat) == 0))
    refuse (request, 409, "BucketAlreadyExists",
            "another user's bucket, or a file, has that name");
  else if (succeeds (request, result))
    reply_empty (request, MHD_HTTP_OK);
}

static bool
find (struct request *request)
{
  struct memfis_stat stat;

  return succeeds (request, subject_find (request, &stat)) &&
         succeeds (request, check_access (
                                request, call_of (request)->name.bucket, X_OK));
}

static void
head (struct request *request)
{
  if (find (request))
    reply_empty (request, MHD_HTTP_OK);
}

static void
reply_nothing_set (struct request *request, const char *root)
{
  struct buffer out = { 0 };

  if (!find (request))
    return;
  document_begin (&out, root);
  reply_document (request, &out, root);
}

static void
locate (struct request *request)
{
  reply_nothing_set (request, "LocationConstraint");
}

static void
tell_versioning (struct request *request)
{
  reply_nothing_set (request, "VersioningConfiguration");
}

static void
remove_bucket (struct request *request)
{
  const struct store_at at = call_at (request, call_of (request)->name.bucket,
                                      MEMFIS_FOLDER | MEMFIS_FORCE);
  const int result = store_remove (request->server->store, &at);

  if (result == -ENOTEMPTY)
    refuse (request, 409, "BucketNotEmpty",
            "the bucket holds objects, or symlinks or other files that S3 does "
            "not show");
  else if (succeeds (request, result)) {
    uploads_remove_all (request);
    reply_empty (request, MHD_HTTP_NO_CONTENT);
  }
}

const struct handler list_buckets = { .run = list };
const struct handler create_bucket = { .body_limit = DOCUMENT_LIMIT,
                                       .run = create };
const struct handler head_bucket = { .try_now = head };
const struct handler get_location = { .try_now = locate };
const struct handler get_versioning = { .try_now = tell_versioning };
const struct handler delete_bucket = { .run = remove_bucket };
