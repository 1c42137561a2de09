#include "tools/memfisd/http/s3/wire/claim.h"

#include <stdint.h>

#include "engine/base/number.h"
#include "engine/base/text.h"
#include "tools/memfisd/http/text/date.h"

#define SKEW_LIMIT ((time_t)15 * 60)
#define EXPIRY_LIMIT ((uint64_t)7 * 24 * 3600)
#define DAY_LENGTH 8
#define SCOPE_END "/s3/aws4_request"
#define V4_DATE_FORM "%Y%m%dT%H%M%SZ"

#define EXPIRED PROBLEM (403, "AccessDenied", "Request has expired")

static bool
read_time (const char *text, time_t *time)
{
  static const char *const forms[] = { V4_DATE_FORM,
                                       "%a, %d %b %Y %H:%M:%S +0000",
                                       "%a, %d %b %Y %H:%M:%S -0000" };

  for (size_t i = 0; text != NULL && i < sizeof forms / sizeof *forms; i++) {
    struct tm parts = { 0 };
    const char *end = strptime (text, forms[i], &parts);

    if (end != NULL && *end == '\0') {
      *time = timegm (&parts);
      return *time >= 0;
    }
  }
  return date_parse (text, time) && *time >= 0;
}

static bool
read_v4_date (struct claim *claim, const char *text, time_t *time)
{
  struct tm parts;

  if (!read_time (text, time))
    return false;
  if (strlen (text) == V4_DATE_LENGTH)
    stpcpy (claim->date, text);
  else
    strftime (claim->date, sizeof claim->date, V4_DATE_FORM,
              gmtime_r (time, &parts));
  return true;
}

/* KEY/DAY/REGION/s3/aws4_request, where DAY is that of the claim's date. */
static bool
read_credential (struct claim *claim, struct span text)
{
  const char *slash = memchr (text.start, '/', text.length);
  size_t length;

  if (slash == NULL)
    return false;
  claim->access_key = (struct span){ text.start, (size_t)(slash - text.start) };
  length = text.length - claim->access_key.length - 1;
  if (length > SCOPE_LIMIT || length < DAY_LENGTH + 1 + strlen (SCOPE_END))
    return false;
  *(char *)mempcpy (claim->scope, slash + 1, length) = '\0';
  return strncmp (claim->scope, claim->date, DAY_LENGTH) == 0 &&
         claim->scope[DAY_LENGTH] == '/' &&
         strcmp (strchrnul (claim->scope + DAY_LENGTH + 1, '/'), SCOPE_END) ==
             0;
}

/* What follows NAME, up to a comma or a blank. */
static struct span
header_part (const char *header, const char *name)
{
  const char *start = strstr (header, name);

  start = start != NULL ? start + strlen (name) : "";
  return (struct span){ start, strcspn (start, ", ") };
}

static struct span
field_span (const struct fields *fields, const char *name)
{
  const char *value = fields_find (fields, name);

  return span_of (value != NULL ? value : "");
}

static bool
read_v4_header (struct claim *claim, const char *header)
{
  claim->scheme = SCHEME_V4;
  claim->signed_headers = header_part (header, "SignedHeaders=");
  claim->signature = header_part (header, "Signature=");
  return read_credential (claim, header_part (header, "Credential=")) &&
         claim->signed_headers.length > 0 && claim->signature.length > 0;
}

static bool
read_v2_header (struct claim *claim, const char *text)
{
  const char *colon = strchr (text, ':');

  claim->scheme = SCHEME_V2;
  if (colon == NULL)
    return false;
  claim->access_key = (struct span){ text, (size_t)(colon - text) };
  claim->signature = span_of (colon + 1);
  return true;
}

static struct problem
read_header (struct claim *claim, const struct fields *headers,
             const char *header, time_t now)
{
  const bool is_v4 = text_starts_with (header, V4_ALGORITHM " ");
  const char *date = fields_find (headers, "x-amz-date");
  time_t time;

  if (!is_v4 && !text_starts_with (header, "AWS "))
    return PROBLEM (400, "InvalidArgument",
                    "Authorization must be " V4_ALGORITHM " or AWS");
  if (!read_v4_date (claim, date != NULL ? date : fields_find (headers, "Date"),
                     &time))
    return PROBLEM (403, "AccessDenied",
                    "a valid Date or x-amz-date header is needed");
  if (is_v4 && !read_v4_header (claim, header))
    return PROBLEM (400, "AuthorizationHeaderMalformed",
                    "it needs Credential=KEY/DAY/REGION" SCOPE_END
                    " with the request's day, SignedHeaders and Signature");
  if (!is_v4 && !read_v2_header (claim, header + strlen ("AWS ")))
    return PROBLEM (400, "InvalidArgument", "expected AWS KEY:SIGNATURE");
  if (time > now + SKEW_LIMIT || time < now - SKEW_LIMIT)
    return PROBLEM (403, "RequestTimeTooSkewed",
                    "the request's time is over 15 minutes from the server's");
  return NO_PROBLEM;
}

static bool
read_v4_fields (struct claim *claim, const struct fields *fields, time_t *time)
{
  claim->scheme = SCHEME_V4;
  claim->signature = field_span (fields, "X-Amz-Signature");
  claim->signed_headers = field_span (fields, "X-Amz-SignedHeaders");
  return strcmp (field_span (fields, "X-Amz-Algorithm").start, V4_ALGORITHM) ==
             0 &&
         read_v4_date (claim, fields_find (fields, "X-Amz-Date"), time) &&
         read_credential (claim, field_span (fields, "X-Amz-Credential")) &&
         claim->signature.length > 0;
}

static bool
read_v2_fields (struct claim *claim, const struct fields *fields)
{
  claim->scheme = SCHEME_V2;
  claim->access_key = field_span (fields, "AWSAccessKeyId");
  claim->signature = field_span (fields, "Signature");
  return claim->signature.length > 0;
}

static struct problem
read_v4_query (struct claim *claim, const struct fields *query, time_t now)
{
  uint64_t seconds;
  time_t time;

  if (!read_v4_fields (claim, query, &time))
    return PROBLEM (400, "AuthorizationQueryParametersError",
                    "X-Amz-Algorithm, -Credential, -Date or -Signature is "
                    "missing or malformed");
  if (!number_parse (field_span (query, "X-Amz-Expires").start, 10,
                     EXPIRY_LIMIT, &seconds))
    return PROBLEM (403, "AuthorizationQueryParametersError",
                    "X-Amz-Expires must be from 0 to 604800 seconds");
  if (time > now + SKEW_LIMIT)
    return PROBLEM (403, "AccessDenied", "Request is not valid yet");
  return now > time + (time_t)seconds ? EXPIRED : NO_PROBLEM;
}

static struct problem
read_v2_query (struct claim *claim, const struct fields *query, time_t now)
{
  uint64_t end;

  if (!read_v2_fields (claim, query) ||
      !number_parse (field_span (query, "Expires").start, 10, INT64_MAX, &end))
    return PROBLEM (403, "AccessDenied",
                    "Signature or Expires is missing or malformed");
  return (uint64_t)now > end ? EXPIRED : NO_PROBLEM;
}

struct problem
claim_read (struct claim *claim, const struct message *message, time_t now)
{
  const struct fields *query = &message->parameters;
  const char *header = fields_find (&message->headers, "Authorization");
  const bool is_v4 = fields_find (query, "X-Amz-Credential") != NULL;

  *claim = (struct claim){
    .is_presigned = is_v4 || fields_find (query, "AWSAccessKeyId") != NULL
  };
  if (claim->is_presigned && header != NULL)
    return PROBLEM (
        400, "InvalidArgument",
        "a request is signed in its query or in a header, not in both");
  if (claim->is_presigned)
    return (is_v4 ? read_v4_query : read_v2_query) (claim, query, now);
  return header != NULL ? read_header (claim, &message->headers, header, now)
                        : NO_PROBLEM;
}

struct problem
claim_read_form (struct claim *claim, const struct fields *form)
{
  bool is_whole;
  time_t time;

  *claim = (struct claim){ 0 };
  if (fields_find (form, "X-Amz-Credential") != NULL)
    is_whole = read_v4_fields (claim, form, &time);
  else if (fields_find (form, "AWSAccessKeyId") != NULL)
    is_whole = read_v2_fields (claim, form);
  else
    return PROBLEM (403, "AccessDenied", "a form must be signed");
  return is_whole && fields_find (form, "policy") != NULL
             ? NO_PROBLEM
             : PROBLEM (400, "InvalidArgument",
                        "the form's policy, credential, date or signature is "
                        "missing or malformed");
}
