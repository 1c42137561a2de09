#include "tools/memfisd/http/s3/operations/uploads.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "engine/base/clock.h"
#include "engine/base/number.h"
#include "tools/memfisd/http/s3/operations/wishes.h"
#include "engine/base/text.h"

#define FOLDER OWN_FOLDER "/uploads"
#define HEAD "head" /* Its text is "UID HOST MODE KEY". */
#define PART_SUM_XATTR "user.memfis.checksum" /* NAME:VALUE */
#define REMOVAL_ATTEMPTS 8
#define READING_STEP 64

int
uploads_open (struct uploads *uploads, struct request *request, bool makes)
{
  static const struct memfis_attributes secret = { .set = MEMFIS_SET_MODE,
                                                   .mode = S_IRWXU };
  const struct store_user *owner = &request->server->owner;
  struct store_at at = { owner, STORE_ROOT, FOLDER,
                         MEMFIS_NO_SYMLINKS | MEMFIS_PARENTS, MEMFIS_IF_ANY };
  struct store *store = request->server->store;
  struct memfis_stat stat;
  int result =
      makes ? store_make (store, &at, S_IFDIR, &secret, 0, NULL, NULL) : 0;

  *uploads = (struct uploads){ .request = request };
  at.flags = MEMFIS_NO_SYMLINKS;
  if (result == 0)
    result = store_open (store, &at, O_RDONLY | O_DIRECTORY, NULL, -1,
                         &uploads->folder, &stat);
  if (result < 0)
    return result == -ENOTDIR || result == -ELOOP || result == -EEXIST ? -EPERM
                                                                       : result;
  uploads->base = stat.id;
  /* Whoever can write to the root could have made it. */
  return (stat.uid == owner->uid || stat.uid == 0) &&
                 (stat.mode & (S_IRWXG | S_IRWXO)) == 0
             ? 0
             : -EPERM;
}

void
uploads_close (struct uploads *uploads)
{
  if (uploads->folder != NULL)
    store_close (uploads->folder);
  uploads->folder = NULL;
}

struct store_at
uploads_at (struct uploads *uploads, const char *id, const char *name)
{
  char *end = stpcpy (uploads->path, call_of (uploads->request)->name.bucket);

  if (id != NULL)
    end = stpcpy (stpcpy (end, "/"), id);
  if (name != NULL)
    stpcpy (stpcpy (end, "/"), name);
  return (struct store_at){ &uploads->request->server->owner, uploads->base,
                            uploads->path, MEMFIS_NO_SYMLINKS | MEMFIS_FORCE,
                            MEMFIS_IF_ANY };
}

struct store_at
uploads_part_at (struct uploads *uploads, const char *id, uint64_t number)
{
  char name[8];

  snprintf (name, sizeof name, "%05u", (uint16_t)number);
  return uploads_at (uploads, id, name);
}

/* The store removes an upload's folder when its time has come. */
static int
schedule (struct uploads *uploads, const struct upload *upload, void *lifecycle)
{
  const struct store_lifecycle_rule rule = {
    .expiry = { .date = lifecycle_abort_time (lifecycle, upload->key,
                                              upload->began),
                .flags = MEMFIS_EXPIRY_PRUNE | STORE_EXPIRY_ENDS_FOLDER }
  };
  const struct store_at at = uploads_at (uploads, upload->id, NULL);

  return store_set_lifecycle (uploads->request->server->store, &at, &rule,
                              rule.expiry.date > 0);
}

static int
schedule_new (struct uploads *uploads, const struct upload *upload)
{
  struct lifecycle *lifecycle;
  int result = bucket_load_lifecycle (uploads->request, &lifecycle);

  if (result == 0 && lifecycle->count > 0)
    result = schedule (uploads, upload, lifecycle);
  free (lifecycle);
  if (result < 0)
    upload_remove (uploads, upload->id);
  return result;
}

int
upload_create (struct uploads *uploads, struct upload *upload)
{
  struct request *request = uploads->request;
  uint64_t id[] = { htobe64 ((uint64_t)clock_wall ()), 0 };
  struct memfis_stat bucket;
  const int found =
      bucket_stat (request, call_of (request)->name.bucket, &bucket);
  struct store_at at;
  int result;

  if (found < 0)
    return found;
  upload->host = bucket.uid;
  upload->began = clock_wall ();
  arc4random_buf (&id[1], sizeof id[1]);
  at = uploads_at (uploads, hex_format (id, sizeof id, upload->id), HEAD);
  at.flags |= MEMFIS_PARENTS;
  /* The draft that tested the user's rights lies in the object's shard. */
  if (request_is_in_cluster (request))
    draft_close (request);
  buffer_free (&request->body);
  buffer_format (&request->body, "%" PRIu32 " %" PRIu32 " %" PRIo32 " %s",
                 upload->uid, upload->host, upload->mode, upload->key);
  result = request->body.failed
               ? -ENOMEM
               : draft_commit (request, &at, &call_of (request)->outfit, NULL);
  return result < 0 ? result : schedule_new (uploads, upload);
}

static int
check_sight (const struct request *request, const struct upload *upload)
{
  const uint32_t uid = request->user->uid;
  struct memfis_stat bucket;
  const int found =
      bucket_stat (request, call_of (request)->name.bucket, &bucket);

  if (found < 0)
    return found;
  return !request_is_anonymous (request) &&
                 (uid == 0 || uid == upload->uid ||
                  (uid == bucket.uid && uid == upload->host))
             ? 0
             : -ENOENT;
}

static int
read_head (struct uploads *uploads, const char *id, struct upload *upload)
{
  char text[KEY_LIMIT + 48], *rest = text;
  struct memfis_stat stat;
  uint64_t uid, host, mode;
  struct store_at at;
  ssize_t length;

  if (strlen (id) != sizeof upload->id - 1 ||
      strspn (id, "0123456789abcdef") != strlen (id))
    return -ENOENT;
  at = uploads_at (uploads, id, HEAD);
  length = store_get (uploads->request->server->store, &at, text,
                      sizeof text - 1, &stat);
  if (length < 0)
    return (int)length;
  text[length] = '\0';
  if (!number_parse (strsep (&rest, " "), 10, UINT32_MAX, &uid) ||
      rest == NULL ||
      !number_parse (strsep (&rest, " "), 10, UINT32_MAX, &host) ||
      rest == NULL ||
      !number_parse (strsep (&rest, " "), 8, ACCESSPERMS, &mode) ||
      rest == NULL || strlen (rest) > KEY_LIMIT)
    return -ENOENT;
  *upload = (struct upload){ .uid = (uint32_t)uid,
                             .host = (uint32_t)host,
                             .mode = (uint32_t)mode,
                             .began = stat.mtime };
  stpcpy (upload->id, id);
  stpcpy (upload->key, rest);
  return 0;
}

int
upload_read (struct uploads *uploads, const char *id, struct upload *upload)
{
  const int result = read_head (uploads, id, upload);

  return result < 0 ? result : check_sight (uploads->request, upload);
}

typedef int upload_visitor (struct uploads *uploads,
                            const struct upload *upload, void *context);

/* Visits the bucket's uploads, whoever made them. */
static int
visit_all (struct request *request, upload_visitor *visit, void *context)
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
    for (ssize_t i = 0; i < count && result == 0; i++) {
      struct upload upload;

      result = read_head (&uploads, entries[i].name, &upload);
      if (result == 0)
        result = visit (&uploads, &upload, context);
      if (result == -ENOENT)
        result = 0;
    }
  }
  uploads_close (&uploads);
  return result == -ENOENT ? 0 : result;
}

int
uploads_schedule_all (struct request *request)
{
  struct lifecycle *lifecycle;
  int result = bucket_load_lifecycle (request, &lifecycle);

  if (result == 0)
    result = visit_all (request, schedule, lifecycle);
  free (lifecycle);
  return result;
}

int
upload_find (struct uploads *uploads, struct request *request,
             struct upload *upload)
{
  int result = uploads_open (uploads, request, false);

  if (result == 0)
    result =
        upload_read (uploads, call_parameter (request, "uploadId"), upload);
  return result == 0 && strcmp (upload->key, call_of (request)->name.key) != 0
             ? -ENOENT
             : result;
}

bool
upload_succeeds (struct request *request, int result)
{
  struct memfis_stat bucket;

  return result == -ENOENT &&
                 bucket_stat (request, call_of (request)->name.bucket,
                              &bucket) == 0
             ? passes (request, NO_SUCH_UPLOAD)
             : succeeds (request, result);
}

int
upload_read_outfit (struct uploads *uploads, const struct upload *upload)
{
  const struct store_at at = uploads_at (uploads, upload->id, HEAD);
  struct request *request = uploads->request;
  struct call *call = call_of (request);
  struct memfis_stat stat;
  int result = store_stat (request->server->store, &at, &stat);

  call->mode = upload->mode;
  if (result == 0)
    result = metadata_read_as (&call->outfit.metadata, request->server->store,
                               at.user, &stat);
  return result < 0 ? (result == -ESTALE ? -ENOENT : result)
                    : tags_load (&call->outfit.extra, request, &at);
}

/* The head goes last, so a crash leaves an upload that can be aborted. */
int
upload_remove (struct uploads *uploads, const char *id)
{
  struct store *store = uploads->request->server->store;
  struct store_at at = uploads_at (uploads, id, NULL);
  int result = -ENOTEMPTY;

  at.flags |= MEMFIS_RECURSIVE;
  for (int i = 0; i < REMOVAL_ATTEMPTS && result == -ENOTEMPTY; i++)
    result = store_remove (store, &at);
  at = uploads_at (uploads, NULL, NULL);
  at.flags |= MEMFIS_FOLDER;
  store_remove (store, &at);
  return result;
}

void
uploads_remove_all (struct request *request)
{
  struct uploads uploads;

  if (uploads_open (&uploads, request, false) == 0)
    upload_remove (&uploads, NULL);
  uploads_close (&uploads);
}

enum sum_kind
part_read_sum (const struct uploads *uploads, const struct store_at *at,
               char value[SUM_TEXT_SIZE])
{
  char text[SUM_TEXT_SIZE + 16] = "", *rest = text;
  enum sum_kind kind;

  store_get_xattr (uploads->request->server->store, at, PART_SUM_XATTR, text,
                   sizeof text - 1);
  kind = sum_find (strsep (&rest, ":"));
  if (rest == NULL || strlen (rest) >= SUM_TEXT_SIZE)
    return SUM_NONE;
  stpcpy (value, rest);
  return kind;
}

/* 0 unless the request has a valid one. */
static uint64_t
part_number_of (const struct request *request)
{
  const char *text = call_parameter (request, "partNumber");
  uint64_t number;

  return text != NULL && number_parse (text, 10, PART_LIMIT, &number) ? number
                                                                      : 0;
}

/* What the parts of uploads into a folder with a quota add up to. */
struct parked {
  const char *within; /* That folder's key, which for the bucket is "". */
  uint64_t bytes;
};

static int
add_parked (struct uploads *uploads, const struct upload *upload, void *context)
{
  struct parked *parked = context;
  struct store *store = uploads->request->server->store;
  const size_t length = strlen (parked->within);
  struct store_at at = uploads_at (uploads, upload->id, NULL);
  struct memfis_use all, one;
  int result;

  if (length > 0 && (!text_starts_with (upload->key, parked->within) ||
                     upload->key[length] != '/'))
    return 0;
  result = store_du (store, &at, &all);
  if (result < 0)
    return result;
  at = uploads_at (uploads, upload->id, HEAD);
  if (store_du (store, &at, &one) == 0)
    all.bytes -= MIN (all.bytes, one.bytes);
  at = uploads_part_at (uploads, upload->id, part_number_of (uploads->request));
  if (strcmp (upload->id, call_parameter (uploads->request, "uploadId")) == 0 &&
      store_du (store, &at, &one) == 0)
    all.bytes -= MIN (all.bytes, one.bytes);
  parked->bytes += all.bytes;
  return 0;
}

/* What a quota leaves for objects that are to come, beside the drafts that it
 * holds.
 */
static uint64_t
room_for_parts (const struct memfis_room *room, uint64_t replaced)
{
  const uint64_t limit = room->quota.byte_limit;
  const bool evicts = (room->quota.flags & MEMFIS_QUOTA_EVICT) != 0;
  const uint64_t staying =
      evicts ? 0 : room->use.bytes - MIN (room->use.bytes, replaced);

  return limit - MIN (limit, staying + room->use.held_bytes);
}

static int
check_room (struct request *request, const struct memfis_room *room,
            uint64_t size, uint64_t replaced)
{
  struct parked parked = { .within = strchrnul (room->path + 1, '/'),
                           .bytes = size };
  int result;

  if (room->quota.byte_limit == MEMFIS_NO_LIMIT)
    return 0;
  parked.within += *parked.within == '/';
  result = visit_all (request, add_parked, &parked);
  return result == 0 && parked.bytes > room_for_parts (room, replaced) ? -EDQUOT
                                                                       : result;
}

/* Parts lie outside their bucket, where only a quota on the root counts them.
 * So each other quota on the way up is asked.
 */
static int
check_quota (struct request *request, uint64_t size)
{
  const struct store_at object =
      call_at (request, call_of (request)->name.path, MEMFIS_PARENTS);
  struct store *store = request->server->store;
  char above[MEMFIS_PATH_MAX + 1];
  struct store_at at = object;
  struct memfis_room room;
  int result = 0;

  /* Opening the draft will tell what is wrong with the path. */
  while (result == 0 && at.path[0] != '\0' &&
         store_room (store, &at, &room) == 0 && strlen (room.path) > 1) {
    struct memfis_use old = { 0 };

    store_du (store, &object, &old);
    result = check_room (request, &room, size, old.bytes);
    *(char *)mempcpy (above, room.path, path_parent_length (room.path)) = '\0';
    at.path = above;
  }
  return result;
}

/* As for the object itself, so that only who may store that may add a part. But
 * a draft cannot leave its shard, and in a cluster the parts may have another.
 */
static int
open_draft (struct uploads *uploads, const struct upload *upload, int64_t size)
{
  struct request *request = uploads->request;
  const bool is_cluster = request_is_in_cluster (request);
  const int result = object_open_draft (request, is_cluster ? -1 : size);
  struct store_at at;

  if (result < 0 || !is_cluster)
    return result;
  draft_close (request);
  at = uploads_part_at (uploads, upload->id, part_number_of (request));
  return store_open_draft (request->server->store, &at, size, &request->draft);
}

bool
part_open (struct request *request, int64_t size)
{
  struct uploads uploads;
  struct upload upload;
  const int result = upload_find (&uploads, request, &upload);

  if (part_number_of (request) == 0)
    refuse (request, 400, "InvalidArgument",
            "partNumber must be from 1 to 10000");
  else if (size > (int64_t)PART_BYTES_LIMIT)
    passes (request, LARGE_PART);
  else if (upload_succeeds (request, result) &&
           succeeds (request,
                     check_quota (request, (uint64_t)(size < 0 ? 1 : size))))
    succeeds (request, open_draft (&uploads, &upload, size));
  uploads_close (&uploads);
  return request->status == 0;
}

bool
part_store (struct request *request, const struct tag *tag)
{
  struct call *call = call_of (request);
  struct uploads uploads;
  struct upload upload;
  int result = upload_find (&uploads, request, &upload);

  call->outfit.metadata.label.tag = *tag;
  call->outfit.extra_name = PART_SUM_XATTR;
  if (call->body.sum.kind != SUM_NONE)
    buffer_format (&call->outfit.extra, "%s:%s",
                   sum_types[call->body.sum.kind].name, call->body.sum_text);
  if (result == 0) {
    const struct store_at at =
        uploads_part_at (&uploads, upload.id, part_number_of (request));

    result = draft_commit (request, &at, &call->outfit, NULL);
  }
  draft_close (request);
  uploads_close (&uploads);
  return upload_succeeds (request, result);
}
