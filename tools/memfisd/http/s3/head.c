#include "tools/memfisd/http/s3/head.h"

#include <errno.h>

#include "engine/base/array.h"
#include "tools/memfisd/http/access/hosts.h"

#define MANY_FIELDS                                                            \
  PROBLEM (400, "RequestHeaderSectionTooLarge",                                \
           "a request has 128 headers at most")

struct reading {
  struct call *call;
  struct problem problem;
};

/* The call's texts have room for all, so they never move. */
static const char *
decode (struct call *call, const char *escaped)
{
  struct buffer *texts = &call->texts;
  char *text = texts->data + texts->length;
  const ssize_t length =
      url_decode (span_of (escaped), text, texts->capacity - texts->length);

  if (length < 0)
    return NULL;
  texts->length += (size_t)length + 1;
  return text;
}

static enum MHD_Result
take_field (void *context, enum MHD_ValueKind kind, const char *name,
            const char *value)
{
  struct reading *reading = context;
  struct call *call = reading->call;

  if (kind == MHD_HEADER_KIND) {
    if (!fields_add (&call->message.headers, name, value))
      reading->problem = MANY_FIELDS;
  }
  else if (*name != '\0') {
    name = decode (call, name);
    value = decode (call, value != NULL ? value : "");
    if (name == NULL || value == NULL ||
        !fields_add (&call->message.parameters, name, value))
      reading->problem =
          PROBLEM (400, "InvalidURI", "the query has a NUL or a bad escape");
  }
  return MHD_YES;
}

/* What comes before one of the server's names in the host's, or NULL. */
static const char *
read_host_bucket (struct request *request)
{
  const struct span host = url_host (request_authority (request));
  struct buffer *texts = &call_of (request)->texts;
  char *bucket = texts->data + texts->length;

  if (host_is_ours (request, &s3_rules_of (request)->endpoint, host))
    return NULL;
  for (size_t dot = 1; dot + 1 < host.length && dot <= MEMFIS_NAME_MAX; dot++)
    if (host.start[dot] == '.' &&
        host_is_ours (
            request, &s3_rules_of (request)->endpoint,
            (struct span){ host.start + dot + 1, host.length - dot - 1 })) {
      *(char *)mempcpy (bucket, host.start, dot) = '\0';
      texts->length += dot + 1;
      return bucket;
    }
  return NULL;
}

bool
head_has_foreign_host (const struct request *request)
{
  return call_of (request)->message.host_bucket == NULL &&
         !host_is_ours (request, &s3_rules_of (request)->endpoint,
                        url_host (request_authority (request)));
}

bool
head_read (struct request *request)
{
  struct call *call = call_of (request);
  struct reading reading = { call, NO_PROBLEM };
  const char *path = request->target;

  request->url->authority = (struct span){ path, 0 };
  if (name_starts_with (path, "http://") || name_starts_with (path, "https://"))
    path = strchrnul (strstr (path, "//") + 2, '/');
  if (*path != '/')
    return passes (request, PROBLEM (400, "InvalidURI",
                                     "the path must start with a slash"));
  if (!buffer_reserve (&call->texts,
                       (size_t)(request->target_end - request->target) +
                           FIELD_LIMIT + MEMFIS_NAME_MAX + 1))
    return succeeds (request, -ENOMEM);
  call->message.method = request->method_text;
  call->message.path = path;
  call->message.host_bucket = read_host_bucket (request);
  MHD_get_connection_values (
      request->connection,
      (enum MHD_ValueKind) (MHD_HEADER_KIND | MHD_GET_ARGUMENT_KIND),
      take_field, &reading);
  if (!passes (request, reading.problem) ||
      !passes (request, name_parse (&call->name, call->message.host_bucket,
                                    span_of (path))))
    return false;
  stpcpy (request->url->path, call->name.path);
  return true;
}

static bool
stands_for_header (const char *name)
{
  return name_starts_with (name, "x-amz-") ||
         strcasecmp (name, "Content-Type") == 0 ||
         strcasecmp (name, "Content-MD5") == 0;
}

static struct problem
hoist (struct call *call, const struct field *parameter)
{
  struct fields *headers = &call->message.headers;

  /* Else one could pass for two in the text that V2 signs. */
  if (!header_name_is_token (parameter->name, strlen (parameter->name)) ||
      !is_header_value (parameter->value))
    return PROBLEM (400, "InvalidArgument",
                    "a parameter that stands for a header must be fit for one");
  /* V4 has signed the parameter, but perhaps not a header of its name. */
  if (call->claim.scheme == SCHEME_V4)
    fields_remove (headers, parameter->name);
  return fields_find (headers, parameter->name) != NULL ||
                 fields_add (headers, parameter->name, parameter->value)
             ? NO_PROBLEM
             : MANY_FIELDS;
}

/* A presigned URL carries headers in its query. */
static bool
hoist_parameters (struct request *request)
{
  struct call *call = call_of (request);

  FOR_EACH_FIELD (parameter, &call->message.parameters)
    if (stands_for_header (parameter->name) &&
        !passes (request, hoist (call, parameter)))
      return false;
  return true;
}

/* Some makers of a URL put in it the checksum of the body that they lack. */
static void
drop_sums_of_nothing (struct message *message)
{
  FOR_EACH_FIELD (parameter, &message->parameters) {
    char nothing[SUM_TEXT_SIZE];
    struct sum sum;

    sum_begin (&sum, sum_find (parameter->name));
    if (name_starts_with (parameter->name, SUM_HEADER_PREFIX) &&
        sum.kind != SUM_NONE &&
        fields_find (&message->headers, parameter->name) == parameter->value &&
        strcmp (parameter->value, sum_end (&sum, nothing)) == 0)
      fields_remove (&message->headers, parameter->name);
  }
}

const struct pass *
head_find_key (struct request *request)
{
  struct pass *key = keys_find (s3_rules_of (request)->keys,
                                call_of (request)->claim.access_key);

  pass_release (request->pass);
  request->pass = key;
  if (key == NULL)
    refuse (request, 403, "InvalidAccessKeyId",
            "the keys file has no such access key");
  return key;
}

void
head_sign_in (struct request *request, const struct pass *key)
{
  request->user = key->is_owners ? &request->server->owner : &key->user;
  request->user_name = key->name;
}

bool
head_identify (struct request *request)
{
  struct call *call = call_of (request);
  const struct claim *claim = &call->claim;
  const struct pass *key;

  request->user = &anonymous_user;
  if (!passes (request, claim_read (&call->claim, &call->message, time (NULL))))
    return false;
  if (claim->scheme == SCHEME_NONE)
    return true;
  key = head_find_key (request);
  /* V2 signs them as headers, and V4 as part of the query. */
  if (key == NULL ||
      (claim->is_presigned && claim->scheme == SCHEME_V2 &&
       !hoist_parameters (request)) ||
      !passes (request, signature_check (claim, &call->message, key->secret,
                                         &call->chain)) ||
      (claim->is_presigned && claim->scheme == SCHEME_V4 &&
       !hoist_parameters (request)))
    return false;
  if (claim->is_presigned)
    drop_sums_of_nothing (&call->message);
  head_sign_in (request, key);
  return true;
}

bool
head_has_right_owner (struct request *request)
{
  const char *expected = call_header (request, "x-amz-expected-bucket-owner");
  struct memfis_stat bucket;
  const int found =
      expected != NULL
          ? bucket_stat (request, call_of (request)->name.bucket, &bucket)
          : -ENOENT;
  uint64_t uid;

  if (found < 0)
    return found == -ENOENT || succeeds (request, found);
  return (parse_decimal (expected, &uid) && uid == bucket.uid) ||
         passes (request,
                 PROBLEM (403, "AccessDenied", "the bucket has another owner"));
}

bool
head_is_feasible (struct request *request)
{
  static const struct {
    const char *prefix, *harmless, *text;
  } features[] = {
    { "x-amz-server-side-encryption", "", "encryption is not built" },
    { "x-amz-copy-source-server-side-encryption", "",
      "encryption is not built" },
    { "x-amz-object-lock-", "", "object lock is not built" },
    { "x-amz-bucket-object-lock-enabled", "false", "object lock is not built" },
    { "x-amz-grant-", "",
      "grants are not built; the files' own permissions apply" },
    { "x-amz-storage-class", "STANDARD", "the only storage class is STANDARD" },
    { "x-amz-website-redirect-location", "", "web sites are not built" },
    { "x-amz-write-offset-bytes", "", "an object cannot be written in part" },
    { "x-amz-rename-source", "", "renaming is not built" },
    { "x-amz-if-match-", "", "the only condition on a delete is If-Match" },
  };

  FOR_EACH_FIELD (field, call_fields (call_of (request)))
    for (size_t i = 0;
         i < ARRAY_LENGTH (features) && (*field->name | 0x20) == 'x'; i++)
      if (name_starts_with (field->name, features[i].prefix) &&
          strcasecmp (field->value, features[i].harmless) != 0)
        return passes (request,
                       PROBLEM (501, "NotImplemented", features[i].text));
  return true;
}
