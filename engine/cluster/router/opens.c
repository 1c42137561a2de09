/* The calls that open a file, and that give a draft its name. */

#include <fcntl.h>
#include <stdlib.h>

#include "engine/base/cause.h"
#include "engine/cluster/router/file.h"
#include "engine/cluster/router/trip.h"

static int64_t
send_open (struct router *router, const struct route *route, struct call *call)
{
  if (route_is_spread (route) && (call->head.number & O_TMPFILE) == O_TMPFILE)
    return cause_refuse (EOPNOTSUPP,
                         "in a spread folder, a file's name decides "
                         "where it is kept");
  return route_send (router, route, call);
}

int
router_open (struct store *store, const struct store_at *at, int flags,
             const struct memfis_attributes *attributes, int64_t size,
             struct store_file **opened, struct memfis_stat *stat)
{
  const bool changes = (flags & (O_CREAT | O_TRUNC)) != 0 || size >= 0;
  const bool follows = (flags & O_NOFOLLOW) == 0 && size < 0 &&
                       (flags & (O_CREAT | O_EXCL)) != (O_CREAT | O_EXCL);
  struct far_file *file = far_file_create (router_of (store), at->user, flags);
  struct call call = call_of (CALL_OPEN, changes ? CALL_CHANGES : 0, at->user);
  int64_t result;

  if (file == NULL)
    return -ENOMEM;
  /* With no name, it is no change that a successor could find. */
  if ((flags & O_TMPFILE) == O_TMPFILE)
    call.head.traits = 0;
  call.head.files[0] = file->key;
  call.head.number = flags;
  call.head.offset = size;
  call_set_attributes (&call, attributes);
  result = trip_to (store, at, follows, send_open, &call);
  return far_file_begin (file, &call, call_give_stat (&call, result, stat),
                         opened);
}

int
router_open_draft (struct store *store, const struct store_at *at, int64_t size,
                   struct store_file **opened)
{
  struct far_file *file = far_file_create (router_of (store), at->user, O_RDWR);
  struct call call = call_of (CALL_OPEN_DRAFT, 0, at->user);

  if (file == NULL)
    return -ENOMEM;
  file->is_draft = true;
  call.head.files[0] = file->key;
  call.head.offset = size;
  return far_file_begin (file, &call,
                         trip_to (store, at, false, route_send, &call), opened);
}

int
router_open_stage (struct store_file *opened, int64_t offset, uint64_t length,
                   uint64_t *start, struct store_file **staged)
{
  struct far_file *file = far_file_of (opened);
  struct far_file *stage = far_file_create (file->router, &file->user, O_RDWR);
  struct call call = far_file_call (file, CALL_OPEN_STAGE, 0);
  int64_t result;

  *start = offset >= 0 ? (uint64_t)offset : file->position;
  if (stage == NULL)
    return -ENOMEM;
  stage->is_draft = true;
  call.head.files[1] = stage->key;
  call.head.offset = (int64_t)*start;
  call.head.length = length;
  result = far_file_send (file, NULL, &call);
  if (result != 0)
    return far_file_begin (stage, &call, result, staged);
  free (stage);
  return 0;
}

int
router_tag_draft (struct store_file *opened, const struct tag *tag)
{
  struct far_file *file = far_file_of (opened);
  struct call call = far_file_call (file, CALL_TAG_DRAFT, 0);

  call.head.label.tag = *tag;
  return (int)far_file_send (file, NULL, &call);
}

struct publication {
  struct call call; /* First, so that a step finds the file. */
  struct far_file *file;
};

static int64_t
send_publish (struct router *router, const struct route *route,
              struct call *call)
{
  struct far_file *file = ((struct publication *)call)->file;

  (void)router;
  if (route->shard != file->shard)
    return trip_refuse_crossing (route);
  route_enter (route, call, 0);
  return far_file_send (file, NULL, call);
}

int
router_publish (struct store_file *opened, const struct store_at *at,
                const struct memfis_attributes *attributes,
                struct memfis_stat *stat)
{
  struct far_file *file = far_file_of (opened);
  struct publication publication = {
    far_file_call (file, CALL_PUBLISH, CALL_CHANGES), file
  };
  struct call *call = &publication.call;
  int64_t result;

  call->user = at->user;
  call_set_attributes (call, attributes);
  result =
      trip_to ((struct store *)file->router, at, false, send_publish, call);
  if (result >= 0)
    file->is_draft = false;
  return (int)call_give_stat (call, result, stat);
}
