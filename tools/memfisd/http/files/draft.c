#include "tools/memfisd/http/files/draft.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "engine/shared/acl.h"

void
outfit_init (struct outfit *outfit, const char *extra_name)
{
  outfit->attributes = (struct memfis_attributes){ 0 };
  metadata_init (&outfit->metadata);
  outfit->extra_name = extra_name;
  outfit->extra = (struct buffer){ 0 };
}

void
keep_permissions (const struct request *request, const struct store_at *at,
                  const struct memfis_stat *old,
                  struct memfis_attributes *attributes)
{
  const struct store_user *user = request->user;

  attributes->set |= MEMFIS_SET_MODE;
  attributes->mode = old->mode & ACCESSPERMS;
  attributes->uid = old->uid;
  attributes->gid = old->gid;
  if (user->uid == 0)
    attributes->set |= MEMFIS_SET_UID | MEMFIS_SET_GID;
  else if (is_in_group (user, old->gid))
    attributes->set |= MEMFIS_SET_GID;
  /* Another group gets no more than everyone had; the store sees to a list. */
  else if (store_get_xattr (request->server->store, at, ACL_ACCESS_XATTR, NULL,
                            0) < 0)
    attributes->mode &= ~(uint32_t)S_IRWXG | (old->mode & S_IRWXO) << 3;
}

void
draft_close (struct request *request)
{
  if (request->draft != NULL)
    store_close (request->draft);
  request->draft = NULL;
}

int
draft_take (struct request *request, size_t length)
{
  struct buffer *body = &request->body;
  int64_t result;

  if (length == 0)
    return 0;
  result = store_write (request->draft, body->data, length, STORE_AT_POSITION);
  body->length -= length;
  memmove (body->data, body->data + length, body->length);
  /* The blocks come back now, not when the client has finished sending. */
  if (result < 0)
    draft_close (request);
  return (int)MIN (result, 0);
}

static int
dress (const struct request *request, const struct store_user *publisher,
       const struct outfit *outfit)
{
  struct store_at draft = request_at (request, "", 0);
  struct memfis_stat stat;
  int result;

  store_file_stat (request->draft, &stat);
  draft.base = stat.id;
  if (stat.uid == publisher->uid)
    draft.user = publisher;
  result = metadata_write (&outfit->metadata, request, &draft);
  if (result == 0)
    result = attribute_write (request, &draft, outfit->extra_name,
                              outfit->extra.data, outfit->extra.length);
  return result < 0
             ? result
             : store_tag_draft (request->draft, &outfit->metadata.label.tag);
}

int
draft_commit (struct request *request, const struct store_at *at,
              const struct outfit *outfit, struct memfis_stat *stat)
{
  struct store *store = request->server->store;
  const struct buffer *body = &request->body;
  int result = 0;

  if (outfit->extra.failed)
    return -ENOMEM;
  if (request->draft == NULL && metadata_is_brief (&outfit->metadata) &&
      outfit->extra.length == 0)
    return store_put_labelled (
        store, at, &outfit->attributes, &outfit->metadata.label,
        body->length > 0 ? body->data : "", body->length, stat);
  if (at->flags & STORE_NOWAIT)
    return -EWOULDBLOCK;
  if (request->draft == NULL)
    result =
        store_open_draft (store, at, (int64_t)body->length, &request->draft);
  if (result == 0)
    result = draft_take (request, body->length);
  if (result == 0)
    result = dress (request, at->user, outfit);
  return result < 0
             ? result
             : store_publish (request->draft, at, &outfit->attributes, stat);
}
