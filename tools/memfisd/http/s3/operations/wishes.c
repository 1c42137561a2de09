#include "tools/memfisd/http/s3/operations/wishes.h"

#include <errno.h>

#include "engine/base/array.h"
#include "engine/base/text.h"
#include "tools/memfisd/http/s3/wire/document.h"

#define USER_METADATA_LIMIT 2048
#define TAG_NAME_LIMIT 128 /* Characters. */
#define TAG_VALUE_LIMIT 256
#define FRAMING "aws-chunked"

#define BAD_TAG                                                                \
  PROBLEM (400, "InvalidTag",                                                  \
           "an object has 10 tags at most, with distinct names of 1 to 128 "   \
           "characters of UTF-8, and values of up to 256")

/* The framing is the request's, not the object's. */
static int
add_encoding (struct metadata *metadata, const char *list)
{
  struct buffer kept = { 0 };
  int result;

  if (strcasestr (list, FRAMING) == NULL)
    return metadata_add (metadata, MHD_HTTP_HEADER_CONTENT_ENCODING, list);
  for (size_t length; *(list += strspn (list, ", ")) != '\0'; list += length) {
    length = strcspn (list, ", ");
    if (length != strlen (FRAMING) || !name_starts_with (list, FRAMING))
      buffer_format (&kept, "%s%.*s", kept.length > 0 ? ", " : "", (int)length,
                     list);
  }
  result =
      kept.length > 0
          ? metadata_add (metadata, MHD_HTTP_HEADER_CONTENT_ENCODING, kept.data)
          : 0;
  result = kept.failed ? -ENOMEM : result;
  buffer_free (&kept);
  return result;
}

bool
wishes_read_metadata (struct request *request)
{
  struct call *call = call_of (request);
  struct metadata *metadata = &call->outfit.metadata;
  size_t user_bytes = 0;
  int result = 0;

  FOR_EACH_FIELD (field, call_fields (call)) {
    if (name_starts_with (field->name, USER_METADATA_PREFIX))
      user_bytes += strlen (field->name) - strlen (USER_METADATA_PREFIX) +
                    strlen (field->value);
    if (result == 0)
      result = strcasecmp (field->name, MHD_HTTP_HEADER_CONTENT_ENCODING) == 0
                   ? add_encoding (metadata, field->value)
                   : metadata_add (metadata, field->name, field->value);
  }
  if (result == -E2BIG || user_bytes > USER_METADATA_LIMIT)
    return passes (request,
                   PROBLEM (400, "MetadataTooLarge",
                            "user metadata has 2 KiB at most, a Content-Type "
                            "255 bytes, and all stored headers 4 KiB"));
  if (result == -EINVAL)
    return passes (request, PROBLEM (400, "InvalidArgument",
                                     "metadata must be fit for a header"));
  return succeeds (request, result);
}

/* SIZE_MAX unless it is UTF-8. */
static size_t
count_characters (const char *text)
{
  size_t count = 0;

  for (size_t step; *text != '\0'; text += step, count++)
    if ((step = text_character_length (text)) == 0)
      return SIZE_MAX;
  return count;
}

static struct problem
add_tag (struct buffer *tags, const char *name, const char *value, size_t limit)
{
  const size_t start = tags->length + (tags->length > 0);
  size_t count = 0, length;

  if (*name == '\0' || count_characters (name) > TAG_NAME_LIMIT ||
      count_characters (value) > TAG_VALUE_LIMIT)
    return BAD_TAG;
  buffer_add (tags, "&", tags->length > 0);
  url_encode (tags, name);
  buffer_add (tags, "=", 1);
  length = tags->length - start;
  url_encode (tags, value);
  if (tags->failed)
    return OUT_OF_MEMORY;
  for (size_t at = 0; at < start; at += strcspn (tags->data + at, "&") + 1)
    if (++count == limit ||
        strncmp (tags->data + at, tags->data + start, length) == 0)
      return BAD_TAG;
  return tags->length > TAGS_LIMIT ? BAD_TAG : NO_PROBLEM;
}

struct problem
tags_parse (struct buffer *tags, const struct buffer *document, size_t limit)
{
  struct xml *tree;
  struct problem problem = document_parse (document, "Tagging", &tree);
  const struct xml *set =
      problem.status == 0 ? element_child (tree, "TagSet") : NULL;

  if (set == NULL)
    problem = problem.status != 0 ? problem : MALFORMED_XML;
  else
    XML_FOR_EACH_CHILD (tag, set) {
      const char *name = element_child_text (tag, "Key"),
                 *value = element_child_text (tag, "Value");

      if (problem.status == 0)
        problem = name != NULL && value != NULL
                      ? add_tag (tags, name, value, limit)
                      : MALFORMED_XML;
    }
  xml_free (tree);
  return problem;
}

static struct problem
add_escaped_tag (struct buffer *tags, char *value)
{
  char texts[2][4 * TAG_VALUE_LIMIT + 1];
  const char *name;

  for (char *plus = value; (plus = strchr (plus, '+')) != NULL;)
    *plus = ' ';
  name = strsep (&value, "=");
  if (url_decode (span_of (name), texts[0], sizeof texts[0]) < 0 ||
      url_decode (span_of (value != NULL ? value : ""), texts[1],
                  sizeof texts[1]) < 0)
    return BAD_TAG;
  return add_tag (tags, texts[0], texts[1], OBJECT_TAG_LIMIT);
}

bool
wishes_read_tags (struct request *request)
{
  struct call *call = call_of (request);
  const char *given =
      call_header (request, call->form != NULL ? "tagging" : "x-amz-tagging");
  struct problem problem = NO_PROBLEM;
  struct buffer text = { 0 };

  if (given == NULL || *given == '\0')
    return true;
  buffer_add_text (&text, given);
  if (text.failed)
    problem = OUT_OF_MEMORY;
  else if (call->form != NULL)
    problem = tags_parse (&call->outfit.extra, &text, OBJECT_TAG_LIMIT);
  else
    for (char *rest = text.data; rest != NULL && problem.status == 0;)
      problem = add_escaped_tag (&call->outfit.extra, strsep (&rest, "&"));
  buffer_free (&text);
  return passes (request, problem);
}

int
tags_load (struct buffer *tags, const struct request *request,
           const struct store_at *at)
{
  char text[TAGS_LIMIT];
  const ssize_t length = store_get_xattr (request->server->store, at,
                                          TAGS_XATTR, text, sizeof text);

  if (length < 0)
    return length == -ENODATA ? 0 : (int)length;
  buffer_add (tags, text, (size_t)length);
  return tags->failed ? -ENOMEM : 0;
}

bool
wishes_read_mode (struct request *request)
{
  static const struct {
    const char *name;
    uint32_t mode;
  } canned[] = {
    { "private", 0700 },           { "public-read", 0755 },
    { "public-read-write", 0777 }, { "bucket-owner-full-control", 0 },
    { "bucket-owner-read", 0 },    { "", 0 },
  };
  struct call *call = call_of (request);
  const char *name =
      call_header (request, call->form != NULL ? "acl" : "x-amz-acl");

  for (size_t i = 0; name != NULL && i < ARRAY_LENGTH (canned); i++)
    if (strcmp (name, canned[i].name) == 0) {
      call->mode = canned[i].mode;
      return true;
    }
  return name == NULL ||
         passes (
             request,
             PROBLEM (
                 501, "NotImplemented",
                 "the ACLs are private, public-read and public-read-write"));
}

bool
wishes_read (struct request *request)
{
  return wishes_read_metadata (request) && wishes_read_tags (request) &&
         wishes_read_mode (request);
}
