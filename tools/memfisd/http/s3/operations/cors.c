/* Which other sites' pages may use a bucket.  Its rules are an attribute of its
 * folder, in S3's XML.
 */

#include <errno.h>

#include "engine/base/number.h"
#include "tools/memfisd/http/s3/operations/objects.h"
#include "tools/memfisd/http/s3/operations/operations.h"

#define CORS_XATTR "user.memfis.cors"
#define ROOT "CORSConfiguration"
#define RULES_LIMIT                                                            \
  (16 * KIB) /* They are read for each request with an Origin. */
#define ECHO_LIMIT 2048
#define PARTS                                                                  \
  " AllowedHeader AllowedMethod AllowedOrigin ExposeHeader ID MaxAgeSeconds "

/* A preflight has no user, so the rules are read as root. */
static void
load (const struct request *request, struct buffer *text)
{
  static const struct store_user superuser;
  const struct store_at at = { &superuser, STORE_ROOT,
                               call_of (request)->name.bucket,
                               MEMFIS_NO_SYMLINKS, MEMFIS_IF_ANY };
  char value[RULES_LIMIT];
  const ssize_t length = store_get_xattr (request->server->store, &at,
                                          CORS_XATTR, value, sizeof value);

  if (length > 0)
    buffer_add (text, value, (size_t)length);
}

static bool
is_sound (const struct xml *part)
{
  const char *text = element_text (part);
  uint64_t seconds;

  return is_among (part->name, PARTS) && is_header_value (text) &&
         strchr (text, '*') == strrchr (text, '*') &&
         (!element_is (part, "AllowedMethod") ||
          is_among (text, " DELETE GET HEAD POST PUT ")) &&
         (!element_is (part, "MaxAgeSeconds") ||
          number_parse (text, 10, INT32_MAX, &seconds));
}

static struct problem
write_rules (struct buffer *out, const struct xml *rules)
{
  document_begin (out, ROOT);
  XML_FOR_EACH_CHILD (rule, rules) {
    if (!element_is (rule, "CORSRule") ||
        element_child (rule, "AllowedOrigin") == NULL ||
        element_child (rule, "AllowedMethod") == NULL)
      return MALFORMED_XML;
    document_open (out, rule->name);
    XML_FOR_EACH_CHILD (part, rule) {
      if (!is_sound (part))
        return PROBLEM (400, "InvalidRequest",
                        "a CORS rule has an unknown part or method, or two "
                        "wildcards in one value");
      document_add (out, part->name, element_text (part));
    }
    document_close (out, rule->name);
  }
  document_close (out, ROOT);
  if (out->length > RULES_LIMIT)
    return PROBLEM (400, "MaxMessageLengthExceeded",
                    "CORS rules take 16 KiB at most");
  return out->failed                             ? OUT_OF_MEMORY
         : xml_element (rules->children) != NULL ? NO_PROBLEM
                                                 : MALFORMED_XML;
}

static void
set (struct request *request)
{
  const struct store_at at =
      call_at (request, call_of (request)->name.bucket, 0);
  const bool is_put = request->method == METHOD_PUT;
  struct buffer text = { 0 };
  struct xml *rules = NULL;

  if (owns_bucket (request) &&
      (!is_put ||
       (passes (request, document_parse (&request->body, ROOT, &rules)) &&
        passes (request, write_rules (&text, rules)))) &&
      succeeds (request, attribute_write (request, &at, CORS_XATTR, text.data,
                                          text.length)))
    reply_empty (request, is_put ? MHD_HTTP_OK : MHD_HTTP_NO_CONTENT);
  buffer_free (&text);
  xml_free (rules);
}

static void
get (struct request *request)
{
  struct buffer text = { 0 };

  if (!owns_bucket (request))
    return;
  load (request, &text);
  if (text.length > 0)
    reply_text (request, MHD_HTTP_OK, DOCUMENT_TYPE, &text);
  else
    refuse (request, 404, "NoSuchCORSConfiguration",
            "the bucket has no CORS rules");
}

/* PATTERN may have one wildcard. */
static bool
matches (const char *pattern, struct span text)
{
  const size_t before = strcspn (pattern, "*");
  const char *end = pattern + before + (pattern[before] == '*');
  const size_t after = strlen (end);

  return (pattern[before] == '*' ? text.length >= before + after
                                 : text.length == before) &&
         strncasecmp (text.start, pattern, before) == 0 &&
         strncasecmp (text.start + text.length - after, end, after) == 0;
}

/* The first pattern of that NAME that TEXT matches, or NULL. */
static const char *
find_match (const struct xml *rule, const char *name, struct span text)
{
  XML_FOR_EACH_CHILD (part, rule)
    if (element_is (part, name) && matches (element_text (part), text))
      return element_text (part);
  return NULL;
}

static bool
allows_headers (const struct xml *rule, const char *list)
{
  for (size_t length; list != NULL && *(list += strspn (list, ", ")) != '\0';
       list += length) {
    length = strcspn (list, ", ");
    if (find_match (rule, "AllowedHeader", (struct span){ list, length }) ==
        NULL)
      return false;
  }
  return true;
}

static void
add_list (struct request *request, const struct xml *rule, const char *name,
          const char *header)
{
  struct buffer list = { 0 };

  XML_FOR_EACH_CHILD (part, rule)
    if (element_is (part, name))
      buffer_format (&list, "%s%s", list.length > 0 ? ", " : "",
                     element_text (part));
  if (list.length > 0 && list.length <= ECHO_LIMIT &&
      is_header_value (list.data))
    reply_header (request, header, list.data);
  buffer_free (&list);
}

static bool
apply (struct request *request, const struct xml *rule)
{
  const struct fields *headers = &call_of (request)->message.headers;
  const char *origin = request_header (request, HEADER_ORIGIN);
  const char *method = fields_find (headers, "Access-Control-Request-Method");
  const char *wanted = fields_find (headers, "Access-Control-Request-Headers");
  const char *pattern = find_match (rule, "AllowedOrigin", span_of (origin));

  if (pattern == NULL || *origin == '\0' ||
      strlen (origin) + (wanted != NULL ? strlen (wanted) : 0) > ECHO_LIMIT ||
      find_match (rule, "AllowedMethod",
                  span_of (method != NULL ? method : request->method_text)) ==
          NULL ||
      !allows_headers (rule, wanted))
    return false;
  reply_header (request, "Access-Control-Allow-Origin",
                strcmp (pattern, "*") == 0 ? "*" : origin);
  if (strcmp (pattern, "*") != 0)
    reply_header (request, "Access-Control-Allow-Credentials", "true");
  if (wanted != NULL && *wanted != '\0')
    reply_header (request, "Access-Control-Allow-Headers", wanted);
  add_list (request, rule, "AllowedMethod", "Access-Control-Allow-Methods");
  add_list (request, rule, "ExposeHeader", "Access-Control-Expose-Headers");
  add_list (request, rule, "MaxAgeSeconds", "Access-Control-Max-Age");
  return true;
}

/* Returns whether a rule allows the request. */
static bool
apply_first (struct request *request)
{
  struct buffer *text = &call_of (request)->cors;
  struct xml *rules = NULL;
  bool is_allowed = false;

  if (text->length > 0 && document_parse (text, ROOT, &rules).status == 0) {
    reply_header (request, MHD_HTTP_HEADER_VARY,
                  "Origin, Access-Control-Request-Headers, "
                  "Access-Control-Request-Method");
    XML_FOR_EACH_CHILD (rule, rules)
      is_allowed = is_allowed || apply (request, rule);
  }
  xml_free (rules);
  return is_allowed;
}

void
cors_load (struct request *request)
{
  if (call_of (request)->name.bucket[0] != '\0')
    load (request, &call_of (request)->cors);
}

void
cors_complete_reply (struct request *request)
{
  apply_first (request);
}

static void
answer_preflight (struct request *request)
{
  if (request_header (request, HEADER_ORIGIN) == NULL ||
      call_header (request, "Access-Control-Request-Method") == NULL) {
    refuse (request, 400, "BadRequest",
            "a preflight needs Origin and Access-Control-Request-Method");
    return;
  }
  reply_empty (request, MHD_HTTP_OK);
  if (!apply_first (request))
    refuse (request, 403, "AccessForbidden",
            "no CORS rule of this bucket allows the request");
}

const struct handler get_cors = { .run = get };
const struct handler put_cors = { .body_limit = DOCUMENT_LIMIT, .run = set };
const struct handler delete_cors = { .run = set };
const struct handler preflight = { .begin = answer_preflight };
