/* COPY and MOVE. */

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "engine/store/carry.h"
#include "tools/memfisd/http/access/conditions.h"
#include "tools/memfisd/http/access/refusals.h"
#include "tools/memfisd/http/access/site.h"
#include "tools/memfisd/http/files/files.h"
#include "tools/memfisd/http/files/target.h"
#include "tools/memfisd/http/webdav/properties.h"
#include "tools/memfisd/http/webdav/webdav.h"

#define REMOVE_ALL (MEMFIS_FORCE | MEMFIS_RECURSIVE)

struct transfer {
  struct memfis_stat source;
  struct url destination;
  bool is_move, is_shallow, may_overwrite;
};

static int
copy_empty_folder (struct request *request, const struct transfer *transfer,
                   const struct store_at *to)
{
  const struct memfis_attributes attributes = {
    .set = MEMFIS_SET_MODE, .mode = transfer->source.mode & ACCESSPERMS
  };
  struct buffer properties = { 0 };
  int result = store_make (request->server->store, to, S_IFDIR, &attributes, 0,
                           NULL, NULL);

  if (result == 0)
    result = properties_read (request, request->url->path, &properties);
  if (result == 0 && properties.length > 0)
    result = properties_write (request, to->path, &properties);
  buffer_free (&properties);
  return result;
}

/* One atomic step, unless it leaves a shard. */
static int
carry (struct request *request, const struct transfer *transfer,
       uint64_t if_version, const char *path, uint32_t flags)
{
  struct store *store = request->server->store;
  const bool clones_folder =
      !transfer->is_move && S_ISDIR (transfer->source.mode);
  const uint32_t depth = clones_folder ? MEMFIS_RECURSIVE : 0;
  struct store_at from = request_at (request, request->url->path, depth);
  const struct store_at to = request_at (request, path, flags | depth);

  from.if_version = if_version;
  if (transfer->is_move)
    return store_move (store, &from, &to, &request->server->stopping);
  if (clones_folder && transfer->is_shallow)
    return copy_empty_folder (request, transfer, &to);
  return store_copy (store, &from, &to, &request->server->stopping);
}

/* Where a folder is involved, the old destination has to be deleted first.  The
 * source goes to a spare name beside it before that, so that nothing is deleted
 * for a transfer that cannot succeed, nor the source along with it.
 */
static int
carry_over_tree (struct request *request, const struct transfer *transfer,
                 uint64_t if_version)
{
  static const atomic_bool never; /* Not even a stop ends the way back. */
  struct store *store = request->server->store;
  const char *path = transfer->destination.path;
  char spare_path[MEMFIS_PATH_MAX + 1] = "";
  const struct store_at spare = request_at (request, spare_path, REMOVE_ALL);
  const struct store_at old = request_at (request, path, REMOVE_ALL);
  const struct store_at from = request_at (request, spare_path, 0);
  struct store_at to = request_at (request, path, MEMFIS_NOREPLACE);
  int result = store_spare_name (store, &to, spare_path);

  if (result == 0)
    result =
        carry (request, transfer, if_version, spare_path, MEMFIS_NOREPLACE);
  if (result < 0)
    return result;
  result = delete_tree (request, &old);
  if (result == -ECANCELED)
    result = -EEXIST;
  if (result == 0 || result == -ENOENT)
    result = store_rename (store, &from, &to);
  if (result < 0) {
    to.path = request->url->path;
    if (transfer->is_move)
      store_move (store, &from, &to, &never);
    else
      store_remove (store, &spare);
  }
  return result;
}

static int
transfer_if (struct request *request, uint64_t if_version, void *context)
{
  const struct transfer *transfer = context;
  const char *path = transfer->destination.path;
  struct memfis_stat old;
  const bool replaces =
      request_stat (request, path, MEMFIS_NOFOLLOW, &old) == 0;
  int result;

  if (!locks_allow (request, path,
                    replaces && S_ISDIR (old.mode) ? REACH_TREE
                                                   : REACH_CONTENT))
    return 0;
  if (!transfer->may_overwrite)
    result = carry (request, transfer, if_version, path, MEMFIS_NOREPLACE);
  else if (replaces && (S_ISDIR (old.mode) || S_ISDIR (transfer->source.mode)))
    result = carry_over_tree (request, transfer, if_version);
  else
    result = carry (request, transfer, if_version, path, MEMFIS_FORCE);
  if (result == -EEXIST && !transfer->may_overwrite)
    reply_line (request, MHD_HTTP_PRECONDITION_FAILED,
                "the destination exists");
  if (result < 0)
    return result;
  /* Editors save by moving a new file onto the one that they have locked. */
  locks_forget (request, path, true);
  if (transfer->is_move)
    locks_forget (request, request->url->path, false);
  reply_empty (request, replaces ? MHD_HTTP_NO_CONTENT : MHD_HTTP_CREATED);
  if (!replaces) {
    struct buffer location = { 0 };

    url_add_path (&location, path, S_ISDIR (transfer->source.mode));
    reply_header (request, MHD_HTTP_HEADER_LOCATION,
                  location.failed ? NULL : location.data);
    buffer_free (&location);
  }
  return 0;
}

static void
read_destination (struct request *request, struct url *destination)
{
  const char *header = request_header (request, HEADER_DESTINATION);
  const char *source = request->url->path;
  const int result =
      header == NULL ? -EINVAL : url_parse (span_of (header), destination);

  if (header == NULL)
    reply_line (request, MHD_HTTP_BAD_REQUEST,
                "a Destination header is needed");
  else if (result < 0)
    reply_bad_url (request, result);
  else if (destination->authority.length > 0 &&
           !url_same_authority (destination->authority,
                                request_authority (request)))
    reply_line (request, MHD_HTTP_BAD_GATEWAY,
                "the destination is on another server");
  else if (path_is_within (destination->path, OWN_FOLDER))
    reply_line (request, MHD_HTTP_FORBIDDEN, "/" OWN_FOLDER " is reserved");
  else if (path_is_within (destination->path, source) ||
           path_is_within (source, destination->path))
    reply_line (request, MHD_HTTP_FORBIDDEN,
                "source and destination are the same, or one holds the other");
}

static void
copy_or_move (struct request *request)
{
  const struct headers *headers = &request->headers;
  const enum depth depth = read_depth (request);
  struct transfer transfer = {
    .is_move = request->method == METHOD_MOVE,
    .is_shallow = depth == DEPTH_ZERO,
    .may_overwrite = !header_is (headers, HEADER_OVERWRITE, "F"),
  };
  int result = 0;

  read_destination (request, &transfer.destination);
  if (request->status != 0 ||
      !find_target (request, transfer.is_move ? MEMFIS_NOFOLLOW : 0,
                    &transfer.source))
    return;
  if (headers->value[HEADER_OVERWRITE] != NULL && transfer.may_overwrite &&
      !header_is (headers, HEADER_OVERWRITE, "T"))
    reply_line (request, MHD_HTTP_BAD_REQUEST, "Overwrite must be T or F");
  else if (S_ISDIR (transfer.source.mode) && depth != DEPTH_INFINITY &&
           (transfer.is_move || !transfer.is_shallow))
    reply_line (request, MHD_HTTP_BAD_REQUEST,
                "Depth must be infinity, or 0 for a COPY");
  else
    result = conditions_guard (request,
                               transfer.is_move ? REACH_TREE : REACH_NOTHING,
                               transfer_if, &transfer);
  if (request->status == 0)
    reply_errno_making (request, result);
}

const struct handler transfer_handler = { .body_limit = SMALL_BODY,
                                          .run = copy_or_move };
