/* The tags of objects and buckets. */

#include <stdlib.h>

#include "tools/memfisd/http/s3/operations/objects.h"
#include "tools/memfisd/http/s3/operations/operations.h"
#include "tools/memfisd/http/s3/operations/wishes.h"

static void
add_tag (struct buffer *out, char *value)
{
  const char *name = strsep (&value, "=");
  char texts[2][MEMFIS_PATH_MAX];

  if (value == NULL ||
      url_decode (span_of (name), texts[0], sizeof texts[0]) < 0 ||
      url_decode (span_of (value), texts[1], sizeof texts[1]) < 0)
    return;
  document_open (out, "Tag");
  document_add (out, "Key", texts[0]);
  document_add (out, "Value", texts[1]);
  document_close (out, "Tag");
}

static int
compare_tags (const void *a, const void *b)
{
  const char *first = *(char *const *)a, *second = *(char *const *)b;
  const size_t lengths[] = { strcspn (first, "="), strcspn (second, "=") };
  const int order = strncmp (first, second, MIN (lengths[0], lengths[1]));

  return order != 0 ? order
                    : (lengths[0] > lengths[1]) - (lengths[0] < lengths[1]);
}

static void
add_tags (struct buffer *out, char *text)
{
  char *tags[BUCKET_TAG_LIMIT];
  size_t count = 0;

  while (text != NULL && count < BUCKET_TAG_LIMIT)
    tags[count++] = strsep (&text, "&");
  qsort (tags, count, sizeof *tags, compare_tags);
  for (size_t i = 0; i < count; i++)
    add_tag (out, tags[i]);
}

static void
get (struct request *request)
{
  struct call *call = call_of (request);
  const struct store_at at = call_at (request, call->name.path, 0);
  struct buffer *tags = &call->outfit.extra, out = { 0 };
  struct memfis_stat stat;

  if (!succeeds (request, subject_find (request, &stat)) ||
      !succeeds (request, tags_load (tags, request, &at)))
    return;
  if (tags->length == 0 && call->name.key[0] == '\0') {
    refuse (request, 404, "NoSuchTagSet", "the bucket has no tags");
    return;
  }
  document_begin (&out, "Tagging");
  document_open (&out, "TagSet");
  add_tags (&out, tags->data);
  document_close (&out, "TagSet");
  reply_document (request, &out, "Tagging");
}

static void
set (struct request *request)
{
  struct call *call = call_of (request);
  const struct store_at at = call_at (request, call->name.path, 0);
  const bool is_put = request->method == METHOD_PUT,
             is_object = call->name.key[0] != '\0';
  struct buffer *tags = &call->outfit.extra;
  struct memfis_stat stat;

  if (succeeds (request, subject_find (request, &stat)) &&
      (!is_put ||
       passes (request,
               tags_parse (tags, &request->body,
                           is_object ? OBJECT_TAG_LIMIT : BUCKET_TAG_LIMIT))) &&
      succeeds (request, attribute_write (request, &at, TAGS_XATTR, tags->data,
                                          tags->length)))
    reply_empty (request,
                 is_put && is_object ? MHD_HTTP_OK : MHD_HTTP_NO_CONTENT);
}

const struct handler get_tags = { .run = get };
const struct handler put_tags = { .body_limit = DOCUMENT_LIMIT, .run = set };
const struct handler delete_tags = { .run = set };
