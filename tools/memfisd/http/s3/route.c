#include <errno.h>

#include "engine/base/array.h"
#include "tools/memfisd/http/s3/body.h"
#include "tools/memfisd/http/s3/head.h"
#include "tools/memfisd/http/s3/operations/operations.h"

/* A read passes over parameters that it does not know, but for these. */
#define SUBRESOURCES                                                           \
  " abac accelerate acl analytics attributes cors delete encryption"           \
  " intelligent-tiering inventory legal-hold lifecycle location logging"       \
  " metadataConfiguration metadataTable metrics notification object-lock"      \
  " ownershipControls partNumber policy policyStatus publicAccessBlock"        \
  " replication requestPayment restore retention select session tagging"       \
  " torrent uploadId uploads usage versioning versions website "
#define SIGNING_PARAMETERS                                                     \
  " AWSAccessKeyId Content-MD5 Content-Type Expires Signature content-md5"     \
  " content-type x-id "

enum level {
  OF_SERVICE,
  OF_BUCKET,
  OF_OBJECT
};

/* The first that fits is taken. */
static const struct route {
  enum level level;
  enum method method;
  const char *needed, *also;              /* Parameters, or NULL. */
  const struct handler *handler, *copier; /* The second is for a copy source. */
} routes[] = {
  { OF_OBJECT, METHOD_GET, "tagging", NULL, &get_tags, NULL },
  { OF_OBJECT, METHOD_GET, "acl", NULL, &get_acl, NULL },
  { OF_OBJECT, METHOD_GET, "uploadId", NULL, &list_parts, NULL },
  { OF_OBJECT, METHOD_GET, NULL, NULL, &get_object, NULL },
  { OF_OBJECT, METHOD_HEAD, NULL, NULL, &get_object, NULL },
  { OF_OBJECT, METHOD_PUT, "tagging", NULL, &put_tags, NULL },
  { OF_OBJECT, METHOD_PUT, "acl", NULL, &put_acl, NULL },
  { OF_OBJECT, METHOD_PUT, "uploadId", "partNumber", &put_part, &copy_part },
  { OF_OBJECT, METHOD_PUT, NULL, NULL, &put_object, &copy_object },
  { OF_OBJECT, METHOD_POST, "uploads", NULL, &create_upload, NULL },
  { OF_OBJECT, METHOD_POST, "uploadId", NULL, &complete_upload, NULL },
  { OF_OBJECT, METHOD_DELETE, "tagging", NULL, &delete_tags, NULL },
  { OF_OBJECT, METHOD_DELETE, "uploadId", NULL, &abort_upload, NULL },
  { OF_OBJECT, METHOD_DELETE, NULL, NULL, &delete_object, NULL },
  { OF_BUCKET, METHOD_GET, "location", NULL, &get_location, NULL },
  { OF_BUCKET, METHOD_GET, "versioning", NULL, &get_versioning, NULL },
  { OF_BUCKET, METHOD_GET, "cors", NULL, &get_cors, NULL },
  { OF_BUCKET, METHOD_GET, "lifecycle", NULL, &get_lifecycle, NULL },
  { OF_BUCKET, METHOD_GET, "tagging", NULL, &get_tags, NULL },
  { OF_BUCKET, METHOD_GET, "acl", NULL, &get_acl, NULL },
  { OF_BUCKET, METHOD_GET, "uploads", NULL, &list_uploads, NULL },
  { OF_BUCKET, METHOD_GET, "versions", NULL, &list_objects, NULL },
  { OF_BUCKET, METHOD_GET, NULL, NULL, &list_objects, NULL },
  { OF_BUCKET, METHOD_HEAD, NULL, NULL, &head_bucket, NULL },
  { OF_BUCKET, METHOD_PUT, "cors", NULL, &put_cors, NULL },
  { OF_BUCKET, METHOD_PUT, "lifecycle", NULL, &put_lifecycle, NULL },
  { OF_BUCKET, METHOD_PUT, "tagging", NULL, &put_tags, NULL },
  { OF_BUCKET, METHOD_PUT, "acl", NULL, &put_acl, NULL },
  { OF_BUCKET, METHOD_PUT, NULL, NULL, &create_bucket, NULL },
  { OF_BUCKET, METHOD_POST, "delete", NULL, &delete_objects, NULL },
  { OF_BUCKET, METHOD_POST, NULL, NULL, &post_object, NULL },
  { OF_BUCKET, METHOD_DELETE, "cors", NULL, &delete_cors, NULL },
  { OF_BUCKET, METHOD_DELETE, "lifecycle", NULL, &delete_lifecycle, NULL },
  { OF_BUCKET, METHOD_DELETE, "tagging", NULL, &delete_tags, NULL },
  { OF_BUCKET, METHOD_DELETE, NULL, NULL, &delete_bucket, NULL },
  { OF_SERVICE, METHOD_GET, NULL, NULL, &list_buckets, NULL },
};

static void
refuse_operation (struct request *request)
{
  refuse (request, 501, "NotImplemented",
          "this operation, or one of its parameters, is not built");
}

static const struct handler unknown_operation = { .begin = refuse_operation };

static bool
is_named (const struct field *parameter, const char *name)
{
  return name != NULL && strcmp (parameter->name, name) == 0;
}

/* So that a PUT to what is not built never replaces the object. */
static bool
fits (const struct request *request, const struct route *route)
{
  bool has_needed = route->needed == NULL;

  FOR_EACH_FIELD (parameter, &call_of (request)->message.parameters)
    if (is_named (parameter, route->needed))
      has_needed = true;
    else if (is_named (parameter, "versionId")) {
      if (strcmp (parameter->value, "null") != 0)
        return false;
    }
    else if (!is_named (parameter, route->also) &&
             !name_starts_with (parameter->name, "x-amz-") &&
             (request_changes (request)
                  ? !is_among (parameter->name, SIGNING_PARAMETERS)
                  : is_among (parameter->name, SUBRESOURCES)))
      return false;
  return has_needed;
}

static const struct handler *
route (const struct request *request)
{
  const struct object_name *name = &call_of (request)->name;
  const enum level level = name->key[0] != '\0'      ? OF_OBJECT
                           : name->bucket[0] != '\0' ? OF_BUCKET
                                                     : OF_SERVICE;

  if (request->method == METHOD_OPTIONS)
    return &preflight;
  for (const struct route *next = routes; next < routes + ARRAY_LENGTH (routes);
       next++)
    if (next->level == level && next->method == request->method &&
        fits (request, next))
      return next->copier != NULL &&
                     call_header (request, "x-amz-copy-source") != NULL
                 ? next->copier
                 : next->handler;
  return &unknown_operation;
}

static struct problem
judge_anonymous (const struct request *request)
{
  if (request_changes (request) || !s3_rules_of (request)->allows_anonymous)
    return PROBLEM (403, "AccessDenied", "the request must be signed");
  return head_has_foreign_host (request)
             ? PROBLEM (
                   403, "AccessDenied",
                   "unknown host name; memfisd accepts more with --http-host")
             : NO_PROBLEM;
}

static bool
lets_in (struct request *request)
{
  return head_identify (request) &&
         (!request_is_anonymous (request) ||
          passes (request, judge_anonymous (request))) &&
         head_is_feasible (request);
}

static void
look_at_bucket (struct request *request)
{
  if (request_header (request, HEADER_ORIGIN) != NULL)
    cors_load (request);
  if (request->status == 0 && request->method != METHOD_OPTIONS &&
      (request->method != METHOD_POST || route (request) != &post_object))
    head_has_right_owner (request);
}

static void
identify (struct request *request)
{
  /* A preflight has another request's URL, and a form its own signature. */
  const struct handler *handler =
      request->method == METHOD_POST || request->method == METHOD_OPTIONS
          ? route (request)
          : NULL;

  request->user = &anonymous_user;
  if (handler == &preflight || handler == &post_object || lets_in (request))
    body_begin (request,
                handler != &complete_upload && handler != &post_object);
}

static void
admit (struct request *request)
{
  request->state = call_new ();
  if (request->state == NULL) {
    reply_errno (request, -ENOMEM);
    return;
  }
  if (head_read (request))
    identify (request);
  if (request_header (request, HEADER_ORIGIN) != NULL ||
      (request->status == 0 &&
       call_header (request, "x-amz-expected-bucket-owner") != NULL))
    request_look_up (request, look_at_bucket);
}

static void
decode (struct request *request, const char *data, size_t size)
{
  (call_of (request)->form != NULL ? post_decode : body_decode) (request, data,
                                                                 size);
}

static void
complete_reply (struct request *request)
{
  char id[REQUEST_ID_SIZE];

  reply_header (request, "x-amz-request-id", request_id (request, id));
  if (request_header (request, HEADER_ORIGIN) != NULL &&
      call_of (request) != NULL && request->method != METHOD_OPTIONS)
    cors_complete_reply (request);
}

static bool
wants_commit (const struct request *request)
{
  return !s3_rules_of (request)->is_async;
}

const struct service s3_service = {
  .admit = admit,
  .route = route,
  .decode = decode,
  .check_body = body_check,
  .complete_reply = complete_reply,
  .forget = call_free,
  .wants_commit = wants_commit,
  .explain = call_explain,
};
