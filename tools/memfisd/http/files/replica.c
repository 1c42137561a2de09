/* POST of the steps that a mirror sends. */

#include <errno.h>
#include <string.h>

#include "tools/memfisd/http/files/changes.h"
#include "tools/memfisd/http/server/reply.h"
#include "tools/memfisd/replica/replica.h"

static void
begin (struct request *request)
{
  struct replica *replica =
      replica_new (request->server->store, request->user, &request->draft);

  request->work = replica;
  if (replica == NULL)
    reply_errno (request, -ENOMEM);
  else
    replica->is_nameless = request->user_name == NULL;
}

static void
refuse_body (struct request *request)
{
  reply_line (request, MHD_HTTP_BAD_REQUEST,
              "the body is not steps that this release knows");
}

static void
apply (struct request *request)
{
  struct buffer *body = &request->body;
  const ssize_t taken =
      body->length > 0
          ? replica_apply (request->work, (const uint8_t *)body->data,
                           body->length)
          : 0;

  if (taken < 0)
    refuse_body (request);
  else if (taken > 0) {
    body->length -= (size_t)taken;
    memmove (body->data, body->data + taken, body->length + 1);
  }
}

static void
finish (struct request *request)
{
  const struct replica *replica = request->work;

  apply (request);
  if (request->status != 0)
    return;
  if (request->body.length > 0)
    refuse_body (request);
  else {
    reply_data (request, MHD_HTTP_OK, replica->notes, replica->note_bytes);
    reply_header (request, MHD_HTTP_HEADER_CONTENT_TYPE,
                  "application/octet-stream");
  }
}

const struct handler replica_handler = { .begin = begin,
                                         .body_limit = REPLICA_STEP_LIMIT,
                                         .spill = apply,
                                         .run = finish };
