/* One S3 request's own state, which belongs to whoever has the request. */

#ifndef MEMFIS_S3_CALL_H
#define MEMFIS_S3_CALL_H

#include <nettle/md5.h>

#include "tools/memfisd/http/files/draft.h"
#include "tools/memfisd/http/s3/s3.h"
#include "tools/memfisd/http/s3/wire/chunks.h"
#include "tools/memfisd/http/s3/wire/form.h"
#include "tools/memfisd/http/s3/wire/name.h"
#include "tools/memfisd/http/s3/wire/policy.h"
#include "tools/memfisd/http/server/reply.h"

#define TAGS_XATTR "user.memfis.tags"

struct body {
  bool is_chunked, has_md5, has_payload_hash;
  struct chunks chunks;
  int64_t stated_length; /* Without the framing; -1 if it is not known. */
  uint64_t length;       /* Of what has been hashed, */
  size_t held;           /* of which the buffer still has so much. */
  struct md5_ctx md5;
  struct sha256_ctx payload;
  struct sum sum;
  uint8_t stated_md5[MD5_DIGEST_SIZE], stated_payload[SHA256_DIGEST_SIZE];
  const char *stated_sum; /* NULL if it is to come in the trailer. */
  /* At the end. */
  struct tag tag;
  char sum_text[SUM_TEXT_SIZE];
};

struct call {
  struct message message;
  struct buffer texts; /* Of the message. */
  struct claim claim;
  struct chain chain;
  struct object_name name;
  struct body body;
  struct outfit outfit; /* Of a new object.  Its extra is the tags. */
  uint32_t mode;        /* That its canned ACL asks for, or 0. */
  struct form *form;    /* NULL unless it is a browser's upload. */
  struct size_range sizes;
  struct buffer cors; /* The bucket's rules, if the request has an Origin. */
};

/* NULL if memory is short. */
struct call *call_new (void);
void call_free (void *state);

static inline struct call *
call_of (const struct request *request)
{
  return request->state;
}

static inline const struct s3_rules *
s3_rules_of (const struct request *request)
{
  return &((const struct s3 *)request->service)->rules;
}

/* The headers or, in their place, a form's fields. */
static inline const struct fields *
call_fields (const struct call *call)
{
  return call->form != NULL ? &call->form->fields : &call->message.headers;
}

static inline const char *
call_header (const struct request *request, const char *name)
{
  return fields_find (call_fields (call_of (request)), name);
}

/* In this very case: a V2 signature covers no other spelling. */
static inline const char *
call_parameter (const struct request *request, const char *name)
{
  FOR_EACH_FIELD (parameter, &call_of (request)->message.parameters)
    if (strcmp (parameter->name, name) == 0)
      return parameter->value;
  return NULL;
}

/* Reads a parameter as a count, which stays if there is none, or else becomes
 * no more than it was.  Replies and returns false if it is no number.
 */
bool call_limit (struct request *request, const char *name, uint64_t *count);

/* S3 follows no symlink. */
static inline struct store_at
call_at (const struct request *request, const char *path, uint32_t flags)
{
  return request_at (request, path, flags | MEMFIS_NO_SYMLINKS);
}

/* 0, -ETIMEDOUT, or -ENOENT unless it is a folder.  The size and times of a
 * spread bucket are those of one shard.
 */
int bucket_stat (const struct request *request, const char *bucket,
                 struct memfis_stat *stat);

void refuse (struct request *request, unsigned status, const char *code,
             const char *text);

/* Replies with PROBLEM, if it is one, and returns whether all is well. */
bool passes (struct request *request, struct problem problem);

/* The same for a result of the store. */
bool succeeds (struct request *request, int64_t result);

/* The service's explain. */
void call_explain (struct request *request, unsigned status, int code,
                   const char *cause);

#define REQUEST_ID_SIZE HEX_SIZE (8)
const char *request_id (const struct request *request,
                        char out[REQUEST_ID_SIZE]);

#endif
