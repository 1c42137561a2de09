#include "tools/memfisd/http/s3/call.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "engine/base/number.h"
#include "tools/memfisd/http/s3/wire/document.h"

struct call *
call_new (void)
{
  struct call *call = malloc (sizeof *call);

  /* Field by field, since most of it is room that few calls use. */
  if (call == NULL)
    return NULL;
  call->message.headers.count = call->message.parameters.count = 0;
  call->message.host_bucket = NULL;
  call->claim.scheme = SCHEME_NONE;
  call->texts = call->cors = (struct buffer){ 0 };
  call->name.bucket[0] = call->name.key[0] = '\0';
  outfit_init (&call->outfit, TAGS_XATTR);
  call->mode = 0;
  call->form = NULL;
  return call;
}

void
call_free (void *state)
{
  struct call *call = state;

  if (call->form != NULL)
    form_free (call->form);
  free (call->form);
  buffer_free (&call->outfit.extra);
  buffer_free (&call->texts);
  buffer_free (&call->cors);
  free (call);
}

bool
call_limit (struct request *request, const char *name, uint64_t *count)
{
  const char *text = call_parameter (request, name);
  uint64_t number = *count;

  if (text != NULL && *text != '\0' &&
      !number_parse (text, 10, INT32_MAX, &number)) {
    refuse (request, 400, "InvalidArgument",
            "a count must be a number from 0 to 2147483647");
    return false;
  }
  *count = MIN (*count, number);
  return true;
}

int
bucket_stat (const struct request *request, const char *bucket,
             struct memfis_stat *stat)
{
  const struct store_at at = { &request->server->owner, STORE_ROOT, bucket,
                               MEMFIS_NOFOLLOW | STORE_BRIEF, MEMFIS_IF_ANY };
  const int result = store_stat (request->server->store, &at, stat);

  if (result == -ETIMEDOUT)
    return result;
  return result == 0 && S_ISDIR (stat->mode) ? 0 : -ENOENT;
}

const char *
request_id (const struct request *request, char out[REQUEST_ID_SIZE])
{
  return hex_format (&request->start_time, sizeof request->start_time, out);
}

void
refuse (struct request *request, unsigned status, const char *code,
        const char *text)
{
  const struct call *call = call_of (request);
  struct buffer out = { 0 };
  char id[REQUEST_ID_SIZE];

  buffer_add_text (&out, XML_DECLARATION "<Error>");
  document_add (&out, "Code", code);
  document_add (&out, "Message", text);
  if (call != NULL && call->name.bucket[0] != '\0')
    document_add (&out, "BucketName", call->name.bucket);
  document_add (&out, "RequestId", request_id (request, id));
  buffer_add_text (&out, "</Error>");
  reply_text (request, status, DOCUMENT_TYPE, &out);
}

bool
passes (struct request *request, struct problem problem)
{
  if (problem.status != 0)
    refuse (request, problem.status, problem.code, problem.text);
  return problem.status == 0;
}

bool
succeeds (struct request *request, int64_t result)
{
  if (result < 0)
    reply_errno (request, (int)result);
  return result >= 0;
}

static struct problem
problem_of_path (const struct request *request, int code)
{
  const struct object_name *name = &call_of (request)->name;
  struct memfis_stat stat;

  if (bucket_stat (request, name->bucket, &stat) == -ENOENT)
    return PROBLEM (404, "NoSuchBucket", "there is no such bucket");
  if (!request_changes (request) || code == ENOENT)
    return PROBLEM (404, "NoSuchKey", "there is no such key");
  if (code == EISDIR)
    return PROBLEM (409, "ExistingObjectIsDirectory",
                    "other keys start with this one and a slash, and a file "
                    "cannot have a folder's name");
  return PROBLEM (409, "ObjectParentIsFile",
                  "a part of this key that ends in a slash is an object or a "
                  "symlink, and so cannot be a folder");
}

static struct problem
problem_of (const struct request *request, unsigned status, int code,
            const char *cause)
{
  if (code == ENOENT || code == ENOTDIR || code == ELOOP || code == EISDIR ||
      code == ENXIO || code == EEXIST)
    return problem_of_path (request, code);
  switch (status) {
  case MHD_HTTP_FORBIDDEN:
    return PROBLEM (403, "AccessDenied", cause);
  case MHD_HTTP_CONFLICT:
  case MHD_HTTP_LOCKED:
    return PROBLEM (409, "OperationAborted", cause);
  case MHD_HTTP_PRECONDITION_FAILED:
    return PROBLEM (412, "PreconditionFailed", cause);
  case MHD_HTTP_CONTENT_TOO_LARGE:
    return PROBLEM (
        400, code != 0 ? "EntityTooLarge" : "MaxMessageLengthExceeded", cause);
  case MHD_HTTP_URI_TOO_LONG:
    return PROBLEM (400, "KeyTooLongError", cause);
  case MHD_HTTP_RANGE_NOT_SATISFIABLE:
    return PROBLEM (416, "InvalidRange", cause);
  case MHD_HTTP_TOO_MANY_REQUESTS:
    return PROBLEM (503, "SlowDown", cause);
  case MHD_HTTP_NOT_IMPLEMENTED:
    return PROBLEM (501, "NotImplemented", cause);
  case MHD_HTTP_SERVICE_UNAVAILABLE:
    return PROBLEM (503, "ServiceUnavailable", cause);
  case MHD_HTTP_INSUFFICIENT_STORAGE:
    return PROBLEM (507, "InsufficientStorage", cause);
  default:
    return PROBLEM (status, status < 500 ? "InvalidRequest" : "InternalError",
                    cause);
  }
}

void
call_explain (struct request *request, unsigned status, int code,
              const char *cause)
{
  passes (request, problem_of (request, status, code, cause));
}
