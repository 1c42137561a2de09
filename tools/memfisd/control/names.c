/* The requests that name a file by its path. */

#include "tools/memfisd/control/operations.h"

#include <string.h>
#include <sys/stat.h>

#include "engine/store/carry.h"

#define XATTR_LIST_LIMIT (128 * KIB)

int64_t
serve_put (struct session *session, struct request *request)
{
  return store_put (session->store, &request->at, &request->attributes,
                    request->data, request->length, request->stat);
}

int64_t
serve_append (struct session *session, struct request *request)
{
  return store_append (session->store, &request->at, &request->attributes,
                       request->data, request->length);
}

int64_t
serve_stat (struct session *session, struct request *request)
{
  return store_stat (session->store, &request->at, &request->stat_space);
}

int64_t
serve_access (struct session *session, struct request *request)
{
  return store_access (session->store, &request->at, (int)request->head.mode);
}

int64_t
serve_list (struct session *session, struct request *request)
{
  const size_t count = MIN (request->head.count, MEMFIS_PAGE_MAX);
  struct memfis_entry *entries =
      reply_reserve (session, request, count * sizeof *entries);

  if (entries == NULL)
    return -ENOTCONN;
  return reply_items (
      request,
      store_list (session->store, &request->at, request->name, entries, count),
      sizeof *entries);
}

int64_t
serve_make (struct session *session, struct request *request)
{
  uint32_t type = request->head.mode;

  if ((type & ~(uint32_t)S_IFMT) != 0)
    return -EINVAL;
  return store_make (session->store, &request->at, type, &request->attributes,
                     request->head.count,
                     type == S_IFLNK ? request->name : NULL, request->stat);
}

int64_t
serve_readlink (struct session *session, struct request *request)
{
  char target[MEMFIS_PATH_MAX + 1];
  ssize_t length = store_read_link (session->store, &request->at, target);

  if (length < 0)
    return length;
  if ((uint64_t)length >= request->head.count)
    return -ERANGE;
  reply_copy (session, request, target, (size_t)length + 1);
  return length;
}

int64_t
serve_locate (struct session *session, struct request *request)
{
  char path[MEMFIS_PATH_MAX + 1];
  const int result = store_locate (session->store, &request->at, false, path);

  return result < 0 ? result
                    : reply_copy (session, request, path, strlen (path) + 1);
}

/* The old name, in a request that has two.  Only lookup flags concern it. */
static struct store_at
source_of (const struct request *request)
{
  struct store_at from = request->at;

  from.base = request->from_base;
  from.path = request->name;
  from.flags &= MEMFIS_NOFOLLOW | MEMFIS_NO_SYMLINKS | MEMFIS_INSIDE;
  from.if_version = MEMFIS_IF_ANY;
  return from;
}

int64_t
serve_link (struct session *session, struct request *request)
{
  struct store_at from = source_of (request);

  return store_link (session->store, &from, &request->at, request->stat);
}

int64_t
serve_rename (struct session *session, struct request *request)
{
  struct store_at from = source_of (request);

  return store_rename (session->store, &from, &request->at);
}

int64_t
serve_clone (struct session *session, struct request *request)
{
  struct store_at from = source_of (request);

  return store_clone (session->store, &from, &request->at);
}

int64_t
serve_move (struct session *session, struct request *request)
{
  struct store_at from = source_of (request);

  return store_move (session->store, &from, &request->at,
                     &session->shared->stopping);
}

int64_t
serve_copy (struct session *session, struct request *request)
{
  struct store_at from = source_of (request);

  return store_copy (session->store, &from, &request->at,
                     &session->shared->stopping);
}

int64_t
serve_remove (struct session *session, struct request *request)
{
  return store_remove (session->store, &request->at);
}

int64_t
serve_change (struct session *session, struct request *request)
{
  return store_change (session->store, &request->at, &request->attributes,
                       request->stat);
}

/* With no room, the xattr calls return a size and no data. */
static int64_t
reply_xattr (struct request *request, ssize_t result)
{
  return reply_items (request, result, request->head.count > 0 ? 1 : 0);
}

int64_t
serve_get_xattr (struct session *session, struct request *request)
{
  size_t size = MIN (request->head.count, MEMFIS_XATTR_VALUE_MAX);
  void *value = reply_reserve (session, request, size);

  if (value == NULL)
    return -ENOTCONN;
  return reply_xattr (request, store_get_xattr (session->store, &request->at,
                                                request->name, value, size));
}

int64_t
serve_list_xattrs (struct session *session, struct request *request)
{
  size_t size = MIN (request->head.count, XATTR_LIST_LIMIT);
  char *names = reply_reserve (session, request, size);

  if (names == NULL)
    return -ENOTCONN;
  return reply_xattr (
      request, store_list_xattrs (session->store, &request->at, names, size));
}

int64_t
serve_set_xattr (struct session *session, struct request *request)
{
  return store_set_xattr (session->store, &request->at, request->name,
                          request->data, request->length,
                          (int)request->head.mode);
}

int64_t
serve_remove_xattr (struct session *session, struct request *request)
{
  return store_set_xattr (session->store, &request->at, request->name, NULL, 0,
                          0);
}

int64_t
serve_extents (struct session *session, struct request *request)
{
  struct memfis_extent extents[MEMFIS_PAGE_MAX];

  return reply_extents (
      session, request, extents,
      store_extents (session->store, &request->at,
                     (uint64_t)request->head.offset, extents,
                     MIN (request->head.count, MEMFIS_PAGE_MAX)));
}
